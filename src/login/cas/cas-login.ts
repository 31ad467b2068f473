// The CAS protocol as a client: login, ticket validation, proxy tickets and single logout.
import type { CasSettings } from '../../config/schema/cas.js';
import { sendRedirect } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import { isBackground, wantsPage } from '../../http/request-kind.js';
import { queryValues, withParameters } from '../../http/query.js';
import { isOwnPath, targetText } from '../../http/target.js';
import type { Session } from '../../session/session-cache.js';
import { prepareSession } from '../prepare-session.js';
import { bindToBrowser, hasTriedGatewayLogin, isBoundBrowser, keepsCookies, markPending } from '../browser-cookies.js';
import { LoggedOutError } from '../logout-during-login.js';
import { BEGUN_BY_ANOTHER_BROWSER, cookiesNeededError, signInFailedError, withRetryLink } from '../errors.js';
import {
  RESPONDED,
  CALLBACK_PATH,
  type Attempt,
  type LoginContext,
  type Provider,
  type ReceiveResult,
} from '../provider.js';
import { completeLogin } from '../complete-login.js';
import { directSession } from './direct.js';
import { gatewayReturnUrl, readCasReturn, serviceFor, type CasReturn } from './service-url.js';
import { acknowledgeLogout, endNamedSessions, isLogoutField, mayBeBrowserForm, peekAtPost } from './single-logout.js';
import { linkTabs, recordTicket } from './ticket-records.js';
import { TicketValidator } from './ticket-validator.js';

const FROM_CAS = /[?&](ticket|_casgate|logoutRequest)=/;

/** Redirects browsers to CAS, and handles the tickets and logout messages that come back. */
export class CasLogin implements Provider {
  readonly validator: TicketValidator;

  constructor(
    private readonly settings: CasSettings,
    private readonly context: LoginContext,
  ) {
    this.validator = new TicketValidator(settings, context);
  }

  get name(): string {
    return this.validator.provider;
  }

  begin(exchange: Exchange, attempt: Attempt): void {
    const browserBinding = this.settings.service === 'callback' ? bindToBrowser(exchange) : undefined;
    const service = serviceFor(exchange, attempt, browserBinding);
    markPending(exchange, service);
    const url = this.validator.client.loginUrl(service, attempt.mode, attempt.hints);
    sendRedirect(exchange.response, url, exchange.isRead ? 302 : 303);
  }

  receive(exchange: Exchange, session: Session | undefined): Promise<ReceiveResult | undefined> | undefined {
    // Shibboleth has the browser post its logout message, so it arrives with cookies.
    const mayPostLogout =
      exchange.method === 'POST' && this.settings.single_logout && (!session || mayBeBrowserForm(exchange));
    const mayPost = mayPostLogout || (exchange.method === 'POST' && this.settings.method === 'post');
    const mayBeFromCas = mayPost || FROM_CAS.test(exchange.target.search);
    return mayBeFromCas ? this.#receive(exchange, session, mayPost) : undefined;
  }

  logoutUrl(exchange: Exchange): string {
    return this.validator.client.logoutUrl(exchange.origin);
  }

  headersFor(session: Session): string[] {
    const grant = this.validator.proxying?.grantFor(session);
    return grant ? ['X-Remote-Proxy-Grant', grant] : [];
  }

  /** Lets single logout find the session by this ticket, validated or not. False if the session had to end. */
  async recordTicket(
    exchange: Exchange,
    { ticket, startedBy }: CasReturn,
    session: Session | undefined,
  ): Promise<boolean> {
    // The key that names only this session. A bearer token's last key names its device, which later tokens share.
    const key = session?.record.logoutKeys.at(session.record.kind === 'bearer' ? 0 : -1);
    if (!this.settings.single_logout || !key || !ticket || ticket.startsWith('PT-')) return true;
    const mayBeShared = startedBy === 'unknown';
    // This may be the app's own `ticket` parameter, and whoever guesses a recorded value can end the session. So it is
    // recorded only for a navigation, and only if this CAS server issues tickets with no prefix.
    if (mayBeShared && (!session?.record.hasBareTicket || isBackground(exchange))) return true;
    return recordTicket(exchange, { provider: this.name, ticket, mayBeShared }, key, this.context);
  }

  close(): Promise<void> {
    return this.validator.client.close();
  }

