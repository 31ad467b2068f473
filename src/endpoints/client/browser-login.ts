import { STATE_PARAMETER } from '../../login/attempt-state.js';
import { bindToBrowser, isBoundBrowser } from '../../login/browser-cookies.js';
import { acknowledgeLogout, endNamedSessions, peekAtPost } from '../../login/cas/single-logout.js';
import { recordTicket } from '../../login/cas/ticket-records.js';
import { BEGUN_BY_ANOTHER_BROWSER } from '../../login/errors.js';
import { markClientBrowser, sentClientsCookie } from '../../login/token/client-browser.js';
import { MatrixError } from '../../login/token/matrix.js';
import type { TokenLogin } from '../../login/token/token-login.js';
import { sendRedirect } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import { queryValues, withParameters } from '../../http/query.js';
import type { Site } from '../../gateway/site.js';

/** Built the same way for the login and for the validation, so it holds however CAS re-encodes the query in between. */
const siblingUrl = (exchange: Exchange, endpoint: string, client: URL, binding?: string): string =>
  withParameters(exchange.urlOf(exchange.target.path.replace(/\w+\/\w+$/, endpoint)), {
    redirectUrl: client.href,
    [STATE_PARAMETER]: binding,
  });

/** `login/cas/redirect` and `login/sso/redirect`. A session cookie is not used: each client gets a sign-in of its own. */
export async function redirectToLogin(exchange: Exchange, site: Site, tokens: TokenLogin): Promise<void> {
  const { cas, settings } = site;
  const client = tokens.clientOf(exchange.target);
  if (!cas) return site.provider.begin(exchange, { returnTo: exchange.target, mode: {} });
  const binding = settings.cas?.service === 'callback' ? bindToBrowser(exchange) : undefined;
  if (settings.cas?.single_logout) markClientBrowser(exchange, site);
  sendRedirect(
    exchange.response,
    cas.validator.client.loginUrl(siblingUrl(exchange, 'cas/ticket', client, binding), {}),
  );
}

/** `login/cas/ticket`. As the service URL, it is also where CAS sends its logout messages. */
export async function receiveTicket(exchange: Exchange, site: Site, tokens: TokenLogin): Promise<void> {
  const { cas, settings } = site;
  if (!cas) throw new MatrixError(404, 'M_UNRECOGNIZED', 'This site does not sign in through CAS.');
  const { search } = exchange.target;
  const posted = await peekAtPost(exchange);
  const mayLogOut = settings.cas?.single_logout;
  if (mayLogOut && (await endNamedSessions(exchange, posted ?? search.slice(1), cas.name, site)))
    return acknowledgeLogout(exchange);

  const client = tokens.clientOf(exchange.target);
  const ticket = queryValues(posted === undefined ? search : `?${posted}`, 'ticket').at(-1);
  if (!ticket) throw new MatrixError(400, 'M_MISSING_PARAM', 'The parameter ticket is missing.');
  const binding = queryValues(search, STATE_PARAMETER).at(-1);
  const service = siblingUrl(exchange, 'cas/ticket', client, binding);
  const isUnbound = settings.cas?.service === 'callback' && !isBoundBrowser(exchange, binding);
  // A browser's cross-site POST brings no cookies. The GET that follows it does.
  const lacksCookie = mayLogOut && exchange.request.headers.origin !== undefined && !sentClientsCookie(exchange);
  if (posted !== undefined && (isUnbound || lacksCookie))
    return sendRedirect(exchange.response, withParameters(service, { ticket }), 303);

  const browserKey = mayLogOut ? markClientBrowser(exchange, site) : undefined;
  if (browserKey) await recordTicket(exchange, { provider: cas.name, ticket }, browserKey, site);
  const details = {
    title: 'Sign-in did not work',
    actions: [{ label: 'Try again', href: siblingUrl(exchange, 'cas/redirect', client) }],
    headers: { 'WWW-Authenticate': 'CAS' },
  };
  if (isUnbound) {
    const message = 'This sign-in was begun in another browser or too long ago, or this browser keeps no cookies.';
    throw new MatrixError(401, 'M_UNAUTHORIZED', message, { ...details, reason: BEGUN_BY_ANOTHER_BROWSER });
  }
  const verified = await cas.validator.validate(exchange, { service, ticket, mode: {} });
  if ('rejected' in verified)
    throw new MatrixError(401, 'M_UNAUTHORIZED', 'The sign-in service did not confirm your sign-in.', details);
  await tokens.redirectToClient(exchange, verified, client, cas.logoutUrl(exchange), browserKey);
}
