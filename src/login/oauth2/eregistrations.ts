import { createPublicKey } from 'node:crypto';
import { compactVerify } from 'jose';
import { readRsaKey, type OAuth2Settings } from '../../config/schema/oauth2.js';
import { HOUR } from '../../config/schema/values.js';
import { isRecord } from '../../text/is-record.js';
import { withParameters } from '../../http/query.js';
import type { Clock } from '../../telemetry/clock.js';
import { loginServerError } from '../cas/client.js';
import { claimsIn, parseClaims, textOf, timeOf, type Claims } from './claims.js';
import { authenticateClient } from './client-auth.js';
import type { AuthorisationParameters, Dialect, VerifiedClaims, Tokens } from './dialect.js';
import type { OAuth2HttpClient } from './http-client.js';

/** People can often edit their properties, so a property may not have the name of a claim that grants access. */
const RESERVED_CLAIMS = /^(sub|user_name|roles|groups|acr|amr|e?mail|emailAddress|email_verified)$/;

/** The eRegistrations CAS's dialect of OAuth2: no discovery, and the person is described in the access token. */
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
    private readonly http: OAuth2HttpClient,
    private readonly clock: Clock,
  ) {
    this.provider = endpoints.token.origin + endpoints.token.pathname;
  }

  authorizeUrl({ redirectUri, state }: AuthorisationParameters): Promise<string> {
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

  redeem({ redirectUri }: AuthorisationParameters, response: URLSearchParams): Promise<Tokens> {
    const code = response.get('code') ?? '';
    return this.#requestTokens({ grant_type: 'authorization_code', code, redirect_uri: redirectUri });
  }

  refresh(refresh_token: string, redirect_uri: string): Promise<Tokens> {
    return this.#requestTokens({ grant_type: 'refresh_token', refresh_token, redirect_uri });
  }

  async verify({ access }: Tokens): Promise<VerifiedClaims> {
    const isSignedBy = (pem: string): Promise<boolean> =>
      compactVerify(access, createPublicKey(pem), { algorithms: ['RS512'] }).then(Boolean, () => false);
    const cachedKey =
      this.#fetchedKey && this.clock.monotonic() < this.#fetchedKey.staleAt ? this.#fetchedKey.pem : undefined;
    // The server may have changed its key since it was fetched.
    if (!(cachedKey && (await isSignedBy(cachedKey))) && !(await isSignedBy(await this.#currentKey())))
      throw loginServerError(502, 'the access token is not an RS512 JWT signed by oauth2.public_key');
    const claims = claimsIn(access);
    return { claims: withPlainNames(claims), expiresAt: timeOf(claims.exp) };
  }

  async revoke({ access }: Tokens): Promise<void> {
    const url = this.endpoints.invalidate?.href;
    if (url) await this.http.request(url, { method: 'POST', headers: { authorization: `Bearer ${access}` } });
  }

  logoutUrl(): string | undefined {
    return this.endpoints.logout?.href;
  }

  async probe(): Promise<void> {
    await this.#currentKey();
    const { status } = await this.http.send(this.endpoints.token.href, { method: 'POST' });
    if (status === 404 || status >= 500)
      throw loginServerError(502, `${this.provider} answered HTTP ${status}. Check oauth2.endpoints.token`);
  }

  async #currentKey(): Promise<string> {
    const source = this.publicKey;
    if (typeof source === 'string') return source;
    const pem = readRsaKey((await this.http.request(source.href)).text);
    if (!pem) throw loginServerError(502, 'the URL in oauth2.public_key gives no RSA public key of at least 2048 bits');
    this.#fetchedKey = { pem, staleAt: this.clock.monotonic() + HOUR };
    return pem;
  }

  async #requestTokens(fields: Record<string, string>): Promise<Tokens> {
    const body = new URLSearchParams(fields);
    const headers = new Headers({ accept: 'application/json', 'content-type': 'application/x-www-form-urlencoded' });
    authenticateClient(this.settings, body, headers);
    const reply = parseClaims(
      (await this.http.request(this.endpoints.token.href, { method: 'POST', headers, body })).text,
    );
    const access = textOf(reply?.access_token);
    if (!access) throw loginServerError(502, `${this.provider} sent no access_token`);
    // `expires_in` is ignored: this server sends a point in time in it, which the signed token has as `exp`.
    return { access, refresh: textOf(reply?.refresh_token) };
  }
}

function withPlainNames({ properties, ...claims }: Claims): Claims {
  const listed = new Map<string, unknown[]>();
  for (const { key, value } of Array.isArray(properties) ? properties.filter(isRecord) : []) {
    if (typeof key !== 'string' || RESERVED_CLAIMS.test(key)) continue;
    if (!listed.get(key)?.push(value)) listed.set(key, [value]);
  }
  const name = [textOf(claims.fname), textOf(claims.lname)].filter(Boolean).join(' ');
  return { ...Object.fromEntries(listed), ...(name && { name }), ...claims };
}
