import type { CasSettings } from '../../config/schema/cas.js';
import { sendRedirect } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import { isBackground, wantsPage } from '../../http/request-kind.js';
import { queryValues, withParameters } from '../../http/query.js';
import { isOwnPath, targetText } from '../../http/target.js';
import type { Session } from '../../session/session-cache.js';
import { prepareSession } from '../prepare-session.js';
import { bindToBrowser, hasTriedSilently, isBoundBrowser, keepsCookies, markPending } from '../browser-cookies.js';
import { LoggedOut } from '../confirm-login.js';
import { BEGUN_ELSEWHERE, cookiesAreOff, signInFailed, withWayBack } from '../failures.js';
import {
  RESPONDED,
  CALLBACK_PATH,
  type Attempt,
  type LoginContext,
  type Provider,
  type Received,
} from '../provider.js';
import { completeLogin } from '../complete-login.js';
import { directSession } from './direct.js';
import { markedPage, readReturn, serviceFor, type Return } from './service-url.js';
import { acknowledgeLogout, endNamedSessions, isLogoutField, mayBeBrowserForm, peekAtPost } from './single-logout.js';
import { linkTabs, recordTicket } from './ticket-records.js';
import { TicketVerifier } from './verifier.js';

const FROM_CAS = /[?&](ticket|_casgate|logoutRequest)=/;

/** A browser's trip to CAS and back. */
export class CasLogin implements Provider {
  readonly verifier: TicketVerifier;

  constructor(
    private readonly settings: CasSettings,
    private readonly context: LoginContext,
  ) {
    this.verifier = new TicketVerifier(settings, context);
  }

  get name(): string {
    return this.verifier.provider;
  }

  begin(exchange: Exchange, attempt: Attempt): void {
    const bound = this.settings.service === 'callback' ? bindToBrowser(exchange) : undefined;
    const service = serviceFor(exchange, attempt, bound);
    markPending(exchange, service);
    const url = this.verifier.client.loginUrl(service, attempt.mode, attempt.hints);
    sendRedirect(exchange.response, url, exchange.isRead ? 302 : 303);
  }

  receive(exchange: Exchange, session: Session | undefined): Promise<Received | undefined> | undefined {
    // Shibboleth has the browser post its logout message, cookies and all.
    const mayPostLogout =
      exchange.method === 'POST' && this.settings.single_logout && (!session || mayBeBrowserForm(exchange));
    const mayPost = mayPostLogout || (exchange.method === 'POST' && this.settings.method === 'post');
    const mayBeFromCas = mayPost || FROM_CAS.test(exchange.target.search);
    return mayBeFromCas ? this.#receive(exchange, session, mayPost) : undefined;
  }

  logoutUrl(exchange: Exchange): string {
    return this.verifier.client.logoutUrl(exchange.origin);
  }

  headersFor(session: Session): string[] {
    const grant = this.verifier.proxying?.grantFor(session);
    return grant ? ['X-Remote-Proxy-Grant', grant] : [];
  }

  /** Lets single logout find the session by this ticket, whatever becomes of it. False if the session had to end. */
  async recordTicket(exchange: Exchange, { ticket, from }: Return, session: Session | undefined): Promise<boolean> {
    // An access token's last key is its device's, which later tokens share.
    const key = session?.record.logoutKeys.at(session.record.kind === 'bearer' ? 0 : -1);
    if (!this.settings.single_logout || !key || !ticket || ticket.startsWith('PT-')) return true;
    const mayBeShared = from === 'unsure';
    // Anyone who can guess a recorded value can end the session.
    if (mayBeShared && (!session?.record.hasBareTicket || isBackground(exchange))) return true;
    return recordTicket(exchange, { provider: this.name, ticket, mayBeShared }, key, this.context);
  }

  close(): Promise<void> {
    return this.verifier.client.close();
  }

  async #receive(exchange: Exchange, session: Session | undefined, mayPost: boolean): Promise<Received | undefined> {
    const posted = mayPost ? await peekAtPost(exchange, { fieldsOnly: session !== undefined }) : undefined;
    // A client can make its body take any time.
    const { settings: site, services } = this.context;
    if (mayPost && session && !(await services.sessions.find(session.id, site.session))) return startAgain(exchange);

