import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { open, type Database, type RootDatabase } from 'lmdb';
import { DATA_FILE } from '../config/schema/server.js';
import type { Clock } from '../telemetry/clock.js';
import { MOST_READERS, prepareDataFolder } from './data-folder.js';
import { MASTER_SECRET } from './keyring.js';
import { BATCH, checkKeys, FormatError, isKey, KEPT_NOTES } from './limits.js';
import { DamageError } from './lmdb-file.js';
import { StoreFiles, StoreReplacedError } from './store-files.js';
import { FORMAT_VERSION, StoreError, TABLES, type Change, type News, type Store, type Table } from './store.js';

const OPTIONS = {
  maxDbs: 32,
  // Only addresses are set aside. Each time that the file outgrows them, lmdb maps it anew and keeps the old map.
  mapSize: 2 ** 30,
  maxReaders: MOST_READERS,
  // A commit is acknowledged only once it is on the disk.
  overlappingSync: false,
  // With this on, lmdb makes a promise of its own for each batch, which nobody can catch when the disk is full.
  eventTurnBatching: false,
};
/** A row is its expiry time as a big-endian double, then its value in UTF-8. */
const EXPIRY_BYTES = 8;

type Rows = Database<Buffer, string>;

function toRow(value: string, expiresAt = Infinity): Buffer {
  const row = Buffer.allocUnsafe(EXPIRY_BYTES + Buffer.byteLength(value));
  row.writeDoubleBE(expiresAt);
  row.write(value, EXPIRY_BYTES);
  return row;
}

function openingError(folder: string, error: unknown): StoreError {
  if (error instanceof FormatError) return error;
  const advice = 'Restore it from a backup, or move it away to start with an empty store: no accounts, no sessions';
  const cause =
    error instanceof DamageError
      ? new Error(`${join(folder, DATA_FILE)} is damaged, or is not casgate's: ${error.message}. ${advice}`)
      : error;
  return new StoreError(`cannot open the data folder ${folder}`, { cause });
}

/**
 * An LMDB file that every worker and command on this machine opens at once. Once its files are deleted or replaced,
 * every call rejects with a `StoreReplacedError`.
 */
