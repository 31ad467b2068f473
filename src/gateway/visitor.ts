import type { Assurance } from '../access/decision.js';
import type { RawHeaders } from '../http/raw-headers.js';
import type { Person } from '../identity/person.js';
import type { Session } from '../session/session-cache.js';
import type { Clock } from '../telemetry/clock.js';

/** Who sent a request. For a session it is worked out once, and used while it `isFresh`. */
export interface Visitor {
  readonly session?: Session;
  readonly person?: Person;
  readonly assurance: Assurance;
  /** The identity, as the app gets it. */
  readonly headers: RawHeaders;
  /** When a token is due for renewal. */
  readonly tokenRefreshAt: number;
  /** On the monotonic clock, so that setting the clock back keeps no old groups in use. */
  readonly staleAt: number;
  /** Why their session could not be checked. They count as anonymous, and get this error where a sign-in is needed. */
  readonly outage?: Error;
  /** The session, if the outage came after it was found. It gives no access, but its logout must go on working. */
  readonly sessionForLogoutOnly?: Session;
}

export const ANONYMOUS: Visitor = { assurance: {}, headers: [], tokenRefreshAt: Infinity, staleAt: Infinity };

export const isFresh = ({ tokenRefreshAt, staleAt }: Visitor, now: number, clock: Clock): boolean =>
  now < tokenRefreshAt && (staleAt === Infinity || clock.monotonic() < staleAt);