    const { search } = exchange.target;
    const message = exchange.isRead && search.includes('logoutRequest=') ? search.slice(1) : posted;
    const mayLogOut = this.settings.single_logout && message !== undefined;
    if (mayLogOut && (await this.#logOut(exchange, message, session))) return RESPONDED;

    // CAS's own form holds nothing but the ticket, and comes from CAS's page.
    const isCasForm = this.settings.method === 'post' && /^ticket=[^&]+$/.test(posted ?? '');
    const postedTicket = isCasForm ? queryValues(`?${posted}`, 'ticket')[0] : undefined;
    const found = readReturn(exchange, postedTicket);
    if (!found) return undefined;
    if (!(await this.recordTicket(exchange, found, session))) return startAgain(exchange);
    const isPageVisit = exchange.isRead || postedTicket !== undefined;
    if (found.from !== 'own') {
      if (await this.#belongsToApp(exchange, found, session)) return undefined;
      if (postedTicket === undefined && this.#isAnsweredDirectly(exchange, found))
        return this.#answerDirectly(exchange, found, session);
    } else if (!isPageVisit && found.attempt.returnTo.path === exchange.target.path) {
      exchange.replaceQuery(found.attempt.returnTo.search);
    }
    if (!isPageVisit) return undefined;
    if (exchange.target.path === CALLBACK_PATH && postedTicket !== undefined) {
      // A cross-site POST brings no cookies, and the binding is in one.
      sendRedirect(exchange.response, withParameters(found.service, { ticket: postedTicket }), 303);
      return RESPONDED;
    }
    return this.#finishLogin(exchange, found, session);
  }

  /** False if it is no logout message, or the app should get it too. */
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

  async #belongsToApp(exchange: Exchange, { from, attempt }: Return, session: Session | undefined): Promise<boolean> {
    if (from === 'link' && !this.settings.preserve_ticket) return false;
    return session !== undefined || !(await this.context.demandsSignIn(exchange, attempt.returnTo));
  }

  #isAnsweredDirectly(exchange: Exchange, { ticket }: Return): boolean {
    const { direct_tickets, accept_proxies } = this.settings;
    if (ticket?.startsWith('PT-')) return true;
    // Some servers give proxy tickets the prefix of service tickets, so only validation can tell.
    return accept_proxies.length > 0 || (direct_tickets && !wantsPage(exchange));
  }

  async #answerDirectly(
    exchange: Exchange,
    found: Return,
    session: Session | undefined,
  ): Promise<Received | undefined> {
    const { service, attempt, ticket = '' } = found;
    const verified = await this.verifier.verify(exchange, { service, ticket, mode: {}, acceptsProxyTicket: true });
    const isScript =
      ticket.startsWith('PT-') || !exchange.isRead || (this.settings.direct_tickets && !wantsPage(exchange));
    if ('rejected' in verified) {
      if (found.from === 'unsure') return undefined;
      if (!isScript) return this.#recover(exchange, found, session, verified.rejected);
      throw new HttpError(403, 'This ticket was not accepted.', { reason: verified.rejected });
    }
    const mayGoOn = verified.proxies !== undefined || (isScript && this.settings.direct_tickets);
    if (!mayGoOn && exchange.isRead && this.settings.service === 'callback') {
      return this.#recover(exchange, found, session, BEGUN_ELSEWHERE);
    }
    const admitted = await prepareSession(
      exchange,
      verified,
      mayGoOn ? 'request' : 'cookie',
      this.context,
      this.logoutUrl(exchange),
    );
    if (mayGoOn) {
      exchange.replaceQuery(attempt.returnTo.search);
      return { kind: 'direct', session: await directSession(exchange, admitted, this.context) };
    }
    if (!exchange.isRead)
      throw new HttpError(403, 'This ticket cannot be used here.', { reason: 'cas.direct_tickets is off' });
    await completeLogin(exchange, { ...admitted, attempt, current: session }, this.context);
    return RESPONDED;
  }

