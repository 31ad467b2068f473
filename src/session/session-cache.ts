import { LRUCache } from 'lru-cache';
import { accountNote, type AccountFacts, type AccountSource } from '../identity/sources.js';
import type { SessionRepository, StoredSession } from './repository.js';
import { sessionNote, type SessionRecord } from './record.js';

/** In characters of attributes. A worker holds several times this, counting groups and finished headers. */
const CACHE_SIZE = 12_000_000;
const SIZE_OF_ANY = 900;

/** A session that this worker has in memory. It is replaced whole when its record or account changes. */
export interface Session extends StoredSession {
  readonly account: AccountFacts | undefined;
  /** The last request that this worker knows of. */
  seenAt: number;
  /** The last activity that the store knows of, or is being told. */
  savedAt: number;
}

const sizeOf = ({ record }: Session): number =>
  record.attributes.reduce(
    (sum, [, values]) => values.reduce((size, value) => size + value.length + 10, sum),
    SIZE_OF_ANY,
  );

/** Reads each session from the store once, and drops it when news says that it changed. */
export class SessionCache {
  readonly #sessions = new LRUCache<string, Session>({ maxSize: CACHE_SIZE, sizeCalculation: sizeOf });
  readonly #loading = new Map<string, { outdated: boolean; session?: Promise<Session | undefined> }>();

  constructor(
    private readonly ledger: SessionRepository,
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
        // News that arrives during the read may be about what was read.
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

  /** Drops what the notes make outdated, and returns a test for the sessions that they concern. */
  forget(notes: readonly string[] | undefined): (session: StoredSession) => boolean {
    const heard = new Set(notes ?? [sessionNote()]);
    const concerns = ({ id, record: { account } }: StoredSession): boolean =>
      heard.has(sessionNote()) ||
      heard.has(sessionNote(id)) ||
      (account !== undefined && (heard.has(accountNote()) || heard.has(accountNote(account.id))));

    const named = [...heard].filter((note) => note.startsWith(sessionNote()) && note !== sessionNote());
    const onlyNamed = named.length === heard.size;
    const ids = onlyNamed
      ? named.map((note) => note.slice(sessionNote().length))
      : [...this.#sessions.values()].filter(concerns).map(({ id }) => id);
    for (const id of ids) this.#sessions.delete(id);
    for (const [id, load] of this.#loading) load.outdated ||= !onlyNamed || heard.has(sessionNote(id));
    return concerns;
  }

  async #read(id: string): Promise<Session | undefined> {
    const record: SessionRecord | undefined = await this.ledger.read(id);
    const account = record?.account && (await this.accounts.resolve(record.account));
    if (!record || (record.account && !account)) return undefined;
    const seenAt = Math.max(record.seenAt, this.#sessions.peek(id)?.seenAt ?? 0);
    return { id, record, account, seenAt, savedAt: record.seenAt };
  }
}
