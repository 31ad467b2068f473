// The OAuth2 authorisation code flow, in two dialects (OpenID Connect and the eRegistrations CAS), with token refresh
// and back-channel logout.
import type { LoginMode } from '../../access/decision.js';
import type { OAuth2Settings } from '../../config/schema/oauth2.js';
import { sendRedirect } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import type { Session } from '../../session/session-cache.js';
import { describeError } from '../../text/describe-error.js';
import { prepareSession } from '../prepare-session.js';
import { keepsCookies } from '../browser-cookies.js';
import { cookiesNeededError, signInFailedError, withRetryLink } from '../errors.js';
import {
  RESPONDED,
  type Attempt,
  type Authentication,
  type LoginContext,
  type Provider,
  type ReceiveResult,
} from '../provider.js';
import { TokenLogin } from '../token/token-login.js';
import { completeLogin } from '../complete-login.js';
import { isAnonymousReturn, receiveAnonymously, returnAnonymously } from './anonymous-return.js';
import { handleBackChannelLogout, BACK_CHANNEL_PATH } from './back-channel.js';
import { Rejection, type Dialect } from './dialect.js';
import { Grants } from './grants.js';
import { createDialect } from './create-dialect.js';
import { Refresher } from './refresher.js';
import { loggableCode, OAuth2HttpClient } from './http-client.js';
import { AuthorisationRequests, type AuthorisationRequest } from './authorisation-requests.js';

const MAX_CODE_LENGTH = 8192;

const isStepUp = ({ renew, authnMethod }: LoginMode): boolean => Boolean(renew || authnMethod);

/** Redirects browsers to the authorisation endpoint, and handles the authorisation response. */
export class OAuth2Login implements Provider {
  readonly #http: OAuth2HttpClient;
  readonly #dialect: Dialect;
  readonly #requests: AuthorisationRequests;
  readonly #grants: Grants;
  readonly #refresher: Refresher;
  readonly #tokenLogin: TokenLogin | undefined;

  constructor(
    private readonly settings: OAuth2Settings,
    private readonly context: LoginContext,
  ) {
    const { services, settings: site } = context;
    this.#http = new OAuth2HttpClient(settings);
    this.#dialect = createDialect(settings, this.#http, services.clock, services.log);
    this.#requests = new AuthorisationRequests(settings.redirect_path, services);
    this.#grants = new Grants(settings, this.#dialect, context);
    this.#refresher = new Refresher(this.#dialect, this.#grants, services, settings.timeout);
    this.#tokenLogin = site.token_login && new TokenLogin(site.token_login, context);
  }

  get name(): string {
    return this.#dialect.provider;
  }

