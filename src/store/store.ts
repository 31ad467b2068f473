// The key-value store that workers and commands share. This file has its interface; LMDB and Redis implement it.

/** The layout of what is stored. A store written in a later format is refused untouched. */
export const FORMAT_VERSION = 1;

export const TABLES = [
  'keys',
  'sessions',
  'session-tickets',
  'proxy-tickets',
  'kept-forms',
  'login-tokens',
  'locks',
  'accounts',
  'account-index',
  'refusals',
] as const;
export type Table = (typeof TABLES)[number];

export interface Entry {
  readonly table: Table;
  /** At most 1,000 bytes. Hash anything whose length others choose. */
  readonly key: string;
  /** `undefined` means absent: in `expect` the entry must not exist, and in `write` it is removed. */
  readonly value: string | undefined;
}

export interface Write extends Entry {
  /** From this time on the entry reads as absent. */
  readonly expiresAt?: number;
}

export interface Change {
  /** Nothing is written unless each of these holds. */
  readonly expect?: readonly Entry[];
  readonly write: readonly Write[];
  /** Notes: short invalidation messages for every process that shares the store, published with the writes. */
  readonly announce?: readonly string[];
}

export interface InvalidationBatch {
  readonly cursor: string;
  /** `undefined` when some were missed, or the cursor is unknown: drop everything that was cached. */
  readonly notes: readonly string[] | undefined;
}

/** Every method rejects with a `StoreError` when the store is unreachable or fails. */
export interface Store {
  get(table: Table, key: string): Promise<string | undefined>;
  /** Each live entry once, in no particular order. */
  scan(table: Table): AsyncIterable<readonly [key: string, value: string]>;
  /** Cheap, and so includes expired entries that await a sweep. */
  count(table: Table): Promise<number>;
  /** All or nothing, and safe from a crash of this process once it resolves. False when an expectation failed. */
  commit(change: Change): Promise<boolean>;
  /** The notes that were announced after the cursor. */
  invalidationsSince(cursor: string | undefined): Promise<InvalidationBatch>;
  /** Removes expired entries and returns their number. */
  sweep(table: Table): Promise<number>;
  close(): Promise<void>;
}

export class StoreError extends Error {}
