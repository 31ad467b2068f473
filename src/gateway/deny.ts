import { ADMIN_PATH } from '../access/admin-rule.js';
import type { Denied, Refused } from '../access/decision.js';
import type { ResponseDirectives } from '../apache/resources.js';
import { withResponseDirectives } from '../backend/response-headers.js';
import { filterHeaders, indexOfHeader } from '../http/raw-headers.js';
import { formatLocation } from '../text/source.js';
import { sendRedirect } from '../pages/layout.js';
import { refusedMessage } from '../pages/messages.js';
import type { Exchange } from '../http/exchange.js';
import { wantsPage } from '../http/request-kind.js';
import { audit } from '../telemetry/audit.js';
import { recordRefusal } from './refusal-log.js';
import { sendErrorDocument } from './error-document.js';
import { sendErrorResponse } from './error-response.js';
import { askToSignIn, loginUrl } from './sign-in.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

const MESSAGES: Readonly<Record<number, string>> = {
  400: 'This address cannot be used on this site.',
  404: 'There is nothing at this address.',
  410: 'This page has been removed.',
  429: 'There have been too many failed attempts. Try again later.',
  502: 'The destination is on another server.',
};
const FRONT_PAGE = { label: 'Go to the front page', href: '/' };
const MAX_LOGGED_NAMES = 50;

/** Responds to every decision but "allow". */
export async function deny(exchange: Exchange, site: Site, visitor: Visitor, decision: Denied): Promise<void> {
  const isOnlyForAdmins = site.settings.admin && site.settings.mounts.length === 0;
  if (isOnlyForAdmins && exchange.target.path === '/')
    return sendRedirect(exchange.response, exchange.urlOf(ADMIN_PATH));
  switch (decision.kind) {
    case 'sign-in':
      return askToSignIn(exchange, site, visitor, decision.mode);
    case 'redirect':
      addDirectivesHeaders(exchange, decision);
      return sendRedirect(exchange.response, decision.location, decision.status);
    case 'ask-password': {
      const realm = decision.realm.replace(/[^ -~]|["\\]/g, '_');
      const headers = { 'WWW-Authenticate': `Basic realm="${realm}", charset="UTF-8"` };
      return sendErrorResponse(
        exchange,
        { status: 401, message: 'This page needs a user name and password of its own.' },
        headers,
      );
    }
    case 'refuse':
      return refuse(exchange, site, visitor, decision);
  }
}

async function refuse(exchange: Exchange, site: Site, visitor: Visitor, decision: Refused): Promise<void> {
  const { status, because, document } = decision;
  const { person } = visitor;
  if (status !== 404) reportRefusal(exchange, site, visitor, decision);
  exchange.outcome.reason = because.text;

  const mayTryAnother = person && status === 403;
  if (mayTryAnother && site.settings.cas?.retry_refused && exchange.isRead && wantsPage(exchange)) {
    const hints = { error: `The account ${person.user} may not open this page.` };
    return site.provider.begin(exchange, { returnTo: exchange.target, mode: { renew: true }, hints });
  }
  // A local document has the directives of its own place.
  if (document && !('path' in document)) addDirectivesHeaders(exchange, decision);
  if (document && (await sendErrorDocument(exchange, site, visitor, document, status))) return;
  addDirectivesHeaders(exchange, decision);

  const otherwise =
    status < 500 ? 'This page is not open to you.' : 'This page cannot be opened until a fault on the server is fixed.';
  const actions = [
    { label: 'Switch account', href: loginUrl(exchange, exchange.target, { renew: true }) },
    { label: 'Sign out', href: exchange.urlOf('/_casgate/logout') },
  ];
  sendErrorResponse(
    exchange,
    mayTryAnother
      ? { status, message: refusedMessage(person.user), summary: `${person.user} may not open this.`, actions }
      : { status, message: MESSAGES[status] ?? otherwise, actions: exchange.target.path === '/' ? [] : [FRONT_PAGE] },
  );
}

/** `Header always` adds to casgate's own response. It neither sees nor changes what that has, such as a session cookie. */
function addDirectivesHeaders(
  { response, origin }: Exchange,
  { status, responseDirectives }: { readonly status: number; readonly responseDirectives?: ResponseDirectives },
): void {
  if (!responseDirectives) return;
  const wanted = withResponseDirectives([], status, responseDirectives, origin).headers;
  response.addFilter((head) => {
    const isAdded = (name: string): boolean =>
      /^set-cookie$/i.test(name) ||
      (!/^content-encoding$/i.test(name) && indexOfHeader(head.headers, name.toLowerCase()) < 0);
    return { ...head, headers: [...head.headers, ...filterHeaders(wanted, isAdded)] };
  });
}

function reportRefusal(exchange: Exchange, site: Site, { person }: Visitor, { status, because }: Refused): void {
  const refusal = {
    request: exchange.id,
    site: site.settings.id,
    address: exchange.client.address,
    user: person?.user,
    method: exchange.method,
    path: exchange.target.path,
    status,
    rule: formatLocation(because),
    reason: because.text,
  };
  // The usual cause of a puzzling refusal is an attribute that the server did not release.
  const attributes = person && [...person.attributes.keys()].slice(0, MAX_LOGGED_NAMES);
  const { services, siblings } = site;
  audit(services.log, 'refusal', { ...refusal, attributes });
  if (siblings.some(({ settings }) => settings.admin)) {
    recordRefusal(services, { ...refusal, path: exchange.target.rawPath, at: services.clock() });
  }
}