  async begin(exchange: Exchange, attempt: Attempt): Promise<void> {
    const { mode, returnTo, hints } = attempt;
    if (!this.#dialect.hasModes && isStepUp(mode)) throw stepUpUnsupportedError();
    if (!this.#dialect.hasModes && mode.gateway) return void returnAnonymously(exchange, returnTo);
    try {
      const url = await this.#dialect.authorizeUrl(this.#requests.start(exchange, attempt), hints?.user);
      sendRedirect(exchange.response, url, exchange.isRead ? 302 : 303);
    } catch (error) {
      this.#fail(exchange, attempt, error);
    }
  }

  receive(exchange: Exchange, session: Session | undefined): Promise<ReceiveResult | undefined> | undefined {
    const { path, search } = exchange.target;
    if (path === BACK_CHANNEL_PATH) return handleBackChannelLogout(exchange, this.#dialect, this.context.services);
    if (isAnonymousReturn(exchange)) return Promise.resolve(receiveAnonymously(exchange));
    if (path !== this.settings.redirect_path || !search || !exchange.isRead) return undefined;
    // The path may be a page of the app too, with a `state` of its own.
    const response = new URLSearchParams(search);
    const request = this.#requests.resume(exchange, response.get('state') ?? '');
    return request && this.#finish(exchange, request, response, session);
  }

  logoutUrl(): string | undefined {
    return this.#dialect.logoutUrl();
  }

  refresh(session: Session): Promise<Session | undefined> {
    return this.#refresher.refresh(session);
  }

  async signedOut({ record }: Session): Promise<void> {
    const grant = this.#grants.unseal(record);
    if (!grant) return;
    await this.#dialect.revoke(grant.tokens).catch((error: unknown) => {
      const reason = error instanceof HttpError ? error.reason : describeError(error);
      this.context.services.log.warn({ site: record.site, reason }, 'the server was not told of a logout');
    });
  }

  async close(): Promise<void> {
    await this.#refresher.close();
    await this.#http.close();
  }

  async #finish(
    exchange: Exchange,
    request: AuthorisationRequest,
    response: URLSearchParams,
    session: Session | undefined,
  ): Promise<ReceiveResult> {
    const { attempt, mode } = request;
    const client = this.#tokenLogin?.pendingClientOf(attempt.returnTo);
    if (session && !client && !isStepUp(mode) && !mode.handlers && !attempt.form) {
      // Another tab came first, or this is the Back button. Reusing a code may make the server revoke its tokens.
      sendRedirect(exchange.response, exchange.urlOf(attempt.returnTo));
      return RESPONDED;
    }
    if (request.invalidReason) return this.#retry(exchange, attempt, request.invalidReason);
    const code = response.get('code');
    if (!code || code.length > MAX_CODE_LENGTH || response.has('error')) {
      if (mode.gateway) return returnAnonymously(exchange, attempt.returnTo);
      const reason = `the server sent ${loggableCode(response.get('error')) ?? 'no usable code'}`;
      throw signInFailedError(exchange, attempt.returnTo, reason);
    }

    try {
      const authentication = await this.#redeem(exchange, request, response);
      if (this.#tokenLogin && client) {
        await this.#tokenLogin.redirectToClient(exchange, authentication, client, this.logoutUrl());
      } else {
        const prepared = await prepareSession(exchange, authentication, 'cookie', this.context, this.logoutUrl());
        await completeLogin(exchange, { ...prepared, attempt, current: session }, this.context);
      }
      return RESPONDED;
    } catch (error) {
      if (error instanceof Rejection) return this.#retry(exchange, attempt, error.message);
      return this.#fail(exchange, attempt, error);
    }
  }

  async #redeem(exchange: Exchange, request: AuthorisationRequest, response: URLSearchParams): Promise<Authentication> {
    const { settings: site, services, loginRateLimit } = this.context;
    loginRateLimit.count(exchange.client.address);
    const startedAt = performance.now();
    try {
      return await this.#grants.redeem(request, response);
    } catch (error) {
      const isRefusal = error instanceof HttpError && error.status < 500;
      services.meter?.login(site.id, error instanceof Rejection ? 'rejected' : isRefusal ? 'refused' : 'error');
      throw error;
    } finally {
      services.meter?.casLatency(site.id, (performance.now() - startedAt) / 1000);
    }
  }

  /** Starts a new authorisation request once. A second failure is an error. */
  async #retry(exchange: Exchange, attempt: Attempt, reason: string): Promise<ReceiveResult> {
    const { mode, retried, returnTo } = attempt;
    if (mode.gateway) return this.#fail(exchange, attempt, signInFailedError(exchange, returnTo, reason));
    if (retried)
      throw keepsCookies(exchange)
        ? signInFailedError(exchange, returnTo, reason)
        : cookiesNeededError(exchange, returnTo);
    this.context.services.log.warn({ request: exchange.id, reason }, 'a sign-in is tried again');
    await this.begin(exchange, { ...attempt, retried: true });
    return RESPONDED;
  }

  /** Throws the error, unless the request had `prompt=none`: then the optional page is shown with no identity. */
  #fail(exchange: Exchange, { mode, returnTo }: Attempt, error: unknown): ReceiveResult {
    if (!(error instanceof HttpError)) throw error;
    if (!mode.gateway) throw error.details.actions ? error : withRetryLink(error, exchange, returnTo);
    this.context.services.log.warn({ request: exchange.id, reason: error.reason }, 'a login with prompt=none failed');
    return returnAnonymously(exchange, returnTo);
  }
}

const stepUpUnsupportedError = (): HttpError =>
  new HttpError(403, 'This needs a fresh or stronger sign-in, which the sign-in service cannot give.', {
    reason: 'renew and authn_method need CAS or OpenID Connect: a server with oauth2.endpoints cannot prove either',
    actions: [{ label: 'Sign out', href: '/_casgate/logout' }],
  });
