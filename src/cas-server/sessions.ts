import type { Clock } from '../telemetry/clock.js';
import { digest, randomToken } from '../text/secrets.js';
import { ExpiringMap } from './expiring-map.js';
import type { User } from './users.js';

const MAX_SESSIONS = 10_000;

/** A single sign-on session. Tickets and tokens refer to it, and stop working when it ends. */
export interface Session {
  readonly user: User;
  authenticatedAt: number;
  endsAt: number;
  /** The latest tickets that were validated, for single logout. */
  readonly tickets: string[];
}

export class Sessions {
  readonly #byCookie: ExpiringMap<Session>;

  constructor(
    private readonly clock: Clock,
    private readonly lifetime: number,
  ) {
    this.#byCookie = new ExpiringMap(clock, lifetime, MAX_SESSIONS);
  }

  /** `earlier`, a session of the same person, continues under the new cookie. */
  start(user: User, earlier?: Session): { session: Session; cookie: string } {
    const times = { authenticatedAt: this.clock(), endsAt: this.clock() + this.lifetime };
    const session = Object.assign(earlier ?? { user, tickets: [] }, times);
    const cookie = randomToken();
    this.#byCookie.set(digest(cookie), session);
    return { session, cookie };
  }

  find(cookies: readonly string[]): Session | undefined {
    return cookies.map((cookie) => this.#byCookie.get(digest(cookie))).find((found) => found && this.isLive(found));
  }

  /** Like `find`, and the cookies stop working. */
  take(cookies: readonly string[]): Session | undefined {
    const session = this.find(cookies);
    for (const cookie of cookies) this.#byCookie.take(digest(cookie));
    return session;
  }

  isLive(session: Session): boolean {
    return this.clock() < session.endsAt;
  }

  end(session: Session): void {
    session.endsAt = -Infinity;
  }
}
