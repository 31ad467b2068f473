import { setTimeout as sleep } from 'node:timers/promises';
import type { ServerSettings } from '../config/schema/server.js';
import type { Clock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';
import { describeError } from '../text/describe-error.js';
import { FormatError } from './limits.js';
import type { ReopenOptions } from './reopening.js';
import type { Store } from './store.js';

const RETRY_PAUSE = 250;
const REMINDER_PAUSE = 30_000;

export interface OpenOptions {
  readonly clock: Clock;
  readonly log: Log;
  /** Wait while Redis is unreachable. Otherwise the store opens anyway, and its calls reject until Redis is back. */
  readonly wait?: boolean;
  /** With this, an embedded store whose files are deleted or replaced opens what is in their place. */
  readonly onReplaced?: ReopenOptions['onReplaced'];
}

/** Rejects for a format newer than this casgate knows. */
export async function openStore(
  { store, data_dir }: Pick<ServerSettings, 'store' | 'data_dir'>,
  options: OpenOptions,
): Promise<Store> {
  if (store) {
    const { RedisStore } = await import('./redis/redis-store.js');
    return checkFormat(await RedisStore.open(store, options.clock), options);
  }
  const { clock, log, onReplaced } = options;
  const embedded = onReplaced
    ? new (await import('./reopening.js')).ReopeningStore(data_dir, { clock, log, onReplaced })
    : new (await import('./embedded.js')).EmbeddedStore(data_dir, clock);
  const { isWritableByOthers } = await import('./data-folder.js');
  if (isWritableByOthers(data_dir))
    log.warn({ data_dir }, 'other users can write to data_dir. Give casgate its own folder');
  return embedded;
}

async function checkFormat(store: Store, { clock, log, wait = false }: OpenOptions): Promise<Store> {
  let remindAt = -Infinity;
  for (;;) {
    const outcome: unknown = await store.count('keys').catch((error: unknown) => error);
    if (outcome instanceof FormatError) {
      await store.close();
      throw outcome;
    }
    if (!wait || typeof outcome === 'number') return store;
    if (clock.monotonic() >= remindAt) {
      log.warn({ reason: describeError(outcome) }, 'waiting for the store');
      remindAt = clock.monotonic() + REMINDER_PAUSE;
    }
    await sleep(RETRY_PAUSE);
  }
}
