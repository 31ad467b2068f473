import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DATA_FILE } from '../config/schema/server.js';
import type { Clock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';
import { describeError } from '../text/describe-error.js';
import { EmbeddedStore } from './embedded.js';
import { StoreReplacedError, statIfPresent } from './store-files.js';
import { StoreError, type Change, type InvalidationBatch, type Store, type Table } from './store.js';

/** The data file must be unchanged for this long, so that a copy has finished and all workers closed it. */
const SETTLE_TIME = 1000;
/** After this many pauses the data file is opened even if it still changes, as when another worker uses it. */
const MAX_SETTLE_PAUSES = 3;

export interface ReopenOptions {
  readonly clock: Clock;
  readonly log: Log;
  /** Runs before the replacement store is used for anything else. */
  readonly onReplaced: (store: Store, noticedAt: number) => Promise<void>;
}

/** A gateway's embedded store. When its files are deleted or replaced, it opens what is in their place. */
export class ReopeningStore implements Store {
  #store: EmbeddedStore | StoreError;
  /** Part of each cursor, so that a cursor into the old store is unknown in the new one. */
  #generation = 0;
  #reopening: Promise<void> | undefined;
  readonly #closed = new AbortController();

  constructor(
    private readonly folder: string,
    private readonly options: ReopenOptions,
  ) {
    this.#store = new EmbeddedStore(folder, options.clock);
  }

  get(table: Table, key: string): Promise<string | undefined> {
    return this.#use((store) => store.get(table, key));
  }

  async *scan(table: Table): AsyncIterable<readonly [string, string]> {
    yield* await this.#use((store) => Promise.resolve(store.scan(table)));
  }

  count(table: Table): Promise<number> {
    return this.#use((store) => store.count(table));
  }

  commit(change: Change): Promise<boolean> {
    return this.#use((store) => store.commit(change));
  }

  async invalidationsSince(cursor: string | undefined): Promise<InvalidationBatch> {
    const prefix = `${this.#generation} `;
    const isKnown = cursor?.startsWith(prefix) === true;
    try {
      const batch = await this.#use((store) =>
        store.invalidationsSince(isKnown ? cursor.slice(prefix.length) : undefined),
      );
      return { ...batch, cursor: prefix + batch.cursor };
    } catch (error) {
      // Caches are kept while a store is only unreachable, but must be dropped at once when it is replaced.
      if (this.#store instanceof StoreError && cursor !== 'replaced') return { cursor: 'replaced', notes: undefined };
      throw error;
    }
  }

  sweep(table: Table): Promise<number> {
    return this.#use((store) => store.sweep(table));
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await this.#reopening;
    if (this.#store instanceof EmbeddedStore) await this.#store.close();
  }

  async #use<T>(work: (store: EmbeddedStore) => Promise<T>): Promise<T> {
    const store = this.#store;
    if (store instanceof StoreError) throw store;
    try {
      return await work(store);
    } catch (error) {
      if (error instanceof StoreReplacedError && this.#store === store) {
        this.#store = error;
        this.#generation++;
        this.#reopening = this.#reopen(store, error);
      }
      throw error;
    }
  }

  async #reopen(old: EmbeddedStore, cause: StoreError): Promise<void> {
    const { clock, log } = this.options;
    const [data_dir, noticedAt] = [this.folder, clock()];
    log.error({ data_dir, reason: describeError(cause) }, 'the store was deleted or replaced: its sessions have ended');
    let lastReason: string | undefined;
    do {
      try {
        await old.close();
        await this.#untilSettled();
        this.#store = await this.#openReplacement(old.hasAccounts, noticedAt);
        return log.warn({ data_dir }, 'opened the store that is now in data_dir: everyone must sign in again');
      } catch (error) {
        const reason = describeError(error);
        if (this.#closed.signal.aborted) return;
        if (reason !== lastReason) log.error({ data_dir, reason }, 'the store cannot be opened again yet');
        lastReason = reason;
      }
    } while (await this.#pause());
  }

  async #untilSettled(): Promise<void> {
    for (let pauses = 0; pauses < MAX_SETTLE_PAUSES; pauses++) {
      const before = this.#lastChange();
      await this.#pause();
      this.#closed.signal.throwIfAborted();
      if (this.#lastChange() === before) return;
    }
  }

  /** False once this store is closed. */
  #pause(): Promise<boolean> {
    return sleep(SETTLE_TIME, true, { signal: this.#closed.signal }).catch(() => false);
  }

  #lastChange(): bigint | undefined {
    return statIfPresent(join(this.folder, DATA_FILE))?.ctimeNs;
  }

  /** Without the accounts, someone who was disabled could sign in as new, or someone else could take their name. */
  async #openReplacement(hadAccounts: boolean, noticedAt: number): Promise<EmbeddedStore> {
    const accountsLost = new StoreError(
      'the old store held accounts, and data_dir has none. Restore a backup or import the accounts, ' +
        'or restart casgate to go on without them',
    );
    if (hadAccounts && this.#lastChange() === undefined) throw accountsLost;
    const store = new EmbeddedStore(this.folder, this.options.clock);
    try {
      if (hadAccounts && !store.hasAccounts) throw accountsLost;
      await this.options.onReplaced(store, noticedAt);
      return store;
    } catch (error) {
      await store.close();
      throw error;
    }
  }
}
