import { compactVerify, jwtVerify } from 'jose';
import * as openid from 'openid-client';
import type { OAuth2Settings } from '../../config/schema/oauth2.js';
import { MINUTE, SECOND } from '../../config/schema/values.js';
import { isRecord } from '../../text/is-record.js';
import { HttpError } from '../../http/http-error.js';
import { withParameters } from '../../http/query.js';
import type { Clock } from '../../telemetry/clock.js';
import type { Log } from '../../telemetry/log.js';
import { digest } from '../../text/secrets.js';
import { loginServerError } from '../cas/client.js';
import { claimsIn, mergeClaims, parseClaims, textOf, timeOf, type Claims } from './claims.js';
import {
  Rejection,
  type AuthorisationParameters,
  type Dialect,
  type LogoutToken,
  type VerifiedClaims,
  type Tokens,
} from './dialect.js';
import { rethrowAsServerError, Discovery } from './discovery.js';
import type { OAuth2HttpClient } from './http-client.js';

const ALGORITHMS = [
  ...['RS', 'PS', 'ES'].flatMap((kind) => [256, 384, 512].map((bits) => kind + bits)),
  'EdDSA',
  'Ed25519',
];
const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const LOGOUT_TOKEN_AGE = 5 * MINUTE;

/** OpenID Connect's authorisation code flow. openid-client checks an ID token's claims, and `verify` its signature. */
export class OpenIdConnect implements Dialect {
  readonly provider: string;
  readonly defaultUserClaim = 'sub';
  readonly hasModes = true;
  readonly #discovery: Discovery;

  constructor(
    issuer: URL,
    private readonly settings: OAuth2Settings,
    private readonly http: OAuth2HttpClient,
    private readonly clock: Clock,
    log?: Log,
  ) {
    this.provider = issuer.href.replace(/\/$/, '');
    this.#discovery = new Discovery(issuer, settings, http, clock, log);
  }

  async authorizeUrl(request: AuthorisationParameters, user: string | undefined): Promise<string> {
    const { redirectUri, state, nonce, codeVerifier, mode } = request;
    const { scope = ['profile', 'email'], lang, login_parameters } = this.settings;
    const { configuration } = await this.#discovery.get();
    return openid.buildAuthorizationUrl(configuration, {
      ...login_parameters,
      redirect_uri: redirectUri,
      scope: [...new Set(['openid', ...scope.flatMap((names) => names.split(' '))])].join(' '),
      state,
      nonce,
      code_challenge: digest(codeVerifier),
      code_challenge_method: 'S256',
      ...(mode.renew ? { prompt: 'login', max_age: '0' } : mode.gateway && { prompt: 'none' }),
      ...(mode.authnMethod && { acr_values: mode.authnMethod }),
      ...(lang && { ui_locales: lang }),
      ...(user && { login_hint: user }),
    }).href;
  }

  async redeem(
    { redirectUri, state, nonce, codeVerifier }: AuthorisationParameters,
    response: URLSearchParams,
  ): Promise<Tokens> {
    const { configuration } = await this.#discovery.get();
    const checks = {
      expectedState: state,
      expectedNonce: nonce,
      pkceCodeVerifier: codeVerifier,
      idTokenExpected: true,
    };
    const callbackUrl = new URL(`?${response.toString()}`, redirectUri);
    return openid
      .authorizationCodeGrant(configuration, callbackUrl, checks)
      .then(tokensOf, rethrowAsServerError("the issuer's response"));
  }

  async refresh(refreshToken: string): Promise<Tokens> {
    const { configuration } = await this.#discovery.get();
    return openid
      .refreshTokenGrant(configuration, refreshToken)
      .then(tokensOf, rethrowAsServerError("the issuer's response"));
  }

  async verify({ id, access, lifetime }: Tokens, earlier?: Tokens): Promise<VerifiedClaims> {
    const receivedAt = this.clock();
    const { keys } = await this.#discovery.get();
    if (id)
      await compactVerify(id, keys, { algorithms: ALGORITHMS }).catch(rethrowAsServerError("the ID token's signature"));
    // The response to a refresh need not include an ID token.
    const idClaims = claimsIn(id ?? earlier?.id ?? '');
    const userInfo = await this.#userInfo(access, idClaims);
    const { acr, amr, auth_time, sid } = idClaims;
    const email_verified =
      userInfo.email_verified ?? (isSameEmail(userInfo, idClaims) ? idClaims.email_verified : undefined);
    return {
      claims: { ...mergeClaims(idClaims, userInfo), email_verified, acr, amr, auth_time, sid },
      expiresAt: receivedAt + (lifetime ?? timeOf(idClaims.exp) - timeOf(idClaims.iat)),
    };
  }