  /** Tries in turn: a logout message, the app's own `ticket` parameter, a direct request, a browser's return from CAS. */
  async #receive(
    exchange: Exchange,
    session: Session | undefined,
    mayPost: boolean,
  ): Promise<ReceiveResult | undefined> {
    const posted = mayPost ? await peekAtPost(exchange, { fieldsOnly: session !== undefined }) : undefined;
    // A client can delay its body for any time, so the session may have ended meanwhile.
    const { settings: site, services } = this.context;
    if (mayPost && session && !(await services.sessions.find(session.id, site.session))) return repeatRequest(exchange);

    const { search } = exchange.target;
    const message = exchange.isRead && search.includes('logoutRequest=') ? search.slice(1) : posted;
    const mayLogOut = this.settings.single_logout && message !== undefined;
    if (mayLogOut && (await this.#logOut(exchange, message, session))) return RESPONDED;

    // CAS's own form holds nothing but the ticket.
    const isCasForm = this.settings.method === 'post' && /^ticket=[^&]+$/.test(posted ?? '');
    const postedTicket = isCasForm ? queryValues(`?${posted}`, 'ticket')[0] : undefined;
    const casReturn = readCasReturn(exchange, postedTicket);
    if (!casReturn) return undefined;
    if (!(await this.recordTicket(exchange, casReturn, session))) return repeatRequest(exchange);
    const isNavigation = exchange.isRead || postedTicket !== undefined;
    if (casReturn.startedBy !== 'casgate') {
      if (await this.#belongsToApp(exchange, casReturn, session)) return undefined;
      if (postedTicket === undefined && this.#mayBeDirectRequest(exchange, casReturn))
        return this.#handleDirectRequest(exchange, casReturn, session);
    } else if (!isNavigation && casReturn.attempt.returnTo.path === exchange.target.path) {
      exchange.replaceQuery(casReturn.attempt.returnTo.search);
    }
    if (!isNavigation) return undefined;
    if (exchange.target.path === CALLBACK_PATH && postedTicket !== undefined) {
      // A cross-site POST has no cookies, and the browser binding needs one. The GET after this redirect has them.
      sendRedirect(exchange.response, withParameters(casReturn.service, { ticket: postedTicket }), 303);
      return RESPONDED;
    }
    return this.#finishLogin(exchange, casReturn, session);
  }

  /** Handles single logout. False if this is not a logout message, or the app should get it too. */
  async #logOut(exchange: Exchange, message: string, session: Session | undefined): Promise<boolean> {
    const result = await endNamedSessions(exchange, message, this.name, this.context);
    if (!result) return false;
    const { preserve_ticket } = this.settings;
    const { target } = exchange;
    // A signed-in person may post such a document to an app for reasons of their own.
    if (!result.endedAny && (preserve_ticket || (session && !isLogoutField(message)))) return false;
    if (preserve_ticket && !result.namesOwnTicket && !isOwnPath(target.path)) {
      // The app validated this ticket, and has a session of its own to end.
      if (session || !(await this.context.demandsSignIn(exchange, target))) return false;
    }
    acknowledgeLogout(exchange);
    return true;
  }

  async #belongsToApp(
    exchange: Exchange,
    { startedBy, attempt }: CasReturn,
    session: Session | undefined,
  ): Promise<boolean> {
    if (startedBy === 'third-party' && !this.settings.preserve_ticket) return false;
    return session !== undefined || !(await this.context.demandsSignIn(exchange, attempt.returnTo));
  }

  /** A direct request is authenticated by its own ticket, and gets no session cookie. */
  #mayBeDirectRequest(exchange: Exchange, { ticket }: CasReturn): boolean {
    const { direct_tickets, accept_proxies } = this.settings;
    if (ticket?.startsWith('PT-')) return true;
    // Some servers give proxy tickets the prefix of service tickets, so only validation can tell.
    return accept_proxies.length > 0 || (direct_tickets && !wantsPage(exchange));
  }

  /** Validation may show that it is a browser's login after all, which is then completed as usual. */
  async #handleDirectRequest(
    exchange: Exchange,
    casReturn: CasReturn,
    session: Session | undefined,
  ): Promise<ReceiveResult | undefined> {
    const { service, attempt, ticket = '' } = casReturn;
    const result = await this.validator.validate(exchange, { service, ticket, mode: {}, acceptsProxyTicket: true });
    const isScript =
      ticket.startsWith('PT-') || !exchange.isRead || (this.settings.direct_tickets && !wantsPage(exchange));
    if ('rejected' in result) {
      if (casReturn.startedBy === 'unknown') return undefined;
      if (!isScript) return this.#recover(exchange, casReturn, session, result.rejected);
      throw new HttpError(403, 'This ticket was not accepted.', { reason: result.rejected });
    }
    const isDirect = result.proxies !== undefined || (isScript && this.settings.direct_tickets);
    if (!isDirect && exchange.isRead && this.settings.service === 'callback') {
      return this.#recover(exchange, casReturn, session, BEGUN_BY_ANOTHER_BROWSER);
    }
    const prepared = await prepareSession(
      exchange,
      result,
      isDirect ? 'request' : 'cookie',
      this.context,
      this.logoutUrl(exchange),
    );
    if (isDirect) {
      exchange.replaceQuery(attempt.returnTo.search);
      return { kind: 'direct', session: await directSession(exchange, prepared, this.context) };
    }
    if (!exchange.isRead)
      throw new HttpError(403, 'This ticket cannot be used here.', { reason: 'cas.direct_tickets is off' });
    await completeLogin(exchange, { ...prepared, attempt, current: session }, this.context);
    return RESPONDED;
  }

  async #finishLogin(
    exchange: Exchange,
    casReturn: CasReturn,
    session: Session | undefined,
  ): Promise<ReceiveResult | undefined> {
    const { ticket, service, attempt } = casReturn;
    const { mode } = attempt;
    if (mode.gateway && exchange.isRead && !session && !hasTriedGatewayLogin(exchange)) {
      return showWithoutCookies(exchange, attempt);
    }
    if (ticket === undefined)
      return this.#recover(exchange, casReturn, session, 'CAS sent the visitor back with no ticket');
    if (this.settings.service === 'callback' && !isBoundBrowser(exchange, attempt.bound)) {
      if (casReturn.startedBy === 'unknown') return undefined;
      if (attempt.retried && !keepsCookies(exchange)) throw cookiesNeededError(exchange, attempt.returnTo);
      return this.#recover(exchange, casReturn, session, BEGUN_BY_ANOTHER_BROWSER);
    }

    const result = await this.validator.validate(exchange, { service, ticket, mode }).catch((error: unknown) => {
      if (!(error instanceof HttpError) || error.status < 500) throw error;
      const isTicketOptional = session ? !isStepUp(attempt) : mode.gateway;
      if (!isTicketOptional) throw withRetryLink(error, exchange, attempt.returnTo);
      this.context.services.log.error(
        { request: exchange.id, reason: error.reason },
        'a ticket could not be validated',
      );
      return { rejected: error.reason };
    });
    if ('rejected' in result)
      return casReturn.startedBy === 'unknown'
        ? undefined
        : this.#recover(exchange, casReturn, session, result.rejected);

    const prepared = await prepareSession(exchange, result, 'cookie', this.context, this.logoutUrl(exchange));
    const startedWithoutSession = casReturn.wasPending && !isStepUp(attempt);
    const binding = this.settings.service === 'callback' && this.settings.single_logout ? attempt.bound : undefined;
    const tabsLogoutKey = binding && (await linkTabs(exchange, prepared.record, binding, this.context));
    try {
      await completeLogin(
        exchange,
        { ...prepared, attempt, current: session, startedWithoutSession, tabsLogoutKey },
        this.context,
      );
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      if (!(error instanceof LoggedOutError && mode.gateway)) throw withRetryLink(error, exchange, attempt.returnTo);
      return this.#recover(exchange, casReturn, undefined, error.reason);
    }
    return RESPONDED;
  }

  /** After a missing or rejected ticket: redirects to the page if it needs none, else retries once, else throws. */
  async #recover(
    exchange: Exchange,
    { attempt }: CasReturn,
    session: Session | undefined,
    reason: string,
  ): Promise<ReceiveResult> {
    const { returnTo, mode, retried } = attempt;
    exchange.outcome.reason = reason;
    if (reason === BEGUN_BY_ANOTHER_BROWSER)
      this.context.services.log.warn({ request: exchange.id, reason }, 'a ticket was not accepted');
    const needsTicket = session
      ? isStepUp(attempt)
      : !mode.gateway &&
        (isOwnPath(returnTo.path) || retried || (await this.context.demandsSignIn(exchange, returnTo)));
    if (!needsTicket || isBackground(exchange))
      sendRedirect(exchange.response, exchange.urlOf(targetText(returnTo)), exchange.isRead ? 302 : 303);
    else if (retried) throw signInFailedError(exchange, returnTo, reason);
    else this.begin(exchange, { ...attempt, retried: true });
    return RESPONDED;
  }
}

/** The session has just ended, so the client is told to repeat the request without it. */
function repeatRequest(exchange: Exchange): ReceiveResult {
  sendRedirect(exchange.response, exchange.urlOf(exchange.target), 307);
  return RESPONDED;
}

/** A redirect to the plain URL would start another gateway login, so the page is served with the state in its URL. */
function showWithoutCookies(exchange: Exchange, attempt: Attempt): ReceiveResult {
  if (attempt.returnTo.path !== exchange.target.path) {
    sendRedirect(exchange.response, gatewayReturnUrl(exchange, attempt));
    return RESPONDED;
  }
  exchange.replaceQuery(attempt.returnTo.search);
  return { kind: 'anonymous' };
}

const isStepUp = ({ mode }: Attempt): boolean => Boolean(mode.renew || mode.authnMethod || mode.handlers);
