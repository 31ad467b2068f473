import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { RootDatabase } from 'lmdb';
import type { Clock } from '../telemetry/clock.js';
import { MASTER_SECRET } from './keyring.js';
import { BATCH, checkKeys, isKey, KEPT_NOTES } from './limits.js';
import { openEnvironment, type Environment } from './lmdb-environment.js';
import { StaleLockError, StoreReplacedError, type StoreFiles } from './store-files.js';
import { StoreError, type Change, type InvalidationBatch, type Store, type Table } from './store.js';

/** How a write waits for a process that is opening the store to correct the lock file. */
const [STALE_LOCK_PAUSE, STALE_LOCK_ATTEMPTS] = [20, 150];
/** A row is its expiry time as a big-endian double, then its value in UTF-8. */
const EXPIRY_BYTES = 8;

function toRow(value: string, expiresAt = Infinity): Buffer {
  const row = Buffer.allocUnsafe(EXPIRY_BYTES + Buffer.byteLength(value));
  row.writeDoubleBE(expiresAt);
  row.write(value, EXPIRY_BYTES);
  return row;
}

/**
 * An LMDB file that every worker and command on this machine opens at once. Once its files are deleted or replaced,
 * every call rejects with a `StoreReplacedError`.
 */
export class EmbeddedStore implements Store {
  readonly #files: StoreFiles;
  readonly #root: RootDatabase;
  readonly #table: Environment['table'];
  readonly #meta: Environment['meta'];
  readonly #notes: Environment['notes'];
  /** The master secret distinguishes this store from any other. */
  #identity: { secret?: string; transaction?: number } = {};
  #hasAccounts: boolean;
  #replaced: StoreReplacedError | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    folder: string,
    private readonly clock: Clock,
  ) {
    const { files, root, table, meta, notes } = openEnvironment(folder);
    [this.#files, this.#root, this.#table, this.#meta, this.#notes] = [files, root, table, meta, notes];
    this.#hasAccounts = this.#count('accounts') > 0;
    root.resetReadTxn();
  }

  /** As of the last commit or poll for invalidations, and so still known after the files have gone. */
  get hasAccounts(): boolean {
    return this.#hasAccounts;
  }

  get(table: Table, key: string): Promise<string | undefined> {
    return this.#read(() => (isKey(key) ? this.#valueOf(this.#table(table).getBinaryFast(key)) : undefined));
  }

  async *scan(table: Table): AsyncIterable<readonly [string, string]> {
    for await (const batch of this.#batches(table)) {
      for (const { key, value: row } of batch) {
        const value = this.#valueOf(row);
        if (value !== undefined) yield [key, value];
      }
    }
  }

  count(table: Table): Promise<number> {
    return this.#read(() => this.#count(table));
  }

  async commit(change: Change): Promise<boolean> {
    checkKeys(change);
    const { expect = [], write, announce = [] } = change;
    return this.#write(() => {
      const holds = expect.every(({ table, key, value }) => this.#valueOf(this.#table(table).get(key)) === value);
      if (!holds) return false;
      for (const { table, key, value, expiresAt } of write) {
        if (value === undefined) this.#table(table).removeSync(key);
        else this.#table(table).putSync(key, toRow(value, expiresAt));
      }
      for (const note of announce) {
        const number = this.#lastNote() + 1;
        this.#notes.putSync(number, note);
        this.#notes.removeSync(number - KEPT_NOTES);
        this.#meta.putSync('last-note', String(number));
      }
      this.#hasAccounts ||= write.some(({ table, value }) => table === 'accounts' && value !== undefined);
      return true;
    });
  }

  invalidationsSince(cursor: string | undefined): Promise<InvalidationBatch> {
    return this.#read(() => {
      this.#hasAccounts = this.#count('accounts') > 0;
      const [seen, last] = [Number(cursor), this.#lastNote()];
      if (!(seen <= last && last - seen <= KEPT_NOTES)) return { cursor: String(last), notes: undefined };
      const range = seen === last ? [] : this.#notes.getRange({ start: seen + 1, end: last + 1 });
      return { cursor: String(last), notes: Array.from(range, ({ value }) => value) };
    });
  }

  async sweep(table: Table): Promise<number> {
    const rows = this.#table(table);
    // The snapshot of a reader that was killed would keep every freed page from being used again.
    await this.#read(() => this.#root.readerCheck());
    let removed = 0;
    for await (const batch of this.#batches(table)) {
      const expired = batch.filter(({ value }) => this.#hasExpired(value));
      if (expired.length === 0) continue;
      // Read again inside the transaction: another process may have renewed the entry.
      const remove = ({ key }: { key: string }): boolean => this.#hasExpired(rows.get(key)) && rows.removeSync(key);
      removed += await this.#write(() => expired.filter(remove).length);
    }
    return removed;
  }

  async close(): Promise<void> {
    if (!this.#closing) this.#files.discardTruncatedLock();
    await (this.#closing ??= this.#root.close().finally(() => this.#files.close()));
  }

  /** The one way to read the mapped files, which are checked first. */
  #withSnapshot<T>(work: () => T): T {
    if (this.#replaced) throw this.#replaced;
    if (this.#closing) throw new Error('it is closed');
    try {
      this.#files.checkUnchanged(this.#root);
      this.#checkIdentity();
      return work();
    } catch (error) {
      if (error instanceof StoreReplacedError) this.#replaced = error;
      throw error;
    } finally {
      // Until lmdb's timer released it, the snapshot would miss others' writes. Nor would that check the lock file.
      this.#root.resetReadTxn();
    }
  }

  #checkFiles(): void {
    this.#withSnapshot(() => undefined);
  }

  #checkIdentity(): void {
    const [{ transaction, path }, known] = [this.#files, this.#identity];
    if (known.secret !== undefined && transaction !== undefined && transaction === known.transaction) return;
    const secret = this.#valueOf(this.#table(MASTER_SECRET.table).get(MASTER_SECRET.key));
    if (known.secret !== undefined && secret !== known.secret) {
      throw new StoreReplacedError(`${path} was overwritten with another store`);
    }
    this.#identity = { secret, transaction };
  }

  #count(table: Table): number {
    // lmdb does not document the fields of its statistics, but `getCount` would walk the whole table.
    const stats = this.#table(table).getStats();
    if ('entryCount' in stats && typeof stats.entryCount === 'number') return stats.entryCount;
    throw new Error('lmdb gave no entry count');
  }

  #lastNote(): number {
    return Number(this.#meta.get('last-note') ?? 0);
  }

  #hasExpired(row: Buffer | undefined): boolean {
    return row !== undefined && row.readDoubleBE() <= this.clock();
  }

  #valueOf(row: Buffer | undefined): string | undefined {
    return row === undefined || this.#hasExpired(row) ? undefined : row.toString('utf8', EXPIRY_BYTES, row.length);
  }

  /** Short reads with pauses between them, so that a large table does not block the event loop. */
  async *#batches(table: Table): AsyncIterable<{ key: string; value: Buffer }[]> {
    let start: string | undefined;
    do {
      const batch = await this.#read(() => [...this.#table(table).getRange({ start, limit: BATCH + 1 })]);
      start = batch.length > BATCH ? batch.pop()?.key : undefined;
      yield batch;
      await nextTurn();
    } while (start !== undefined);
  }

  #read<T>(work: () => T): Promise<T> {
    try {
      return Promise.resolve(this.#withSnapshot(work));
    } catch (cause) {
      if (cause instanceof StoreReplacedError) return Promise.reject(cause);
      return Promise.reject(new StoreError('cannot read the embedded store', { cause }));
    }
  }

  async #write<T>(work: () => T, attempt = 1): Promise<T> {
    try {
      this.#checkFiles();
      const result = await this.#root.childTransaction(() => {
        this.#files.checkBeforeWrite(this.#root);
        return work();
      });
      // A write to a file that has gone meanwhile must not be reported as saved.
      if (!this.#closing || this.#replaced) this.#checkFiles();
      return result;
    } catch (error) {
      if (error instanceof StaleLockError && attempt < STALE_LOCK_ATTEMPTS) {
        return sleep(STALE_LOCK_PAUSE).then(() => this.#write(work, attempt + 1));
      }
      if (error instanceof StoreReplacedError) throw (this.#replaced = error);
      // lmdb gives the reason as a second rejected promise, which would end the process if unhandled.
      const commitError = error instanceof Error && 'commitError' in error ? error.commitError : undefined;
      const cause = await Promise.race([commitError, nextTurn()]).catch((reason: unknown) => reason);
      throw new StoreError(`cannot write to the embedded store${commitError ? '. Its disk may be full' : ''}`, {
        cause: cause ?? error,
      });
    }
  }
}
