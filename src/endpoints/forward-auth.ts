import type { ServerResponse } from 'node:http';
import type { Allowed, Decision } from '../access/decision.js';
import { withoutNames } from '../http/hop-by-hop.js';
import { writeHead } from '../backend/response-headers.js';
import { STATE_PARAMETER } from '../login/attempt-state.js';
import { hasTriedSilently, keepsCookies } from '../login/browser-cookies.js';
import { readReturn } from '../login/cas/service-url.js';
import { sendText } from '../pages/layout.js';
import type { Exchange } from '../http/exchange.js';
import { queryValues } from '../http/query.js';
import { identityFor } from '../gateway/deliver.js';
import { deny } from '../gateway/deny.js';
import { deservesSilentTry, trySilently } from '../gateway/sign-in.js';
import type { Site } from '../gateway/site.js';
import { describeVisitor, type Visitor } from '../gateway/visitor.js';
import { readOriginalRequest } from './forward-auth-request.js';

const SECRETS = ['x-remote-assertion', 'x-remote-proxy-grant'];

/** Tells a front proxy whether to forward a request. To it, every 2xx means "yes". */
export function forwardAuth(asking: Exchange, site: Site, visitor: Visitor): Promise<void> {
  const exchange = readOriginalRequest(asking, site);
  return asking.target.search === '?status_only'
    ? answerWithStatus(exchange, site, visitor)
    : answerInFull(exchange, site, visitor);
}

/** After a 401 or 403 the proxy sends the request itself to casgate, so nothing is spent, logged or set here. */
async function answerWithStatus(exchange: Exchange, site: Site, visitor: Visitor): Promise<void> {
  const decision = await decideFor(exchange, site, visitor);
  const isForCasgate =
    decision.kind !== 'allow' ||
    comesFromCas(exchange, site) ||
    !(await recordTicket(exchange, site, visitor)) ||
    (decision.optional && !carriesAttempt(exchange) && deservesSilentTry(exchange, visitor));
  if (isForCasgate) return sendText(exchange.response, decision.kind === 'refuse' ? 403 : 401, 'text/plain', '');
  site.services.meter?.decision(site.settings.id, decision.kind);
  approve(exchange, site, visitor, decision);
}

/** The proxy shows the visitor any answer but a 2xx. */
async function answerInFull(exchange: Exchange, site: Site, known: Visitor): Promise<void> {
  const permitSuccess = forbidSuccess(exchange.response);
  const { target } = exchange;
  // The body stays with the proxy, so only what CAS puts in the URL can be received.
  const received = exchange.isRead ? await site.provider.receive(exchange, known.session) : undefined;
  if (received?.kind === 'responded') return;
  // The proxy forwards the URL as it came, casgate's parameters and all, so that is the one to judge.
  exchange.replaceQuery(target.search);
  const visitor = received?.kind === 'direct' ? await describeVisitor(received.session, site) : known;
  const decision = await decideFor(exchange, site, visitor);
  site.services.meter?.decision(site.settings.id, decision.kind);
  if (decision.kind !== 'allow') return deny(exchange, site, visitor, decision);
  if (decision.optional && !received && (await trySilently(exchange, site, visitor))) return;
  permitSuccess();
  approve(exchange, site, visitor, decision);
}

async function decideFor(exchange: Exchange, site: Site, visitor: Visitor): Promise<Decision> {
  const decision = await site.decide(exchange, visitor);
  Object.assign(exchange.outcome, { user: visitor.person?.user, decision: decision.kind, rule: decision.because });
  return decision;
}

/** The "OK" to a logout message, or a rewrite rule's `R=200`, would open the page. Returns what undoes this. */
function forbidSuccess(response: ServerResponse): () => void {
  const unguarded = response.writeHead.bind(response);
  response.writeHead = (status: number, ...rest: []) => unguarded(status < 300 ? 403 : status, ...rest);
  return () => void (response.writeHead = unguarded);
}

const carriesAttempt = ({ target }: Exchange): boolean => queryValues(target.search, STATE_PARAMETER).length > 0;

/** Whether a request that the rules allow is a return from CAS, or its logout message, and so not the app's. */
function comesFromCas(exchange: Exchange, { settings: { cas } }: Site): boolean {
  const found = cas && readReturn(exchange, undefined);
  if (!found) return false;
  if (found.from !== 'own') return found.from === 'link' && exchange.isRead && !cas.preserve_ticket;
  // A browser's own POST brings cookies. One that keeps none has made its silent trip, and is shown the page.
  if (!exchange.isRead) return exchange.method === 'POST' && !keepsCookies(exchange);
  return !found.attempt.mode.gateway || hasTriedSilently(exchange);
}

/** Single logout may name a ticket that is left to the app. False if the session had to end. */
async function recordTicket(exchange: Exchange, { cas }: Site, visitor: Visitor): Promise<boolean> {
  const session = visitor.session ?? visitor.outageSession;
  const found = cas && session && readReturn(exchange, undefined);
  return !found || cas.recordTicket(exchange, found, session);
}

function approve(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): void {
  writeHead(exchange.response, 200, approval(exchange, site, visitor, allowed));
  exchange.response.end();
}

/** The headers for the proxy to give the app, as names and values in turn. */
function approval(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): string[] {
  const always = ['Cache-Control', 'no-store', 'Content-Length', '0', 'X-Request-Id', exchange.id];
  const identity = identityFor(visitor, allowed);
  // On any other site the trusted proxy may be a load balancer, through which a visitor can ask this too.
  if (!site.settings.forward_auth) return [...always, ...withoutNames(identity, SECRETS)];
  const scrubbed = site.scrubber.copy(exchange, allowed.usedBasic ?? false);
  const credentials = scrubbed.filter((_, index) => /^(cookie|authorization)$/i.test(scrubbed[index - (index % 2)]!));
  return [...always, ...identity, ...credentials];
}
