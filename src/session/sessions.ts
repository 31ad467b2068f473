// Sessions: their records in the store, each worker's cache of them, and the keys by which a logout finds them.
import { setTimeout as sleep } from 'node:timers/promises';
import type { AccountSource } from '../identity/sources.js';
import { audit } from '../telemetry/audit.js';
import { describeError } from '../text/describe-error.js';
import { SessionRepository, type StoredSession } from './repository.js';
import { MAX_LINKED_SESSIONS } from './logout-links.js';
import { isLogoutNote } from './logout-notes.js';
import { InvalidationFeed, POLL_INTERVAL, type FeedOptions } from './invalidation-feed.js';
import { endsAt, sessionNote, touchInterval, type Lifetime, type SessionRecord } from './record.js';
import { SessionCache, type Session } from './session-cache.js';

const STREAM_CHECK_INTERVAL = 250;

export interface SessionOptions extends FeedOptions {
  readonly accounts: Pick<AccountSource, 'resolve'>;
  /** Whether other workers or machines serve the same sessions. */
  readonly shared: boolean;
}

/** A WebSocket or event stream, which must not outlive its session. */
interface Stream {
  session: Session;
  readonly close: () => void;
  /** A count that rises while the client sends. */
  readonly received: () => number;
  lastReceived: number;
}

/** A session's lifetime under the settings in force. Undefined if they no longer accept it. */
export type LifetimeOf = (session: Session) => Lifetime | undefined;

/** One worker's view of the sessions: cached lookups touch neither disk nor network. */
export class Sessions {
  readonly repository: SessionRepository;
  readonly #cache: SessionCache;
  readonly #feed: InvalidationFeed;
  readonly #streams = new Set<Stream>();
  readonly #saving = new Set<Promise<unknown>>();
  readonly #timer: NodeJS.Timeout;
  #lifetimeOf: LifetimeOf = ({ record }) => record.lifetime;

  constructor(private readonly options: SessionOptions) {
    this.repository = new SessionRepository(options.store);
    this.#cache = new SessionCache(this.repository, options.accounts);
    this.#feed = new InvalidationFeed(options, (notes) => this.#invalidate(notes));
    this.#timer = setInterval(() => this.#checkStreams(), STREAM_CHECK_INTERVAL).unref();
  }

  get isStoreUnreachable(): boolean {
    return this.#feed.isStoreUnreachable;
  }

  /** The live session, if it is cached and the cache is up to date. */
  peek(id: string, lifetime: Lifetime, now: number): Session | undefined {
    const session = this.#cache.get(id);
    return session && this.#feed.isCurrent() && isLive(session, lifetime, now) ? session : undefined;
  }

