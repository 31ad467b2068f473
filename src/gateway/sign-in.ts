import type { LoginMode } from '../access/decision.js';
import { hasTriedGatewayLogin, markGatewayLoginTried } from '../login/browser-cookies.js';
import { sendJson, sendPage } from '../pages/layout.js';
import { signInPage } from '../pages/messages.js';
import { bearerToken } from '../http/bearer.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { isBackground, wantsPage } from '../http/request-kind.js';
import { withParameters } from '../http/query.js';
import { isOwnPath, targetText, type Target } from '../http/target.js';
import { credentialsOf } from './identify.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

const CRAWLER = /bot\b|crawl|spider|slurp|facebookexternalhit|preview/i;

export const loginUrl = (exchange: Exchange, returnTo: Target, { renew }: LoginMode = {}): string =>
  exchange.urlOf(withParameters('/_casgate/login', { return: targetText(returnTo), renew: renew && 'true' }));

/** Redirects a browser to the login server. A script gets 401, with the URL to sign in at. */
export async function askToSignIn(exchange: Exchange, site: Site, visitor: Visitor, mode: LoginMode): Promise<void> {
  if (visitor.outage) throw visitor.outage;
  const { target, response, origin } = exchange;
  const hasToken = credentialsOf(exchange, site).kind === 'bearer' || visitor.session?.record.kind === 'request';
  if (hasToken || isBackground(exchange)) return sendSignInRequired(exchange, loginUrl(exchange, target, mode));

  if (!exchange.isRead) {
    const form = canResend(exchange, site) && (await site.keptForms.keep(exchange));
    if (!form) throw nothingWasSaved(loginUrl(exchange, target, mode));
    return site.provider.begin(exchange, { returnTo: target, mode, form });
  }
  const { forced_redirect, button_text } = site.settings.login;
  if (forced_redirect || visitor.person) return site.provider.begin(exchange, { returnTo: target, mode });
  sendPage(response, 401, signInPage(origin.host, button_text, loginUrl(exchange, target, mode)), CHALLENGE);
}

/** A kept form is sent on by casgate itself, so it is of no use where a front proxy or an endpoint gets the request. */
function canResend({ request, target }: Exchange, { settings }: Site): boolean {
  const isForwardAuth = request.headers['x-forwarded-method'] !== undefined;
  return !settings.forward_auth && !isForwardAuth && !isOwnPath(target.path);
}

// RFC 9110 wants a challenge on every 401. Browsers show the page for a scheme that they do not know.
const CHALLENGE = { 'WWW-Authenticate': 'CAS' };

export function sendSignInRequired({ request, response, id }: Exchange, login_url: string): void {
  // How a Matrix client learns that it has been signed out.
  const errcode = bearerToken(request.headers.authorization ?? '') === undefined ? undefined : 'M_UNKNOWN_TOKEN';
  sendJson(response, 401, { errcode, error: 'Sign in to continue.', login_url, request_id: id }, CHALLENGE);
}

const nothingWasSaved = (href: string): HttpError =>
  new HttpError(
    401,
    'You are not signed in, so nothing was saved. Sign in from another tab, then go back and send it again.',
    {
      title: 'Nothing was saved',
      actions: [{ label: 'Sign in', href }],
      headers: CHALLENGE,
    },
  );

/** On a page where login is optional: whether this is a browser that may be signed in at the login server. */
export function needsGatewayLogin(exchange: Exchange, visitor: Visitor): boolean {
  if (visitor.person || visitor.outage || exchange.method !== 'GET' || hasTriedGatewayLogin(exchange)) return false;
  return wantsPage(exchange) && !CRAWLER.test(exchange.request.headers['user-agent'] ?? '');
}

/** Redirects to the login server with `gateway`, which signs in whoever is known there and asks nobody else. */
export function beginGatewayLogin(exchange: Exchange, { provider }: Pick<Site, 'provider'>): void | Promise<void> {
  markGatewayLoginTried(exchange);
  exchange.outcome.decision = 'try-sign-in';
  return provider.begin(exchange, { returnTo: exchange.target, mode: { gateway: true } });
}
