import { LRUCache } from 'lru-cache';
import { accountNote, type AccountProfile, type AccountSource } from '../identity/sources.js';
import type { SessionRepository, StoredSession } from './repository.js';
import { sessionNote, type SessionRecord } from './record.js';

/** In characters of attributes. A worker holds several times this, counting groups and finished headers. */
const CACHE_SIZE = 12_000_000;
/** What each session counts for, besides its attributes. */
const BASE_SIZE = 900;

/** A session that this worker has in memory. It is replaced whole when its record or account changes. */
export interface Session extends StoredSession {
  readonly account: AccountProfile | undefined;
  /** The last request that this worker knows of. */
  seenAt: number;
  /** The last activity that has been saved to the store, or is being saved. */
  savedAt: number;
}

const sizeOf = ({ record }: Session): number =>
  record.attributes.reduce(
    (sum, [, values]) => values.reduce((size, value) => size + value.length + 10, sum),
    BASE_SIZE,
  );

/** Reads each session from the store once, and drops it when it is invalidated. */
export class SessionCache {
  readonly #sessions = new LRUCache<string, Session>({ maxSize: CACHE_SIZE, sizeCalculation: sizeOf });
  readonly #loading = new Map<string, { outdated: boolean; session?: Promise<Session | undefined> }>();

  constructor(
    private readonly repository: SessionRepository,
    private readonly accounts: Pick<AccountSource, 'resolve'>,
  ) {}

  get(id: string): Session | undefined {
    return this.#sessions.get(id);
  }

  values(): Iterable<Session> {
    return this.#sessions.values();
  }

  /** Reads the store, whatever is cached. */
  load(id: string): Promise<Session | undefined> {
    const load = this.#loading.get(id) ?? { outdated: false };
    this.#loading.set(id, load);
    return (load.session ??= (async () => {
      try {
        let session: Session | undefined;
        // An invalidation that arrives during the read may apply to what was read.
        do {
          load.outdated = false;
          session = await this.#read(id);
        } while (load.outdated);
        if (session) this.#sessions.set(id, session);
        else this.#sessions.delete(id);
        return session;
      } finally {
        this.#loading.delete(id);
      }
    })());
  }

  /** Drops what the notes make outdated, and returns a predicate for the sessions that they affect. */
  invalidate(notes: readonly string[] | undefined): (session: StoredSession) => boolean {
    const received = new Set(notes ?? [sessionNote()]);
    const isAffected = ({ id, record: { account } }: StoredSession): boolean =>
      received.has(sessionNote()) ||
      received.has(sessionNote(id)) ||
      (account !== undefined && (received.has(accountNote()) || received.has(accountNote(account.id))));

    const named = [...received].filter((note) => note.startsWith(sessionNote()) && note !== sessionNote());
    const onlyNamed = named.length === received.size;
    const ids = onlyNamed
      ? named.map((note) => note.slice(sessionNote().length))
      : [...this.#sessions.values()].filter(isAffected).map(({ id }) => id);
    for (const id of ids) this.#sessions.delete(id);
    for (const [id, load] of this.#loading) load.outdated ||= !onlyNamed || received.has(sessionNote(id));
    return isAffected;
  }

  async #read(id: string): Promise<Session | undefined> {
    const record: SessionRecord | undefined = await this.repository.read(id);
    const account = record?.account && (await this.accounts.resolve(record.account));
    if (!record || (record.account && !account)) return undefined;
    const seenAt = Math.max(record.seenAt, this.#sessions.peek(id)?.seenAt ?? 0);
    return { id, record, account, seenAt, savedAt: record.seenAt };
  }
}
