import type { LoginMode } from '../../access/decision.js';
import type { Claims } from './claims.js';

/** A code or token was not accepted. A server fault is an `HttpError` instead. The message is for the log. */
export class Rejection extends Error {}

/** The parameters that differ between authorisation requests. The response is checked against them. */
export interface AuthorisationParameters {
  readonly redirectUri: string;
  readonly state: string;
  readonly nonce: string;
  readonly codeVerifier: string;
  readonly mode: LoginMode;
}

export interface Tokens {
  readonly access: string;
  readonly refresh?: string;
  readonly id?: string;
  /** In milliseconds, from `expires_in`, where that can be trusted. */
  readonly lifetime?: number;
}

/** The claims of tokens that have been verified, and when the tokens expire. */
export interface VerifiedClaims {
  readonly claims: Claims;
  readonly expiresAt: number;
}

/** A verified back-channel logout token. It has at least one of `sub` and `sid`. */
export interface LogoutToken {
  readonly id: string;
  readonly sub?: string;
  readonly sid?: string;
  /** Until then the same token would be accepted again. */
  readonly usableUntil: number;
}

/** What differs between OpenID Connect and the eRegistrations CAS. */
export interface Dialect {
  /** The server's name in the store. */
  readonly provider: string;
  readonly defaultUserClaim: string;
  /** Whether the server supports login modes: `prompt=none`, re-authentication and a stronger method. */
  readonly hasModes: boolean;
  authorizeUrl(request: AuthorisationParameters, user: string | undefined): Promise<string>;
  redeem(request: AuthorisationParameters, response: URLSearchParams): Promise<Tokens>;
  refresh(refreshToken: string, redirectUri: string): Promise<Tokens>;
  /** Nothing in `tokens` may be trusted before this. `earlier` are the verified tokens that a refresh replaces. */
  verify(tokens: Tokens, earlier?: Tokens): Promise<VerifiedClaims>;
  revoke(tokens: Tokens): Promise<void>;
  logoutUrl(): string | undefined;
  readLogoutToken?(token: string): Promise<LogoutToken>;
  /** Fetches what a sign-in will need, and rejects if any of it is unusable. */
  probe(): Promise<void>;
}
