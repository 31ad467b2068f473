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
  readonly attempts: RateLimit;
  /** Whether an anonymous visitor would be asked to sign in at this target. */
  demandsSignIn(exchange: Exchange, target: Target): Promise<boolean>;
}

/** One trip to the login server. */
export interface Attempt {
  readonly returnTo: Target;
  readonly mode: LoginMode;
  /** The second and last try. */
  readonly retried?: boolean;
  /** A kept form to offer afterwards. */
  readonly form?: string;
  /** For the login page; they do not come back. */
  readonly hints?: { readonly user?: string; readonly error?: string };
}

/** What `confirmLogin` needs to tell whether a logout overtook a login. */
export interface LogoutWatch {
  /** Taken before the login server was asked. */
  readonly cursor: string;
  /** What a logout may name, besides the keys in the session's record. */
  readonly keys: readonly string[];
}

/** What a login server vouched for. */
export interface Authentication {
  readonly provider: string;
  readonly subject: string;
  readonly attributes: Attributes;
  /** What was asked for, and enforced by the server. */
  readonly mode: LoginMode;
  /** The released address is not known to be theirs, so it must match no account. */
  readonly emailUnverified?: boolean;
  readonly logoutKey?: string;
  readonly hasBareTicket?: true;
  readonly watch: LogoutWatch;
  readonly proxies?: readonly string[];
  readonly sealed?: string;
  readonly refreshAt?: number;
}

export type Received =
  /** The response has been sent. */
  | { readonly kind: 'responded' }
  /** This one request goes on with this identity, and sets no cookie. */
  | { readonly kind: 'direct'; readonly session: Session }
  /** The silent trip has been made by a client that keeps no cookies: go on without an identity. */
  | { readonly kind: 'anonymous' };

export const RESPONDED: Received = { kind: 'responded' };

/** A way of signing in. */
export interface Provider {
  /** The login server, as sessions and accounts name it. */
  readonly name: string;
  /** Redirects to the login server. */
  begin(exchange: Exchange, attempt: Attempt): void | Promise<void>;
  /** Deals with whatever the login server sends to the site. Called for every request, so it returns no idle promise. */
  receive(exchange: Exchange, session: Session | undefined): Promise<Received | undefined> | undefined;
  /** Where a browser ends its single sign-on. */
  logoutUrl(exchange: Exchange): string | undefined;
  /** Headers for the app that belong to this session, as names and values in turn. */
  headersFor?(session: Session): string[];
  /** Called once `refreshAt` has passed. Resolves to the renewed session, or to nothing if it has ended. */
  refresh?(session: Session): Promise<Session | undefined>;
  /** Called after the person has signed out. */
  signedOut?(session: Session): Promise<void>;
  close(): Promise<void>;
}
