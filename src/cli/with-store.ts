import type { Settings } from '../config/settings.js';
import { openStore } from '../store/open.js';
import type { Store } from '../store/store.js';
import { audit } from '../telemetry/audit.js';
import { systemClock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';

const writer = (level: string): Log['info'] => {
  return (fields, msg) => console.error(JSON.stringify({ level, time: new Date().toISOString(), ...fields, msg }));
};

/** Logs go to standard error, so that standard output holds only the result. */
export const commandServices = {
  clock: systemClock,
  log: {
    debug: () => undefined,
    plain: () => undefined,
    info: writer('info'),
    warn: writer('warn'),
    error: writer('error'),
  } satisfies Log,
};

/** Logs an audit event under the name of the system user who ran the command. */
export function auditCommand(event: string, fields: object): void {
  const { SUDO_USER, USER } = process.env;
  audit(commandServices.log, event, { by: SUDO_USER ?? USER ?? `uid ${process.getuid?.()}`, ...fields });
}

export async function withStore<T>(settings: Settings, work: (store: Store) => Promise<T>): Promise<T> {
  const store = await openStore(settings, commandServices);
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}
