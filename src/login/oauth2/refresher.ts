import { setTimeout as sleep } from 'node:timers/promises';
import { HttpError } from '../../http/http-error.js';
import type { StoredSession } from '../../session/repository.js';
import type { SessionRecord } from '../../session/record.js';
import type { Session } from '../../session/session-cache.js';
import { audit } from '../../telemetry/audit.js';
import { randomToken } from '../../text/secrets.js';
import { loginServerError } from '../cas/client.js';
import type { LoginServices } from '../provider.js';
import { Rejection, type Dialect } from './dialect.js';
import type { Grant, Grants } from './grants.js';

const RETRY_PAUSE = 10_000;
const LOCK_POLL = 50;
/** The lock lasts one timeout each for discovery, tokens, keys and UserInfo, and one more for the store. */
const TIMEOUTS_PER_LOCK = 5;

/** Renews a session's tokens, once for all the requests and workers that find them due. */
export class Refresher {
  readonly #running = new Map<string, Promise<SessionRecord | undefined>>();

  constructor(
    private readonly dialect: Dialect,
    private readonly grants: Grants,
    private readonly services: LoginServices,
    private readonly timeout: number,
  ) {}

  /** Undefined if the session has ended. Rejects while its token has expired and the server is unreachable. */
  async refresh(session: Session): Promise<Session | undefined> {
    const { id } = session;
    const running = this.#running.get(id) ?? this.#refreshIfDue(id).finally(() => this.#running.delete(id));
    this.#running.set(id, running);
    const record = await running;
    return record && { ...session, record };
  }

  /** Waits for running refreshes: once a refresh token is used, its replacement must be saved. */
  async close(): Promise<void> {
    await Promise.allSettled(this.#running.values());
  }

  async #refreshIfDue(id: string): Promise<SessionRecord | undefined> {
    const { sessions, clock } = this.services;
    for (let hasTried = false; ;) {
      const record = await sessions.repository.read(id);
      if (!record || clock() < (record.refreshAt ?? Infinity)) return record;
      const grant = this.grants.unseal(record);
      const refreshToken = grant?.tokens.refresh;
      if (!grant || !refreshToken) return this.#end({ id, record }, 'its token expired, and cannot be refreshed');

      const mayTry: boolean = !hasTried && clock() >= (grant.retryAt ?? 0);
      if (mayTry)
        hasTried = await this.#whileLocked({ id, record }, () =>
          this.#refreshTokens({ id, record }, grant, refreshToken),
        );
      if (mayTry && hasTried) continue;
      if (clock() < grant.expiresAt) return record;
      if (!mayTry) throw loginServerError(503, "the session's token has expired, and the last refresh failed");
      await sleep(LOCK_POLL);
    }
  }

  /** False if another worker holds the lock. */
  async #whileLocked({ id, record }: StoredSession, work: () => Promise<void>): Promise<boolean> {
    const { store, sessions, clock } = this.services;
    const held = { table: 'locks', key: `refresh ${id}`, value: randomToken() } as const;
    const free = { ...held, value: undefined };
    const expiresAt = clock() + TIMEOUTS_PER_LOCK * this.timeout;
    if (!(await store.commit({ expect: [free], write: [{ ...held, expiresAt }] }))) return false;
    try {
      // The last holder may have finished since the record was read.
      if ((await sessions.repository.read(id))?.sealed === record.sealed) await work();
      return true;
    } finally {
      await store.commit({ expect: [held], write: [free] });
    }
  }

  async #refreshTokens({ id, record }: StoredSession, grant: Grant, refreshToken: string): Promise<void> {
    const { sessions, clock, log } = this.services;
    let changes: Partial<SessionRecord>;
    let refresh = refreshToken;
    try {
      const fresh = await this.dialect.refresh(refreshToken, grant.redirectUri);
      // The old refresh token is used up, even if the rest fails.
      refresh = fresh.refresh ?? refresh;
      changes = await this.grants.refreshedFields(record, grant, fresh);
    } catch (error) {
      if (error instanceof Rejection) return this.#end({ id, record }, error.message);
      if (!(error instanceof HttpError)) throw error;
      if (error.status < 500) return this.#end({ id, record }, error.reason);
      log.error({ site: record.site, user: record.user, reason: error.reason }, 'a token could not be refreshed');
      changes = this.grants.seal({ ...grant, tokens: { ...grant.tokens, refresh }, retryAt: clock() + RETRY_PAUSE });
    }
    await sessions.change(id, (stored) => ({ ...stored, ...changes, seenAt: clock() }));
  }

  async #end(session: StoredSession, reason: string): Promise<undefined> {
    const { site, user } = session.record;
    await this.services.sessions.end([session]);
    audit(this.services.log, 'logout', { site, user, by: 'token refresh', reason });
    return undefined;
  }
}
