import { markGatewayLoginTried, sessionCookieBaseName } from '../login/browser-cookies.js';
import { sendPage, sendRedirect } from '../pages/layout.js';
import { signedOutPage } from '../pages/messages.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { isCrossSiteSubrequest } from '../http/request-kind.js';
import { parseSameOriginUrl } from '../http/return-url.js';
import { readTarget } from '../http/target.js';
import { audit } from '../telemetry/audit.js';
import { credentialsOf, findSessions } from '../gateway/identify.js';
import { loginUrl } from '../gateway/sign-in.js';
import type { Site } from '../gateway/site.js';

/** Ends every session that the request holds a token for. */
export async function endOwnSessions(exchange: Exchange, site: Site): Promise<void> {
  const { settings, services, provider } = site;
  const credentials = credentialsOf(exchange, site);
  if (credentials.kind === 'cookie' && exchange.sameSite === 'none' && isCrossSiteSubrequest(exchange)) {
    throw new HttpError(403, 'Another site asked to sign you out, so nothing was changed.', {
      title: 'You are not signed out yet',
      reason: 'a logout came from another site',
      actions: [{ label: 'Sign out', href: exchange.urlOf('/_casgate/logout') }],
    });
  }
  const ended = await findSessions(credentials, site);
  await services.sessions.end(ended);
  for (const session of ended) {
    audit(services.log, 'logout', {
      request: exchange.id,
      site: settings.id,
      user: session.record.user,
      by: 'the user',
    });
    await provider.signedOut?.(session);
  }
}

export async function logout(exchange: Exchange, site: Site): Promise<void> {
  const { settings, provider } = site;
  await endOwnSessions(exchange, site);
  exchange.clearCookie(sessionCookieBaseName(exchange.origin));
  // Or the next optional page would sign them straight back in.
  markGatewayLoginTried(exchange);

  const serverLogout = provider.logoutUrl(exchange);
  // SFU's logout page itself asks whether to end the single sign-on.
  const redirectsToServer = settings.logout.cas === 'always' || settings.cas?.dialect === 'sfu';
  if (redirectsToServer && serverLogout)
    return sendRedirect(exchange.response, serverLogout, exchange.isRead ? 302 : 303);
  // A bad return address is no reason to leave someone signed in, or to tell them anything but that they are out.
  const asked = new URLSearchParams(exchange.target.search).get('return') ?? '/';
  const returnTo = parseSameOriginUrl(asked, exchange.origin) ?? readTarget('/');
  sendPage(exchange.response, 200, signedOutPage(loginUrl(exchange, returnTo), serverLogout));
}