  async #finishLogin(exchange: Exchange, found: Return, session: Session | undefined): Promise<Received | undefined> {
    const { ticket, service, attempt } = found;
    const { mode } = attempt;
    if (mode.gateway && exchange.isRead && !session && !hasTriedSilently(exchange)) {
      return showWithoutCookies(exchange, attempt);
    }
    if (ticket === undefined)
      return this.#recover(exchange, found, session, 'CAS sent the visitor back with no ticket');
    if (this.settings.service === 'callback' && !isBoundBrowser(exchange, attempt.bound)) {
      if (found.from === 'unsure') return undefined;
      if (attempt.retried && !keepsCookies(exchange)) throw cookiesAreOff(exchange, attempt.returnTo);
      return this.#recover(exchange, found, session, BEGUN_ELSEWHERE);
    }

    const verified = await this.verifier.verify(exchange, { service, ticket, mode }).catch((error: unknown) => {
      if (!(error instanceof HttpError) || error.status < 500) throw error;
      const canDoWithout = session ? !asksForMore(attempt) : mode.gateway;
      if (!canDoWithout) throw withWayBack(error, exchange, attempt.returnTo);
      this.context.services.log.error(
        { request: exchange.id, reason: error.reason },
        'a ticket could not be validated',
      );
      return { rejected: error.reason };
    });
    if ('rejected' in verified)
      return found.from === 'unsure' ? undefined : this.#recover(exchange, found, session, verified.rejected);

    const admitted = await prepareSession(exchange, verified, 'cookie', this.context, this.logoutUrl(exchange));
    const leftWithoutSession = found.wasPending && !asksForMore(attempt);
    const binding = this.settings.service === 'callback' && this.settings.single_logout ? attempt.bound : undefined;
    const sharedKey = binding && (await linkTabs(exchange, admitted.record, binding, this.context));
    try {
      await completeLogin(
        exchange,
        { ...admitted, attempt, current: session, leftWithoutSession, sharedKey },
        this.context,
      );
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      if (!(error instanceof LoggedOut && mode.gateway)) throw withWayBack(error, exchange, attempt.returnTo);
      return this.#recover(exchange, found, undefined, error.reason);
    }
    return RESPONDED;
  }

  /** After a ticket that did not work: the page if it needs none, else one fresh try, else an error. */
  async #recover(
    exchange: Exchange,
    { attempt }: Return,
    session: Session | undefined,
    reason: string,
  ): Promise<Received> {
    const { returnTo, mode, retried } = attempt;
    exchange.outcome.reason = reason;
    if (reason === BEGUN_ELSEWHERE)
      this.context.services.log.warn({ request: exchange.id, reason }, 'a ticket was not accepted');
    const needsTicket = session
      ? asksForMore(attempt)
      : !mode.gateway &&
        (isOwnPath(returnTo.path) || retried || (await this.context.demandsSignIn(exchange, returnTo)));
    if (!needsTicket || isBackground(exchange))
      sendRedirect(exchange.response, exchange.urlOf(targetText(returnTo)), exchange.isRead ? 302 : 303);
    else if (retried) throw signInFailed(exchange, returnTo, reason);
    else this.begin(exchange, { ...attempt, retried: true });
    return RESPONDED;
  }
}

/** The session has just ended, so the request starts again without it. */
function startAgain(exchange: Exchange): Received {
  sendRedirect(exchange.response, exchange.urlOf(exchange.target), 307);
  return RESPONDED;
}

/** A redirect to the bare page would start the trip again, so the page is shown at its marked URL. */
function showWithoutCookies(exchange: Exchange, attempt: Attempt): Received {
  if (attempt.returnTo.path !== exchange.target.path) {
    sendRedirect(exchange.response, markedPage(exchange, attempt));
    return RESPONDED;
  }
  exchange.replaceQuery(attempt.returnTo.search);
  return { kind: 'anonymous' };
}

const asksForMore = ({ mode }: Attempt): boolean => Boolean(mode.renew || mode.authnMethod || mode.handlers);
