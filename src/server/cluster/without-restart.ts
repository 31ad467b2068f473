import { isDeepStrictEqual } from 'node:util';
import type { Settings } from '../../config/settings.js';

const FIXED_AT_START = ['workers', 'data_dir', 'store', 'secret', 'metrics'] as const;

/** As much of the new settings as a running gateway can apply, and the changed keys that it cannot. */
export function withoutRestart(running: Settings, next: Settings): { settings: Settings; needRestart: string[] } {
  const needRestart: (keyof Settings)[] = FIXED_AT_START.filter((key) => !isDeepStrictEqual(running[key], next[key]));
  const socketOf = ({ address, tls }: Settings['listen'][number]): string => JSON.stringify([address, Boolean(tls)]);
  const [before, after] = [running, next].map(({ listen }) => listen.map(socketOf));
  if (!isDeepStrictEqual(before, after)) needRestart.push('listen');

  // A listener that stays gets its new certificate, whatever happened to the others.
  const listen = running.listen.map((old) => next.listen.find((other) => socketOf(other) === socketOf(old)) ?? old);
  const kept = Object.fromEntries(needRestart.map((key) => [key, key === 'listen' ? listen : running[key]]));
  return { settings: Object.freeze({ ...next, ...kept }), needRestart };
}
