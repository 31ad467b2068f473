import type { Log } from '../telemetry/log.js';
import { describeError } from '../text/describe-error.js';
import { TABLES, type Store, type Table } from './store.js';

const PERMANENT: readonly Table[] = ['keys', 'accounts', 'account-index'];
const EXPIRING = TABLES.filter((table) => !PERMANENT.includes(table));
const FIRST_SWEEP = 10_000;
const INTERVAL = 5 * 60_000;

export async function sweepStore(store: Store, log: Log): Promise<void> {
  try {
    for (const table of EXPIRING) {
      const removed = await store.sweep(table);
      if (removed > 0) log.debug({ table, removed }, 'swept');
    }
  } catch (error) {
    log.warn({ reason: describeError(error) }, 'expired entries were not swept');
  }
}

/** Removes expired entries periodically. Returns the function that stops it. */
export function startSweeping(store: Store, log: Log): () => void {
  const sweep = (): void => {
    timer = setTimeout(sweep, INTERVAL).unref();
    void sweepStore(store, log);
  };
  let timer = setTimeout(sweep, FIRST_SWEEP).unref();
  return () => clearTimeout(timer);
}
