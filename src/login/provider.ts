// Login through CAS or OAuth2, from the redirect to the login server to the stored session. This file has the interface
// that both protocols implement; the other files here are the steps that they share.
import type { LoginMode } from '../access/decision.js';
import type { SiteSettings } from '../config/settings.js';
import type { Attributes } from '../identity/person.js';
import type { AccountSource } from '../identity/sources.js';
import type { Exchange } from '../http/exchange.js';
import type { RateLimit } from '../http/rate-limit.js';
import type { Target } from '../http/target.js';
import type { Session } from '../session/session-cache.js';
import type { Sessions } from '../session/sessions.js';
import type { Keyring } from '../store/keyring.js';
import type { Store } from '../store/store.js';
import type { Clock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';
import type { Meter } from '../telemetry/meter.js';

export const CALLBACK_PATH = '/_casgate/callback';

export interface LoginServices {
  readonly clock: Clock;
  readonly log: Log;
  readonly meter?: Meter;
  readonly store: Store;
  readonly keyring: Keyring;
  readonly sessions: Sessions;
  readonly accounts: AccountSource;
}

export interface LoginContext {
  readonly settings: SiteSettings;
  readonly services: LoginServices;
  readonly loginRateLimit: RateLimit;
  /** Whether an anonymous visitor would be asked to sign in at this target. */
  demandsSignIn(exchange: Exchange, target: Target): Promise<boolean>;
}

/** One redirect to the login server, with what is needed when the browser returns. */
export interface Attempt {
  readonly returnTo: Target;
  readonly mode: LoginMode;
  /** True on the second attempt, which is the last. */
  readonly retried?: boolean;
  /** The id of a kept form, which the visitor is asked to confirm after the login. */
  readonly form?: string;
  /** Shown on the login page. They are not carried back in the state. */
  readonly hints?: { readonly user?: string; readonly error?: string };
}

/** What `refuseIfLoggedOutMeanwhile` needs to tell whether a logout arrived during a login. */
export interface LogoutCheckpoint {
  /** The position in the store's list of invalidations, from before the request to the login server. */
  readonly cursor: string;
  /** Logout keys that cancel this login, besides the keys in the session's record. */
  readonly keys: readonly string[];
}

/** The result of a successful authentication at the login server. */
export interface Authentication {
  readonly provider: string;
  readonly subject: string;
  readonly attributes: Attributes;
  /** What was asked for, and enforced by the server. */
  readonly mode: LoginMode;
  /** The released e-mail address is not known to be theirs, so it must match no account. */
  readonly emailUnverified?: boolean;
  readonly logoutKey?: string;
  readonly hasBareTicket?: true;
  readonly checkpoint: LogoutCheckpoint;
  readonly proxies?: readonly string[];
  readonly sealed?: string;
  readonly refreshAt?: number;
}

export type ReceiveResult =
  /** The response has been sent. */
  | { readonly kind: 'responded' }
  /** This request alone continues with this identity. No session cookie is set. */
  | { readonly kind: 'direct'; readonly session: Session }
  /** A client that keeps no cookies is back from a gateway login or `prompt=none`: continue without an identity. */
  | { readonly kind: 'anonymous' };

export const RESPONDED: ReceiveResult = { kind: 'responded' };

/** A login protocol: CAS or OAuth2. */
export interface Provider {
  /** The login server, as sessions and accounts name it. */
  readonly name: string;
  /** Redirects to the login server. */
  begin(exchange: Exchange, attempt: Attempt): void | Promise<void>;
  /** Handles callbacks and logout messages. It runs for every request, so it returns no promise for unrelated ones. */
  receive(exchange: Exchange, session: Session | undefined): Promise<ReceiveResult | undefined> | undefined;
  /** Where a browser ends its single sign-on. */
  logoutUrl(exchange: Exchange): string | undefined;
  /** Headers for the app that belong to this session, as names and values in turn. */
  headersFor?(session: Session): string[];
  /** Called once `refreshAt` has passed. Resolves to the renewed session, or to undefined if it has ended. */
  refresh?(session: Session): Promise<Session | undefined>;
  /** Called after the person has signed out. */
  signedOut?(session: Session): Promise<void>;
  close(): Promise<void>;
}
