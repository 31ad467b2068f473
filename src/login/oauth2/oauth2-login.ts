import type { LoginMode } from '../../access/decision.js';
import type { OAuth2Settings } from '../../config/schema/oauth2.js';
import { sendRedirect } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import type { Session } from '../../session/session-cache.js';
import { describeError } from '../../text/describe-error.js';
import { prepareSession } from '../prepare-session.js';
import { keepsCookies } from '../browser-cookies.js';
import { cookiesAreOff, signInFailed, withWayBack } from '../failures.js';
import {
  RESPONDED,
  type Attempt,
  type Authentication,
  type LoginContext,
  type Provider,
  type Received,
} from '../provider.js';
import { TokenLogin } from '../token/token-login.js';
import { completeLogin } from '../complete-login.js';
import { isAnonymousReturn, receiveAnonymously, returnAnonymously } from './anonymous-return.js';
import { answerBackChannel, BACK_CHANNEL_PATH } from './back-channel.js';
import { Rejection, type Dialect } from './dialect.js';
import { Grants } from './grants.js';
import { openDialect } from './open-dialect.js';
import { Refresher } from './refresher.js';
import { loggableCode, ServerLink } from './server-link.js';
import { Trips, type Trip } from './authorisation-requests.js';

const MAX_CODE_LENGTH = 8192;

const needsProof = ({ renew, authnMethod }: LoginMode): boolean => Boolean(renew || authnMethod);

/** A browser's trip to an OAuth2 or OpenID Connect server and back. */
export class OAuth2Login implements Provider {
  readonly #link: ServerLink;
  readonly #dialect: Dialect;
  readonly #trips: Trips;
  readonly #grants: Grants;
  readonly #refresher: Refresher;
  readonly #tokenLogin: TokenLogin | undefined;

  constructor(
    private readonly settings: OAuth2Settings,
    private readonly context: LoginContext,
  ) {
    const { services, settings: site } = context;
    this.#link = new ServerLink(settings);
    this.#dialect = openDialect(settings, this.#link, services.clock, services.log);
    this.#trips = new Trips(settings.redirect_path, services);
    this.#grants = new Grants(settings, this.#dialect, context);
    this.#refresher = new Refresher(this.#dialect, this.#grants, services, settings.timeout);
    this.#tokenLogin = site.token_login && new TokenLogin(site.token_login, context);
  }

  get name(): string {
    return this.#dialect.provider;
  }

