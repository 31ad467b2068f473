import type { Allowed } from '../access/decision.js';
import type { Forwarding } from '../backend/proxy/forwarding.js';
import type { RemoteUser } from '../backend/transports/transport.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { originParts } from '../http/origin.js';
import { withoutHeaders, type RawHeaders } from '../http/raw-headers.js';
import { headerText } from '../identity/header-values.js';
import type { Session } from '../session/session-cache.js';
import { failRequest } from './error-response.js';
import type { Services } from './services.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** The identity headers of an allowed request, with the one that its folder's `CASAuthNHeader` asks for. */
export function identityFor({ headers, person }: Visitor, { userHeader }: Allowed): RawHeaders {
  if (!userHeader || !person) return headers;
  return [...withoutHeaders(headers, [userHeader.toLowerCase()]), userHeader, headerText(person.user)];
}

function remoteUserOf({ person }: Visitor, { authentication }: Allowed): RemoteUser | undefined {
  const name = authentication && (authentication.account ?? person?.user);
  if (!authentication || name === undefined) return undefined;
  return { name: headerText(name), authType: authentication.authType, isRedirected: authentication.isRedirected };
}

/** An allowed request, as the proxy takes it for an app or a script. */
export function forwardingOf(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): Forwarding {
  const { client, origin, id, request } = exchange;
  const coding = request.headers['transfer-encoding'];
  // The body is framed anew, which would lose any other coding.
  if (coding !== undefined && coding.toLowerCase() !== 'chunked')
    throw new HttpError(501, 'Only the chunked transfer coding is supported.');
  const { settings, services } = site;
  const { session } = visitor;

  // Copy and strip first, then add, so that nothing the client sent can take ours away.
  const headers = site.scrubber.copy(exchange, allowed.usedBasic);
  // A script has these as variables, and would take the headers for the sign of a proxy in front.
  if (allowed.resource?.kind !== 'script' || allowed.resource.runner.origin.startsWith('http')) {
    const { host, scheme } = originParts(origin);
    headers.push('X-Forwarded-For', client.forwardedFor, 'X-Forwarded-Host', host, 'X-Forwarded-Proto', scheme);
  }
  headers.push('X-Request-Id', id);

  const { onEndless, onResponse, onError } = callbacks(exchange, services, settings.id, session);
  return {
    exchange,
    headers,
    identity: identityFor(visitor, allowed),
    user: visitor.person?.user,
    sessionId: session?.id,
    remoteUser: remoteUserOf(visitor, allowed),
    requestDirectives: allowed.requestDirectives,
    responseDirectives: allowed.responseDirectives,
    cacheScope: allowed.restricted ? 'private' : session ? 'private-by-default' : 'public',
    onEndless,
    onResponse,
    onError,
    // Stated for a script's sake: a spread that adds a key is many times slower than one that replaces it.
    timeout: undefined,
    target: undefined,
    isRedirected: undefined,
    script: undefined,
    interceptHead: undefined,
  };
}

/** Made where the site is out of scope: a closure keeps its scope alive, and a tunnel may outlive many reloads. */
function callbacks(
  exchange: Exchange,
  { sessions, meter, log }: Services,
  siteId: string,
  session: Session | undefined,
): Pick<Forwarding, 'onEndless' | 'onResponse' | 'onError'> {
  const startedAt = meter ? performance.now() : 0;
  return {
    onEndless: (close) => (session?.id ? sessions.watch(session, close, () => bytesTunnelled(exchange)) : undefined),
    onResponse: meter && (() => meter.upstreamLatency(siteId, (performance.now() - startedAt) / 1000)),
    onError: (error) => failRequest(exchange, error, log),
  };
}

/** What a client sends through a WebSocket keeps its session from going idle. */
const bytesTunnelled = ({ upgrade, request }: Exchange): number => (upgrade ? request.socket.bytesRead : 0);