  async revoke({ access, refresh }: Tokens): Promise<void> {
    const { configuration, metadata } = await this.#discovery.get();
    if (metadata.revocation_endpoint)
      await openid
        .tokenRevocation(configuration, refresh ?? access)
        .catch(rethrowAsServerError('the revocation endpoint'));
  }

  logoutUrl(): string | undefined {
    const url = String(this.#discovery.latest?.metadata.end_session_endpoint);
    const isUsable = /^https?:/.test(url) && URL.canParse(url);
    return isUsable ? withParameters(new URL(url).href, { client_id: this.settings.client_id }) : undefined;
  }

  /** OpenID Connect Back-Channel Logout 1.0, section 2.6. */
  async readLogoutToken(token: string): Promise<LogoutToken> {
    const { keys, metadata } = await this.#discovery.get();
    const { client_id, clock_allowance } = this.settings;
    const { payload } = await jwtVerify(token, keys, {
      algorithms: ALGORITHMS,
      issuer: metadata.issuer,
      audience: client_id,
      maxTokenAge: LOGOUT_TOKEN_AGE / SECOND,
      clockTolerance: clock_allowance / SECOND,
      currentDate: new Date(this.clock()),
    }).catch((error: Error) => {
      throw error instanceof HttpError ? error : new Rejection(error.message);
    });
    const [id, sub, sid] = [payload.jti, payload.sub, payload.sid].map(textOf);
    if (!isRecord(payload.events) || !isRecord(payload.events[LOGOUT_EVENT]) || 'nonce' in payload)
      throw new Rejection('it is not a logout token');
    if (!id || !(sub ?? sid)) throw new Rejection('it needs "jti", and "sub" or "sid"');
    if (payload.iat === undefined) throw new Rejection('it needs "iat"');
    return { id, sub, sid, usableUntil: (payload.iat + 1) * SECOND + LOGOUT_TOKEN_AGE + clock_allowance };
  }

  async probe(): Promise<void> {
    const { keys, jwksUri, metadata } = await this.#discovery.get();
    await keys.reload().catch(rethrowAsServerError(jwksUri));
    if (!keys.jwks()?.keys.length) throw loginServerError(502, `${jwksUri} lists no keys to check ID tokens with`);
    const method = `client_secret_${this.settings.client_auth}`;
    if (this.settings.client_secret && metadata.token_endpoint_auth_methods_supported?.includes(method) === false)
      throw loginServerError(502, `the issuer does not offer ${method}. Change oauth2.client_auth`);
  }

  /** Fetches the UserInfo claims. Parsed here because openid-client would round long numbers. */
  async #userInfo(access: string, idClaims: Claims): Promise<Claims> {
    const { metadata, keys } = await this.#discovery.get();
    if (!metadata.userinfo_endpoint) return {};
    const headers = { accept: 'application/json, application/jwt', authorization: `Bearer ${access}` };
    const { type, text } = await this.http.request(metadata.userinfo_endpoint, { headers });
    const isSigned = /^application\/jwt/i.test(type);
    if (isSigned)
      await compactVerify(text, keys, { algorithms: ALGORITHMS }).catch(rethrowAsServerError('the signed user info'));
    const userInfo = isSigned ? claimsIn(text) : parseClaims(text);
    if (!userInfo || userInfo.sub !== idClaims.sub)
      throw loginServerError(502, 'the userinfo endpoint did not describe the "sub" of the ID token');
    return userInfo;
  }
}

const isSameEmail = (userInfo: Claims, idClaims: Claims): boolean =>
  (userInfo.email ?? idClaims.email) === idClaims.email;

const tokensOf = (reply: openid.TokenEndpointResponse): Tokens => ({
  access: reply.access_token,
  refresh: reply.refresh_token,
  id: reply.id_token,
  lifetime: reply.expires_in ? reply.expires_in * SECOND : undefined,
});