  async begin(exchange: Exchange, attempt: Attempt): Promise<void> {
    const { mode, returnTo, hints } = attempt;
    if (!this.#dialect.hasModes && needsProof(mode)) throw cannotProve();
    if (!this.#dialect.hasModes && mode.gateway) return void returnAnonymously(exchange, returnTo);
    try {
      const url = await this.#dialect.authorizeUrl(this.#trips.start(exchange, attempt), hints?.user);
      sendRedirect(exchange.response, url, exchange.isRead ? 302 : 303);
    } catch (error) {
      this.#giveUp(exchange, attempt, error);
    }
  }

  receive(exchange: Exchange, session: Session | undefined): Promise<Received | undefined> | undefined {
    const { path, search } = exchange.target;
    if (path === BACK_CHANNEL_PATH) return answerBackChannel(exchange, this.#dialect, this.context.services);
    if (isAnonymousReturn(exchange)) return Promise.resolve(receiveAnonymously(exchange));
    if (path !== this.settings.redirect_path || !search || !exchange.isRead) return undefined;
    // The path may be a page of the app too, with a `state` of its own.
    const answer = new URLSearchParams(search);
    const trip = this.#trips.resume(exchange, answer.get('state') ?? '');
    return trip && this.#finish(exchange, trip, answer, session);
  }

  logoutUrl(): string | undefined {
    return this.#dialect.logoutUrl();
  }

  refresh(session: Session): Promise<Session | undefined> {
    return this.#refresher.refresh(session);
  }

  async signedOut({ record }: Session): Promise<void> {
    const grant = this.#grants.open(record);
    if (!grant) return;
    await this.#dialect.revoke(grant.tokens).catch((error: unknown) => {
      const reason = error instanceof HttpError ? error.reason : describeError(error);
      this.context.services.log.warn({ site: record.site, reason }, 'the server was not told of a logout');
    });
  }

  async close(): Promise<void> {
    await this.#refresher.close();
    await this.#link.close();
  }

  async #finish(
    exchange: Exchange,
    trip: Trip,
    answer: URLSearchParams,
    session: Session | undefined,
  ): Promise<Received> {
    const { attempt, mode } = trip;
    const client = this.#tokenLogin?.clientBehind(attempt.returnTo);
    if (session && !client && !needsProof(mode) && !mode.handlers && !attempt.form) {
      // Another tab came first, or this is the Back button. A code shown twice may make the server revoke its tokens.
      sendRedirect(exchange.response, exchange.urlOf(attempt.returnTo));
      return RESPONDED;
    }
    if (trip.flaw) return this.#tryAgain(exchange, attempt, trip.flaw);
    const code = answer.get('code');
    if (!code || code.length > MAX_CODE_LENGTH || answer.has('error')) {
      if (mode.gateway) return returnAnonymously(exchange, attempt.returnTo);
      const reason = `the server answered ${loggableCode(answer.get('error')) ?? 'with no usable code'}`;
      throw signInFailed(exchange, attempt.returnTo, reason);
    }

    try {
      const authentication = await this.#redeem(exchange, trip, answer);
      if (this.#tokenLogin && client) {
        await this.#tokenLogin.sendBack(exchange, authentication, client, this.logoutUrl());
      } else {
        const admitted = await prepareSession(exchange, authentication, 'cookie', this.context, this.logoutUrl());
        await completeLogin(exchange, { ...admitted, attempt, current: session }, this.context);
      }
      return RESPONDED;
    } catch (error) {
      if (error instanceof Rejection) return this.#tryAgain(exchange, attempt, error.message);
      return this.#giveUp(exchange, attempt, error);
    }
  }

  async #redeem(exchange: Exchange, trip: Trip, answer: URLSearchParams): Promise<Authentication> {
    const { settings: site, services, attempts } = this.context;
    attempts.count(exchange.client.address);
    const startedAt = performance.now();
    try {
      return await this.#grants.redeem(trip, answer);
    } catch (error) {
      const isRefusal = error instanceof HttpError && error.status < 500;
      services.meter?.login(site.id, error instanceof Rejection ? 'rejected' : isRefusal ? 'refused' : 'error');
      throw error;
    } finally {
      services.meter?.casLatency(site.id, (performance.now() - startedAt) / 1000);
    }
  }

  /** One fresh try, and then an error. */
  async #tryAgain(exchange: Exchange, attempt: Attempt, reason: string): Promise<Received> {
    const { mode, retried, returnTo } = attempt;
    if (mode.gateway) return this.#giveUp(exchange, attempt, signInFailed(exchange, returnTo, reason));
    if (retried)
      throw keepsCookies(exchange) ? signInFailed(exchange, returnTo, reason) : cookiesAreOff(exchange, returnTo);
    this.context.services.log.warn({ request: exchange.id, reason }, 'a sign-in is tried again');
    await this.begin(exchange, { ...attempt, retried: true });
    return RESPONDED;
  }

  /** An optional page is shown whatever went wrong with the silent try. */
  #giveUp(exchange: Exchange, { mode, returnTo }: Attempt, error: unknown): Received {
    if (!(error instanceof HttpError)) throw error;
    if (!mode.gateway) throw error.details.actions ? error : withWayBack(error, exchange, returnTo);
    this.context.services.log.warn({ request: exchange.id, reason: error.reason }, 'a silent sign-in failed');
    return returnAnonymously(exchange, returnTo);
  }
}

const cannotProve = (): HttpError =>
  new HttpError(403, 'This needs a fresh or stronger sign-in, which the sign-in service cannot give.', {
    reason: 'renew and authn_method need CAS or OpenID Connect: a server with oauth2.endpoints cannot prove either',
    actions: [{ label: 'Sign out', href: '/_casgate/logout' }],
  });
