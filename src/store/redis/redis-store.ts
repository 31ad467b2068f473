// The store on Redis or Valkey. Every operation is a Lua script, so that it is atomic and checks the format first.
import { z } from 'zod';
import type { RedisSettings } from '../../config/schema/store.js';
import type { Clock } from '../../telemetry/clock.js';
import { BATCH, checkKeys } from '../limits.js';
import { StoreError, type Change, type InvalidationBatch, type Store, type Table } from '../store.js';
import { RedisConnection } from './connection.js';
import { COMMIT_KEYS, stepsOf } from './steps.js';

/** A stream entry: its id, then its field's name and value. */
const noteSchema = z.tuple([z.string(), z.tuple([z.string(), z.string()], z.string())]);
type Note = z.output<typeof noteSchema>;

const REPLIES = {
  integer: z.number(),
  row: z.string().nullable(),
  scan: z.tuple([z.string(), z.array(z.string())]),
  notes: z.tuple([z.string().nullable(), z.array(noteSchema)]),
  sweep: z.tuple([z.string(), z.number()]),
};

/** A stream id that is later than that of any note. */
const NO_NOTE = '99999999999999999-0';

/** Redis or Valkey, shared by several machines. The layout is described in scripts.ts. */
export class RedisStore implements Store {
  private constructor(
    private readonly connection: RedisConnection,
    private readonly clock: Clock,
  ) {}

  /** Resolves after the first attempt to connect, even if it failed. */
  static async open(settings: RedisSettings, clock: Clock): Promise<RedisStore> {
    const store = new RedisStore(new RedisConnection(settings), clock);
    await store.connection.firstAttempt;
    return store;
  }

  async get(table: Table, key: string): Promise<string | undefined> {
    return this.#valueOf(await this.connection.run('read', [table], ['HGET', key], REPLIES.row));
  }

  async *scan(table: Table): AsyncIterable<readonly [string, string]> {
    // HSCAN repeats entries when the hash is resized under it.
    const seen = new Set<string>();
    let cursor = '0';
    const { id } = this.connection;
    do {
      const [next, items] = await this.connection.run('read', [table], ['HSCAN', cursor, 'COUNT', BATCH], REPLIES.scan);
      if (this.connection.id !== id) throw new StoreError('the connection to Redis was lost during a scan');
      cursor = next;
      for (let position = 0; position < items.length; position += 2) {
        const [key, row] = [items[position], items[position + 1]];
        if (key === undefined || row === undefined) throw new StoreError('Redis sent a key without its value');
        const value = this.#valueOf(row);
        if (value !== undefined && !seen.has(key)) yield [key, value];
        seen.add(key);
      }
    } while (cursor !== '0');
  }

  count(table: Table): Promise<number> {
    return this.connection.run('read', [table], ['HLEN'], REPLIES.integer);
  }

  async commit(change: Change): Promise<boolean> {
    checkKeys(change);
    return (
      (await this.connection.run('commit', COMMIT_KEYS, [this.clock(), ...stepsOf(change)], REPLIES.integer)) === 1
    );
  }

  /** A cursor holds the connection's id, the time at which the data was created, and the id of the last note seen. */
  async invalidationsSince(cursor: string | undefined): Promise<InvalidationBatch> {
    const [, seen = NO_NOTE] = / (\d{1,17}-\d{1,17})$/.exec(cursor ?? '') ?? [];
    const [createdAt, notes] = await this.connection.run('readNotes', ['notes'], [seen], REPLIES.notes);
    const cursorAt = (note: Note | undefined): string => `${this.connection.id} ${createdAt} ${note?.[0]}`;
    const missedNone = cursorAt(notes[0]) === cursor;
    return {
      cursor: cursorAt(notes.at(-1)),
      notes: missedNone ? notes.slice(1).map(([, [, text]]) => text) : undefined,
    };
  }

  async sweep(table: Table): Promise<number> {
    let [cursor, total] = ['0', 0];
    do {
      const [next, removed] = await this.connection.run('sweep', [table], [this.clock(), cursor, BATCH], REPLIES.sweep);
      [cursor, total] = [next, total + removed];
    } while (cursor !== '0');
    return total;
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  #valueOf(row: string | null): string | undefined {
    if (row === null) return undefined;
    const space = row.indexOf(' ');
    return space > 0 && Number(row.slice(0, space)) <= this.clock() ? undefined : row.slice(space + 1);
  }
}