export class EmbeddedStore implements Store {
  readonly #files: StoreFiles;
  readonly #root: RootDatabase;
  readonly #tables: Record<Table, Rows>;
  readonly #meta: Database<string, string>;
  readonly #notes: Database<string, number>;
  /** As of the last call that succeeded. */
  #known: { transaction?: number; masterSecret?: string; hasAccounts: boolean } = { hasAccounts: false };
  #replaced: StoreReplacedError | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    folder: string,
    private readonly clock: Clock,
  ) {
    let files: StoreFiles | undefined;
    let root: RootDatabase | undefined;
    try {
      this.#files = files = new StoreFiles(prepareDataFolder(folder));
      this.#root = root = open({ path: files.path, ...OPTIONS });
      files.checkPages(root);
      const names = [...root.getKeys()];
      if (names.length > 0 && !names.includes('meta')) throw new DamageError("it holds another program's data");
      this.#meta = root.openDB({ name: 'meta', encoding: 'string' });
      const format = this.#meta.get('format');
      if (format === undefined) this.#meta.putSync('format', String(FORMAT_VERSION));
      else if (format !== String(FORMAT_VERSION)) throw new FormatError(folder, format);
      this.#notes = root.openDB({ name: 'notes', encoding: 'string' });
      const tables = TABLES.map((name) => [name, this.#root.openDB({ name, encoding: 'binary' })]);
      this.#tables = Object.fromEntries(tables) as Record<Table, Rows>;
      this.#refresh();
    } catch (error) {
      void root?.close();
      files?.close();
      throw openingError(folder, error);
    }
  }

  /** Still known after the files have gone. */
  get hasAccounts(): boolean {
    return this.#known.hasAccounts;
  }

  get(table: Table, key: string): Promise<string | undefined> {
    return this.#read(() => (isKey(key) ? this.#valueOf(this.#tables[table].getBinaryFast(key)) : undefined));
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
      const holds = expect.every(({ table, key, value }) => this.#valueOf(this.#tables[table].get(key)) === value);
      if (!holds) return false;
      for (const { table, key, value, expiresAt } of write) {
        if (value === undefined) this.#tables[table].removeSync(key);
        else this.#tables[table].putSync(key, toRow(value, expiresAt));
      }
      for (const note of announce) {
        const number = this.#lastNote() + 1;
        this.#notes.putSync(number, note);
        this.#notes.removeSync(number - KEPT_NOTES);
        this.#meta.putSync('last-note', String(number));
      }
      return true;
    });
  }

  news(cursor: string | undefined): Promise<News> {
    return this.#read(() => {
      const [seen, last] = [Number(cursor), this.#lastNote()];
      if (!(seen <= last && last - seen <= KEPT_NOTES)) return { cursor: String(last), notes: undefined };
      const range = seen === last ? [] : this.#notes.getRange({ start: seen + 1, end: last + 1 });
      return { cursor: String(last), notes: Array.from(range, ({ value }) => value) };
    });
  }

  async sweep(table: Table): Promise<number> {
    const rows = this.#tables[table];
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

  /** Comes before each use of the mapped files. */
  #refresh(): void {
    if (this.#replaced) throw this.#replaced;
    if (this.#closing) throw new Error('it is closed');
    try {
      this.#files.checkUnchanged(this.#root);
      // lmdb keeps its snapshot until a timer fires, and would miss what another process has just written.
      this.#root.resetReadTxn();
      const { transaction, path } = this.#files;
      if (transaction !== undefined && transaction === this.#known.transaction) return;
      const masterSecret = this.#valueOf(this.#tables[MASTER_SECRET.table].get(MASTER_SECRET.key));
      if (this.#known.masterSecret !== undefined && masterSecret !== this.#known.masterSecret) {
        throw new StoreReplacedError(`${path} was overwritten with another store`);
      }
      this.#known = { transaction, masterSecret, hasAccounts: this.#count('accounts') > 0 };
    } catch (error) {
      if (error instanceof StoreReplacedError) this.#replaced = error;
      throw error;
    }
  }

  /** Comes first in each write: a commit under a lock file from another moment would damage the store. */
  #checkLockAgrees(): void {
    this.#files.checkUnchanged(this.#root);
    const { transaction, path } = this.#files;
    if (transaction !== undefined && this.#root.getWriteTxnId() !== transaction + 1) {
      throw (this.#replaced = new StoreReplacedError(`${path} and its lock file are from different moments`));
    }
  }

  #count(table: Table): number {
    return (this.#tables[table].getStats() as { entryCount: number }).entryCount;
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

  /** Short reads with pauses between them, so that a large table stalls nobody. */
  async *#batches(table: Table): AsyncIterable<{ key: string; value: Buffer }[]> {
    let start: string | undefined;
    do {
      const batch = await this.#read(() => [...this.#tables[table].getRange({ start, limit: BATCH + 1 })]);
      start = batch.length > BATCH ? batch.pop()?.key : undefined;
      yield batch;
      await nextTurn();
    } while (start !== undefined);
  }

  #read<T>(work: () => T): Promise<T> {
    try {
      this.#refresh();
      return Promise.resolve(work());
    } catch (cause) {
      if (cause instanceof StoreReplacedError) return Promise.reject(cause);
      return Promise.reject(new StoreError('cannot read the embedded store', { cause }));
    }
  }

  async #write<T>(work: () => T): Promise<T> {
    try {
      this.#refresh();
      const result = await this.#root.childTransaction(() => {
        this.#checkLockAgrees();
        return work();
      });
      // A write to a file that has gone meanwhile must not pass for saved.
      if (!this.#closing || this.#replaced) this.#refresh();
      return result;
    } catch (error) {
      if (error instanceof StoreReplacedError) throw error;
      // lmdb gives the reason as a second rejected promise, which would end the process if nobody took it.
      const { commitError } = error as { commitError?: Promise<never> };
      const cause = await Promise.race([commitError, nextTurn()]).catch((reason: unknown) => reason);
      throw new StoreError(`cannot write to the embedded store${commitError ? '. Its disk may be full' : ''}`, {
        cause: cause ?? error,
      });
    }
  }
}
