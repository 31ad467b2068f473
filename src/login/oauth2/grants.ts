import type { OAuth2Settings } from '../../config/schema/oauth2.js';
import { MINUTE } from '../../config/schema/values.js';
import type { Attributes } from '../../identity/person.js';
import { HttpError } from '../../http/http-error.js';
import type { SessionRecord } from '../../session/record.js';
import { parseStoredJson } from '../../session/stored-json.js';
import { loginServerError } from '../cas/client.js';
import { LoggedOutError } from '../logout-during-login.js';
import type { Authentication, LoginContext } from '../provider.js';
import { attributesOf, textOf, timeOf, type Claims } from './claims.js';
import { Rejection, type Dialect, type VerifiedClaims, type Tokens } from './dialect.js';
import { isLoggedOutSince, keysOfLogin } from './logout-keys.js';
import type { AuthorisationRequest } from './authorisation-requests.js';

const SEALED_AS = 'oauth2 tokens';
/** These describe the original authentication, which a refresh does not repeat. */
const AUTHENTICATION_CLAIMS = ['acr', 'amr', 'auth_time', 'sid'];

/** What a session keeps, sealed. Part of the store's format. */
export interface Grant {
  readonly tokens: Tokens;
  readonly expiresAt: number;
  readonly redirectUri: string;
  /** When to retry a refresh that failed in an outage. */
  readonly retryAt?: number;
}

export type GrantFields = Pick<SessionRecord, 'sealed' | 'refreshAt'>;

/** Verifies the server's tokens, and turns them into a session's identity and sealed grant. */
export class Grants {
  constructor(
    private readonly settings: OAuth2Settings,
    private readonly dialect: Dialect,
    private readonly context: LoginContext,
  ) {}

  async redeem(request: AuthorisationRequest, response: URLSearchParams): Promise<Authentication> {
    const { provider } = this.dialect;
    const { services } = this.context;
    const cursor = await services.sessions.repository.logouts.cursor();
    const tokens = await this.dialect.redeem(request, response);
    const { claims, expiresAt, subject, attributes } = await this.#verify(tokens);
    if (request.mode.renew && !(timeOf(claims.auth_time) >= request.startedAt - this.settings.clock_allowance - 1000))
      throw new Rejection('a password was demanded, but auth_time does not show that one was typed');
    const keys = keysOfLogin(provider, { sub: attributes.get('sub')?.[0], sid: attributes.get('sid')?.[0] });
    if (await isLoggedOutSince(request.startedAt, keys, services)) throw new LoggedOutError();
    return {
      provider,
      subject,
      attributes,
      mode: request.mode,
      checkpoint: { cursor, keys },
      // `mail` would be preferred to `email`, and `email_verified` does not cover it.
      emailUnverified: !hasVerifiedEmail(claims) || attributes.has('mail'),
      ...this.seal({ tokens, expiresAt, redirectUri: request.redirectUri }),
    };
  }

  /** The fields of a record that change when a refresh gives these tokens. */
  async refreshedFields(record: SessionRecord, grant: Grant, fresh: Tokens): Promise<Partial<SessionRecord>> {
    const { expiresAt, subject, attributes } = await this.#verify(fresh, grant.tokens);
    if (subject !== record.subject || attributes.get('sub')?.[0] !== storedClaim(record, 'sub'))
      throw new Rejection('the new tokens name someone else');
    const tokens = { ...fresh, refresh: fresh.refresh ?? grant.tokens.refresh, id: fresh.id ?? grant.tokens.id };
    return {
      attributes: [
        ...[...attributes].filter(([name]) => !AUTHENTICATION_CLAIMS.includes(name)),
        ...record.attributes.filter(([name]) => AUTHENTICATION_CLAIMS.includes(name)),
      ],
      ...this.seal({ tokens, expiresAt, redirectUri: grant.redirectUri }),
    };
  }

  seal(grant: Grant): GrantFields {
    const { keyring, clock } = this.context.services;
    const { tokens, expiresAt, retryAt } = grant;
    const lead = tokens.refresh ? Math.min(MINUTE, (expiresAt - clock()) / 2) : 0;
    const refreshAt = Math.floor(Math.min(retryAt ?? expiresAt - lead, expiresAt));
    return {
      sealed: keyring.seal(SEALED_AS, JSON.stringify(grant)),
      refreshAt: this.settings.refresh ? refreshAt : undefined,
    };
  }

  /** Undefined if the session is from another server, whose tokens must never be sent to this one. */
  unseal({ provider, sealed = '' }: SessionRecord): Grant | undefined {
    const text = provider === this.dialect.provider && this.context.services.keyring.unseal(SEALED_AS, sealed);
    return text ? parseStoredJson<Grant>(text) : undefined;
  }

  async #verify(
    tokens: Tokens,
    earlier?: Tokens,
  ): Promise<VerifiedClaims & { subject: string; attributes: Attributes }> {
    const { claims, expiresAt } = await this.dialect.verify(tokens, earlier);
    if (!Number.isFinite(expiresAt) || expiresAt <= this.context.services.clock())
      throw loginServerError(502, 'the token has no "exp", or has expired already. Compare the two clocks');
    const claim = this.settings.user_claim ?? this.dialect.defaultUserClaim;
    this.#refuseUnverifiedName(claims, claim);
    const attributes = attributesOf(claims);
    const [subject, ...others] = attributes.get(claim) ?? [];
    if (subject && others.length === 0) return { claims, expiresAt, subject, attributes };
    const hint = `The claims are [${[...attributes.keys()].slice(0, 50).join(', ')}]; oauth2.user_claim can name another`;
    throw loginServerError(502, `the claim "${claim}" does not hold exactly one name. ${hint}`);
  }

  /** A user name that is an e-mail address matches the account with that address, so it must be verified. */
  #refuseUnverifiedName(claims: Claims, claim: string): void {
    const email = textOf(claims.email)?.toLowerCase();
    if (!email || hasVerifiedEmail(claims)) return;
    const isMarkedUnverified =
      String(claims.email_verified) === 'false' && textOf(claims[claim])?.toLowerCase() === email;
    if (claim !== 'email' && !(isMarkedUnverified && this.context.settings.accounts)) return;
    throw new HttpError(403, 'Confirm your e-mail address with the sign-in service first.', {
      title: 'Unable to log in',
      reason: `the user name in "${claim}" is an address, and email_verified is not true`,
    });
  }
}

const hasVerifiedEmail = ({ email, email_verified }: Claims): boolean =>
  textOf(email) !== undefined && String(email_verified) === 'true';

export const storedClaim = ({ attributes }: SessionRecord, claim: string): string | undefined =>
  attributes.find(([name]) => name === claim)?.[1][0];
