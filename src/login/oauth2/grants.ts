import type { OAuth2Settings } from '../../config/schema/oauth2.js';
import { MINUTE } from '../../config/schema/values.js';
import type { Attributes } from '../../identity/person.js';
import { HttpError } from '../../http/http-error.js';
import type { SessionRecord } from '../../session/record.js';
import { parseStoredJson } from '../../session/stored-json.js';
import { serverFailure } from '../cas/client.js';
import { LoggedOut } from '../confirm-login.js';
import type { Authentication, LoginContext } from '../provider.js';
import { attributesOf, textOf, timeOf, type Claims } from './claims.js';
import { Rejection, type Dialect, type Statement, type Tokens } from './dialect.js';
import { isLoggedOutSince, keysOfLogin } from './logout-keys.js';
import type { Trip } from './authorisation-requests.js';

const SEALED_AS = 'oauth2 tokens';
/** These tell of the sign-in, which a refresh does not repeat. */
const OF_THE_SIGN_IN = ['acr', 'amr', 'auth_time', 'sid'];

/** What a session keeps, sealed. Part of the store's format. */
export interface Grant {
  readonly tokens: Tokens;
  readonly expiresAt: number;
  readonly redirectUri: string;
  /** After a refresh that met an outage: when the server may be asked again. */
  readonly retryAt?: number;
}

export type GrantFields = Pick<SessionRecord, 'sealed' | 'refreshAt'>;

/** Turns the server's tokens into what a session holds. */
export class Grants {
  constructor(
    private readonly settings: OAuth2Settings,
    private readonly dialect: Dialect,
    private readonly context: LoginContext,
  ) {}

  async redeem(trip: Trip, answer: URLSearchParams): Promise<Authentication> {
    const { provider } = this.dialect;
    const { services } = this.context;
    const cursor = await services.sessions.ledger.logouts.cursor();
    const tokens = await this.dialect.redeem(trip, answer);
    const { claims, expiresAt, subject, attributes } = await this.#read(tokens);
    if (trip.mode.renew && !(timeOf(claims.auth_time) >= trip.startedAt - this.settings.clock_allowance - 1000))
      throw new Rejection('a password was demanded, but auth_time does not show that one was typed');
    const keys = keysOfLogin(provider, { sub: attributes.get('sub')?.[0], sid: attributes.get('sid')?.[0] });
    if (await isLoggedOutSince(trip.startedAt, keys, services)) throw new LoggedOut();
    return {
      provider,
      subject,
      attributes,
      mode: trip.mode,
      watch: { cursor, keys },
      // `mail` would be preferred to `email`, and nothing vouches for it.
      emailUnverified: !hasVerifiedEmail(claims) || attributes.has('mail'),
      ...this.seal({ tokens, expiresAt, redirectUri: trip.redirectUri }),
    };
  }

  /** What changes in a record once its grant has been traded for these tokens. */
  async renewed(record: SessionRecord, grant: Grant, fresh: Tokens): Promise<Partial<SessionRecord>> {
    const { expiresAt, subject, attributes } = await this.#read(fresh, grant.tokens);
    if (subject !== record.subject || attributes.get('sub')?.[0] !== keptClaim(record, 'sub'))
      throw new Rejection('the new tokens name someone else');
    const tokens = { ...fresh, refresh: fresh.refresh ?? grant.tokens.refresh, id: fresh.id ?? grant.tokens.id };
    return {
      attributes: [
        ...[...attributes].filter(([name]) => !OF_THE_SIGN_IN.includes(name)),
        ...record.attributes.filter(([name]) => OF_THE_SIGN_IN.includes(name)),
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

  /** Nothing if it came from another server, which this one must never be shown. */
  open({ provider, sealed = '' }: SessionRecord): Grant | undefined {
    const text = provider === this.dialect.provider && this.context.services.keyring.unseal(SEALED_AS, sealed);
    return text ? parseStoredJson<Grant>(text) : undefined;
  }

  async #read(tokens: Tokens, earlier?: Tokens): Promise<Statement & { subject: string; attributes: Attributes }> {
    const { claims, expiresAt } = await this.dialect.read(tokens, earlier);
    if (!Number.isFinite(expiresAt) || expiresAt <= this.context.services.clock())
      throw serverFailure(502, 'the token has no "exp", or has expired already. Compare the two clocks');
    const claim = this.settings.user_claim ?? this.dialect.defaultUserClaim;
    this.#refuseUnverifiedName(claims, claim);
    const attributes = attributesOf(claims);
    const [subject, ...others] = attributes.get(claim) ?? [];
    if (subject && others.length === 0) return { claims, expiresAt, subject, attributes };
    const hint = `The claims are [${[...attributes.keys()].slice(0, 50).join(', ')}]; oauth2.user_claim can name another`;
    throw serverFailure(502, `the claim "${claim}" does not hold exactly one name. ${hint}`);
  }

  /** A name that is an address finds the account with that address. */
  #refuseUnverifiedName(claims: Claims, claim: string): void {
    const email = textOf(claims.email)?.toLowerCase();
    if (!email || hasVerifiedEmail(claims)) return;
    const isDisowned = String(claims.email_verified) === 'false' && textOf(claims[claim])?.toLowerCase() === email;
    if (claim !== 'email' && !(isDisowned && this.context.settings.accounts)) return;
    throw new HttpError(403, 'Confirm your e-mail address with the sign-in service first.', {
      title: 'Unable to log in',
      reason: `the user name in "${claim}" is an address, and email_verified is not true`,
    });
  }
}

const hasVerifiedEmail = ({ email, email_verified }: Claims): boolean =>
  textOf(email) !== undefined && String(email_verified) === 'true';

export const keptClaim = ({ attributes }: SessionRecord, claim: string): string | undefined =>
  attributes.find(([name]) => name === claim)?.[1][0];
