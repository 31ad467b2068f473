import * as fs from 'node:fs';
import type { RootDatabase } from 'lmdb';
import { errorCode } from '../text/describe-error.js';
import { LOCK_BYTES, lockFileOf } from './data-folder.js';
import { checkPages, DamageError, IS_KNOWN_LAYOUT, isShort, readHeader, type Header } from './lmdb-file.js';
import { StoreError } from './store.js';

/** The size of the lock file that LMDB's own tools create. */
const MIN_LOCK_BYTES = 8192;

/** The files under `data_dir` are no longer the ones that this process opened. */
export class StoreReplacedError extends StoreError {}

/** The lock file names another commit than the data file's last. */
export class StaleLockError extends StoreReplacedError {}

/** The embedded store's data file and lock file, as this process opened them. */
export class StoreFiles {
  readonly #lockPath: string;
  readonly #descriptor: number;
  readonly #data: fs.BigIntStats;
  readonly #lock: fs.BigIntStats;
  #header: Header | undefined;

  /** Throws unless it is safe to let LMDB open them. */
  constructor(readonly path: string) {
    this.#lockPath = lockFileOf(path);
    // Never opened: closing any descriptor of the lock file would drop this process's locks on it.
    this.#lock = fs.statSync(this.#lockPath, { bigint: true });
    this.#descriptor = fs.openSync(path, 'r');
    try {
      this.#data = fs.fstatSync(this.#descriptor, { bigint: true });
      this.#header = IS_KNOWN_LAYOUT ? readHeader(this.#descriptor) : undefined;
      if (this.#lock.size < MIN_LOCK_BYTES) {
        throw new Error(`${this.#lockPath} is truncated. Delete it: it holds no data, and casgate makes a new one`);
      }
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The number of the last commit, as of the last check. */
  get transaction(): number | undefined {
    return this.#header?.transaction;
  }

  /** Throws a `DamageError`. */
  checkPages(root: RootDatabase, since?: number): void {
    if (!this.#header) return;
    const snapshot = root.useReadTransaction();
    try {
      checkPages(this.#descriptor, readHeader(this.#descriptor), since);
    } finally {
      snapshot.done();
      root.resetReadTxn();
    }
  }

  /** Throws a `StoreReplacedError`. LMDB never shortens a file or goes back to an earlier commit, but `cp` does. */
  checkUnchanged(root: RootDatabase): void {
    checkIsSameFile(this.path, this.#data);
    if (checkIsSameFile(this.#lockPath, this.#lock).size < this.#lock.size) {
      throw new StoreReplacedError(`${this.#lockPath} was truncated`);
    }
    const before = this.#header;
    if (!before) return;
    try {
      const header = readHeader(this.#descriptor);
      if (header.transaction < before.transaction) throw new DamageError('it holds an earlier state of the store');
      if (header.fileBytes < before.fileBytes) throw new DamageError(`it shrank to ${header.fileBytes} bytes`);
      if (header.transaction > before.transaction && isShort(header)) this.checkPages(root, before.transaction);
      this.#header = header;
    } catch (cause) {
      throw cause instanceof DamageError ? new StoreReplacedError(`${this.path} was overwritten`, { cause }) : cause;
    }
  }

  /**
   * Runs first in each write transaction. A process that opens the store copies the number of the last commit into the
   * lock file without taking the write lock, and may so put back an old one. A commit on that would damage the store.
   */
  checkBeforeWrite(root: RootDatabase): void {
    this.checkUnchanged(root);
    if (this.#header && root.getWriteTxnId() !== this.#header.transaction + 1) {
      throw new StaleLockError(`${this.path} does not agree with its lock file`);
    }
  }

  /**
   * LMDB writes to the lock file as it closes, so a truncated one needs its length back. It is unlinked first, or other
   * processes would take the zeros for valid locks.
   */
  discardTruncatedLock(): void {
    const lock = statIfPresent(this.#lockPath);
    if (!lock || !isSameFile(lock, this.#lock) || lock.size >= this.#lock.size) return;
    try {
      const descriptor = fs.openSync(this.#lockPath, 'r+');
      fs.rmSync(this.#lockPath, { force: true });
      fs.ftruncateSync(descriptor, LOCK_BYTES);
      fs.closeSync(descriptor);
    } catch (error) {
      // Another worker was first.
      if (errorCode(error) !== 'ENOENT') throw error;
    }
  }

  close(): void {
    fs.closeSync(this.#descriptor);
  }
}

export function statIfPresent(path: string): fs.BigIntStats | undefined {
  try {
    return fs.statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch (error) {
    if (errorCode(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

const isSameFile = (one: fs.BigIntStats, other: fs.BigIntStats): boolean =>
  one.dev === other.dev && one.ino === other.ino;

function checkIsSameFile(path: string, opened: fs.BigIntStats): fs.BigIntStats {
  const current = statIfPresent(path);
  if (!current) throw new StoreReplacedError(`${path} was deleted or moved`);
  if (!isSameFile(current, opened)) throw new StoreReplacedError(`${path} was replaced by another file`);
  return current;
}
