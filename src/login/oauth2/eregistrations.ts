import { createPublicKey } from 'node:crypto';
import { compactVerify } from 'jose';
import { readRsaKey, type OAuth2Settings } from '../../config/schema/oauth2.js';
import { HOUR } from '../../config/schema/values.js';
import { isRecord } from '../../text/is-record.js';
import { withParameters } from '../../http/query.js';
import type { Clock } from '../../telemetry/clock.js';
import { serverFailure } from '../cas/client.js';
import { claimsIn, parseClaims, textOf, timeOf, type Claims } from './claims.js';
import { authenticateClient } from './client-auth.js';
import type { Authorization, Dialect, Statement, Tokens } from './dialect.js';
import type { ServerLink } from './server-link.js';

/** People can often edit their properties, so none may pose as a name that grants something. */
const NOT_A_PROPERTY = /^(sub|user_name|roles|groups|acr|amr|e?mail|emailAddress|email_verified)$/;

/** OAuth2 as the eRegistrations CAS speaks it: no discovery, and the person is described in the access token. */
export class ERegistrations implements Dialect {
  readonly provider: string;
  readonly defaultUserClaim = 'user_name';
  readonly hasModes = false;
  #fetchedKey: { pem: string; staleAt: number } | undefined;

  constructor(
    private readonly endpoints: NonNullable<OAuth2Settings['endpoints']>,
    /** In PEM form, or the URL to fetch it from. */
    private readonly publicKey: string | URL,
    private readonly settings: OAuth2Settings,
    private readonly link: ServerLink,
    private readonly clock: Clock,
  ) {
    this.provider = endpoints.token.origin + endpoints.token.pathname;
  }

  authorizeUrl({ redirectUri, state }: Authorization): Promise<string> {
    const { client_id, scope, lang, login_parameters } = this.settings;
    const query = withParameters('?', {
      ...login_parameters,
      client_id,
      redirect_uri: redirectUri,
      response_type: 'code',
      state,
      scope: scope?.join(' '),
      ...(lang && { lang }),
    });
    return Promise.resolve(`${this.endpoints.authorize.href.replace(/#.*/, '')}#/${query}`);
  }

  redeem({ redirectUri }: Authorization, answer: URLSearchParams): Promise<Tokens> {
    const code = answer.get('code') ?? '';
    return this.#askForTokens({ grant_type: 'authorization_code', code, redirect_uri: redirectUri });
  }

  renew(refresh_token: string, redirect_uri: string): Promise<Tokens> {
    return this.#askForTokens({ grant_type: 'refresh_token', refresh_token, redirect_uri });
  }

  async read({ access }: Tokens): Promise<Statement> {
    const isSignedBy = (pem: string): Promise<boolean> =>
      compactVerify(access, createPublicKey(pem), { algorithms: ['RS512'] }).then(Boolean, () => false);
    const known =
      this.#fetchedKey && this.clock.monotonic() < this.#fetchedKey.staleAt ? this.#fetchedKey.pem : undefined;
    // The server may have changed its key since it was fetched.
    if (!(known && (await isSignedBy(known))) && !(await isSignedBy(await this.#currentKey())))
      throw serverFailure(502, 'the access token is not an RS512 JWT signed by oauth2.public_key');
    const claims = claimsIn(access);
    return { claims: withPlainNames(claims), expiresAt: timeOf(claims.exp) };
  }

  async revoke({ access }: Tokens): Promise<void> {
    const url = this.endpoints.invalidate?.href;
    if (url) await this.link.ask(url, { method: 'POST', headers: { authorization: `Bearer ${access}` } });
  }

  logoutUrl(): string | undefined {
    return this.endpoints.logout?.href;
  }

  async probe(): Promise<void> {
    await this.#currentKey();
    const { status } = await this.link.send(this.endpoints.token.href, { method: 'POST' });
    if (status === 404 || status >= 500)
      throw serverFailure(502, `${this.provider} answered HTTP ${status}. Check oauth2.endpoints.token`);
  }

  async #currentKey(): Promise<string> {
    const source = this.publicKey;
    if (typeof source === 'string') return source;
    const pem = readRsaKey((await this.link.ask(source.href)).text);
    if (!pem) throw serverFailure(502, 'the URL in oauth2.public_key gives no RSA public key of at least 2048 bits');
    this.#fetchedKey = { pem, staleAt: this.clock.monotonic() + HOUR };
    return pem;
  }

  async #askForTokens(fields: Record<string, string>): Promise<Tokens> {
    const body = new URLSearchParams(fields);
    const headers = new Headers({ accept: 'application/json', 'content-type': 'application/x-www-form-urlencoded' });
    authenticateClient(this.settings, body, headers);
    const reply = parseClaims((await this.link.ask(this.endpoints.token.href, { method: 'POST', headers, body })).text);
    const access = textOf(reply?.access_token);
    if (!access) throw serverFailure(502, `${this.provider} sent no access_token`);
    // `expires_in` is left unread: here it is a point in time, which the token states under signature.
    return { access, refresh: textOf(reply?.refresh_token) };
  }
}

function withPlainNames({ properties, ...claims }: Claims): Claims {
  const listed = new Map<string, unknown[]>();
  for (const { key, value } of Array.isArray(properties) ? properties.filter(isRecord) : []) {
    if (typeof key !== 'string' || NOT_A_PROPERTY.test(key)) continue;
    if (!listed.get(key)?.push(value)) listed.set(key, [value]);
  }
  const name = [textOf(claims.fname), textOf(claims.lname)].filter(Boolean).join(' ');
  return { ...Object.fromEntries(listed), ...(name && { name }), ...claims };
}
