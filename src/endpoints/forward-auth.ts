import type { Allowed } from '../access/decision.js';
import { identityFor } from '../gateway/forwarding.js';
import type { AuthSubrequest, DecidedRequest } from '../gateway/endpoint.js';
import { enforceAnd } from '../gateway/enforce.js';
import { needsGatewayLogin } from '../gateway/sign-in.js';
import type { Site } from '../gateway/site.js';
import type { Visitor } from '../gateway/visitor.js';
import type { Exchange } from '../http/exchange.js';
import { queryValues } from '../http/query.js';
import { filterHeaders, headerPairs, withoutHeaders, type RawHeaders } from '../http/raw-headers.js';
import { REPLAYABLE_HEADERS } from '../identity/headers.js';
import { STATE_PARAMETER } from '../login/attempt-state.js';
import { hasTriedGatewayLogin, keepsCookies } from '../login/browser-cookies.js';
import { readCasReturn } from '../login/cas/service-url.js';
import { sendText } from '../pages/layout.js';
import { readOriginalRequest } from './forward-auth-request.js';

/** A front proxy asks whether to forward a request. To it, every 2xx means "yes". */
export function readSubrequest(asking: Exchange, site: Site, visitor: Visitor): AuthSubrequest {
  // For the access log, in case the next step refuses the request.
  asking.outcome.user = visitor.person?.user;
  const exchange = readOriginalRequest(asking, site);
  if (asking.target.search === '?status_only') return { exchange, mayLogIn: false, lastPhase: sendStatusOnly };

  // The proxy shows the visitor any other response. The "OK" to a logout message, or a rewrite rule's `R=200`, would
  // open the page, so only an approval keeps its 2xx.
  let isApproved = false;
  exchange.response.addFilter((head) => (head.status < 300 && !isApproved ? { ...head, status: 403 } : head));
  const lastPhase = enforceAnd((...allowed) => {
    isApproved = true;
    approve(...allowed);
  });
  // The body stays with the proxy, so only what the login server puts in the URL can be received.
  return { exchange, mayLogIn: exchange.isRead, lastPhase };
}

/** After a 401 or 403 the proxy sends the request itself to casgate, so nothing is spent, logged or set here. */
async function sendStatusOnly({ exchange, site, visitor, decision }: DecidedRequest): Promise<void> {
  const isForCasgate =
    decision.kind !== 'allow' ||
    comesFromCas(exchange, site) ||
    !(await recordTicket(exchange, site, visitor)) ||
    (decision.optional && !carriesAttempt(exchange) && needsGatewayLogin(exchange, visitor));
  if (isForCasgate) return sendText(exchange.response, decision.kind === 'refuse' ? 403 : 401, 'text/plain', '');
  site.services.meter?.decision(site.settings.id, decision.kind);
  approve(exchange, site, visitor, decision);
}

const carriesAttempt = ({ target }: Exchange): boolean => queryValues(target.search, STATE_PARAMETER).length > 0;

/** Whether a request that the rules allow is a return from CAS, or its logout message, and so not the app's. */
function comesFromCas(exchange: Exchange, { settings: { cas } }: Site): boolean {
  const found = cas && readCasReturn(exchange, undefined);
  if (!found) return false;
  if (found.startedBy !== 'casgate')
    return found.startedBy === 'third-party' && exchange.isRead && !cas.preserve_ticket;
  // A browser's own POST brings cookies. One that keeps none has had its gateway login, and is shown the page.
  if (!exchange.isRead) return exchange.method === 'POST' && !keepsCookies(exchange);
  return !found.attempt.mode.gateway || hasTriedGatewayLogin(exchange);
}

/** Single logout may name a ticket that is left to the app. False if the session had to end. */
async function recordTicket(exchange: Exchange, { cas }: Site, visitor: Visitor): Promise<boolean> {
  const session = visitor.session ?? visitor.sessionForLogoutOnly;
  const found = cas && session && readCasReturn(exchange, undefined);
  return !found || cas.recordTicket(exchange, found, session);
}

function approve(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): void {
  const own = ['Cache-Control', 'no-store', 'Content-Length', '0', 'X-Request-Id', exchange.id];
  exchange.response.writeHead(200, [...own, ...headersForApp(exchange, site, visitor, allowed)]);
  exchange.response.end();
}

/** The proxy copies these into the request that it forwards. */
function headersForApp(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): RawHeaders {
  const identity = identityFor(visitor, allowed);
  // On any other site the trusted proxy may be a load balancer, through which a visitor can ask this too.
  if (!site.settings.forward_auth) {
    // A constant header may be a secret that the app knows casgate by.
    const constants = headerPairs(site.anonymous.headers).map(([name]) => name.toLowerCase());
    return withoutHeaders(identity, [...REPLAYABLE_HEADERS, ...constants]);
  }
  const scrubbed = site.scrubber.copy(exchange, allowed.usedBasic);
  return [...identity, ...filterHeaders(scrubbed, (name) => /^(cookie|authorization)$/i.test(name))];
}