  /** Rejects with a `StoreError` when the store is needed and unreachable. */
  async find(id: string, lifetime: Lifetime): Promise<Session | undefined> {
    const { clock } = this.options;
    const cached = this.peek(id, lifetime, clock());
    if (cached) return cached;
    await this.#feed.catchUp();
    // One that looks idle here may have been busy in another worker.
    const session = this.peek(id, lifetime, clock()) ?? (await this.#cache.load(id));
    return session && isLive(session, lifetime, clock()) ? session : undefined;
  }

  /** Counts a request as activity. */
  touch(session: Session, lifetime: Lifetime, now: number): void {
    session.seenAt = now;
    if (now - session.savedAt >= touchInterval(session.record.lifetime)) this.#save(session, lifetime);
  }

  async create(record: SessionRecord, replaced: readonly StoredSession[] = []): Promise<{ id: string; token: string }> {
    const ticketKey = record.logoutKeys.at(-1);
    const isReused = ticketKey !== undefined && (await this.#linkCurrentHolder(ticketKey));
    const created = await this.repository.create(record, replaced);
    if (isReused) await this.link(ticketKey, { id: created.id, record });
    if (replaced.length > 0) this.#invalidate(replaced.map(({ id }) => sessionNote(id)));
    return created;
  }

  async change(id: string, edit: (record: SessionRecord) => SessionRecord): Promise<void> {
    await this.repository.change(id, edit);
    this.#invalidate([sessionNote(id)]);
  }

  /** Makes a logout of the key end this session too. If the key has too many, the oldest ends now. */
  async link(key: string, { id, record }: StoredSession): Promise<void> {
    const displaced = await this.repository.links.addSession(key, id, record.createdAt + record.lifetime.max);
    const reason = `over ${MAX_LINKED_SESSIONS} sessions share one logout`;
    await this.endBySingleLogout(await this.repository.readAll(displaced), { reason });
  }

  /** Resolves once other workers have had time to invalidate it, so that "signed out" is true when it is shown. */
  async end(sessions: readonly StoredSession[]): Promise<void> {
    if (sessions.length === 0) return;
    await this.repository.end(sessions);
    await this.#propagateEnd(sessions);
  }

  /** Like `end`, with one audit line for each session, though several of CAS's messages may find it at once. */
  async endBySingleLogout(
    sessions: readonly StoredSession[],
    fields: { request?: string; reason?: string },
  ): Promise<void> {
    if (sessions.length === 0) return;
    await Promise.all(
      sessions.map(async ({ id, record: { site, user } }) => {
        if (await this.repository.endOnce(id))
          audit(this.options.log, 'logout', { ...fields, site, user, by: 'single logout' });
      }),
    );
    await this.#propagateEnd(sessions);
  }

  /** Ends and returns the sessions that these tickets are linked to, and stops the logins that are under way. */
  async logOutTickets(ticketKeys: readonly string[], request: string): Promise<StoredSession[]> {
    const ended = await this.repository.beginLogout(ticketKeys);
    await this.endBySingleLogout(ended, { request });
    if (ended.length > 0) await this.repository.links.remove(ticketKeys);
    return ended;
  }

  /** Calls `close` when the session ends. Returns the function that stops watching. */
  watch(session: Session, close: () => void, received: () => number): () => void {
    const stream = { session, close, received, lastReceived: received() };
    this.#streams.add(stream);
    // It may have ended while the upstream was responding.
    if (this.#cache.get(session.id) !== session) this.#recheck(stream);
    return () => this.#streams.delete(stream);
  }

  /** Sets where a stream's lifetime comes from, because streams outlive the settings that they were opened under. */
  checkStreamsBy(lifetimeOf: LifetimeOf): void {
    this.#lifetimeOf = lifetimeOf;
  }

  /** Saves the activity that is not in the store yet. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#feed.stop();
    for (const session of this.#cache.values()) {
      if (session.seenAt > session.savedAt) this.#save(session, session.record.lifetime);
    }
    await Promise.all(this.#saving);
  }

  async #propagateEnd(sessions: readonly StoredSession[]): Promise<void> {
    this.#invalidate(sessions.map(({ id }) => sessionNote(id)));
    if (this.options.shared) await sleep(POLL_INTERVAL * 1.5);
  }

  /**
   * Some servers accept a ticket twice, but the index holds one session for each ticket. So the session that has it now
   * is linked, and a logout still ends it. True if the ticket is in use.
   */
  async #linkCurrentHolder(ticketKey: string): Promise<boolean> {
    const holder = await this.repository.findByLogoutKey(ticketKey);
    if (holder) await this.link(ticketKey, holder);
    return holder !== undefined || this.repository.hasSessions(ticketKey);
  }

  #save(session: Session, lifetime: Lifetime): void {
    session.savedAt = session.seenAt;
    if (this.isStoreUnreachable) return;
    const edit = (record: SessionRecord): SessionRecord => ({
      ...record,
      lifetime,
      seenAt: Math.max(record.seenAt, session.seenAt),
    });
    const saving = this.repository
      .change(session.id, edit, { quiet: true })
      .then((saved) => {
        const isAsCached =
          saved?.lifetime.idle === session.record.lifetime.idle && saved.lifetime.max === session.record.lifetime.max;
        if (!isAsCached) this.#invalidate([sessionNote(session.id)]);
      })
      .catch((error) => this.options.log.warn({ reason: describeError(error) }, "a session's activity was not saved"))
      .finally(() => this.#saving.delete(saving));
    this.#saving.add(saving);
  }

  #invalidate(notes: readonly string[] | undefined): void {
    const changes = notes?.filter((note) => !isLogoutNote(note));
    if (changes?.length === 0) return;
    const isAffected = this.#cache.invalidate(changes);
    for (const stream of this.#streams) if (isAffected(stream.session)) this.#recheck(stream);
  }

  #checkStreams(): void {
    const now = this.options.clock();
    const cannotCheck = this.isStoreUnreachable && !this.#feed.isCurrent();
    for (const stream of this.#streams) {
      const { session, lastReceived } = stream;
      const lifetime = this.#lifetimeOf(session);
      stream.lastReceived = stream.received();
      if (cannotCheck || !lifetime || !isLive(session, lifetime, now)) this.#recheck(stream);
      else if (stream.lastReceived > lastReceived) this.touch(session, lifetime, now);
    }
  }

  #recheck(stream: Stream): void {
    const settle = (session?: Session): void => {
      if (session) stream.session = session;
      else if (this.#streams.delete(stream)) stream.close();
    };
    const lifetime = this.#lifetimeOf(stream.session);
    const finding = lifetime ? this.find(stream.session.id, lifetime) : Promise.resolve(undefined);
    finding.then(settle, (error: unknown) => {
      const { site, user } = stream.session.record;
      if (this.#streams.has(stream))
        this.options.log.warn(
          { site, user, reason: describeError(error) },
          'a stream is closed: its session cannot be checked',
        );
      settle();
    });
  }
}

/** The store drops a record by the lifetime that it was written with, so that applies as well as the current one. */
const isLive = ({ record, seenAt }: Session, lifetime: Lifetime, now: number): boolean =>
  now < endsAt(record, seenAt, lifetime) && now < endsAt(record, seenAt, record.lifetime);
