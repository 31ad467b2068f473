import type { Allowed } from '../access/decision.js';
import { sendListing } from '../backend/static/listing.js';
import type { Forwarding } from '../backend/proxy/proxied-request.js';
import { forward } from '../backend/proxy/proxy.js';
import { sendFile, type SendFileOptions } from '../backend/static/send-file.js';
import { headerText } from '../identity/header-values.js';
import { withoutHeaders, type RawHeaders } from '../http/raw-headers.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { originParts } from '../http/origin.js';
import { parseSameOriginUrl } from '../http/return-url.js';
import { encodePath } from '../http/target.js';
import type { Session } from '../session/session-cache.js';
import { failRequest } from './error-response.js';
import type { Services } from './services.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** Hands an allowed request to its back end. */
export function serve(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): Promise<void> | void {
  const { resource } = allowed;
  // Only a mount with a `root` has a file or a listing to send.
  if (!resource) return proxy(exchange, site, visitor, allowed);
  if (resource.kind === 'script' || resource.kind === 'proxy') throw new HttpError(501, 'This is not supported.');
  if (!exchange.isRead) throw new HttpError(405, 'Files here can only be read.', { headers: { Allow: 'GET, HEAD' } });
  if (resource.kind === 'file') return sendFile(exchange, allowed, resource, sendFileOptions(exchange, site.services));

  return sendListing(exchange, resource, async (name) => {
    const target = parseSameOriginUrl(encodePath(resource.path + name), exchange.origin);
    const decision = target && (await site.decide(exchange, visitor, target, 'GET'));
    return decision?.kind === 'allow';
  });
}

export const sendFileOptions = (
  exchange: Exchange,
  { files, log }: Services,
  errorStatus?: number,
): SendFileOptions => ({
  files,
  errorStatus,
  onError: (error) => failRequest(exchange, error, log),
});

/** The identity headers of an allowed request, with the one that its folder's `CASAuthNHeader` asks for. */
export function identityFor({ headers, person }: Visitor, { userHeader }: Allowed): RawHeaders {
  if (!userHeader || !person) return headers;
  return [...withoutHeaders(headers, [userHeader.toLowerCase()]), userHeader, headerText(person.user)];
}

function proxy(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): Promise<void> | void {
  const balancer = site.balancers.get(allowed.mount);
  if (!balancer) throw new HttpError(404, 'There is nothing at this address.');
  const { client, origin, id, request } = exchange;
  const coding = request.headers['transfer-encoding'];
  // The body is framed anew, which would lose any other coding.
  if (coding !== undefined && coding.toLowerCase() !== 'chunked')
    throw new HttpError(501, 'Only the chunked transfer coding is supported.');
  const { settings, services } = site;
  const { session } = visitor;

  // Copy and strip first, then add, so that nothing the client sent can take ours away.
  const headers = site.scrubber.copy(exchange, allowed.usedBasic);
  const identity = identityFor(visitor, allowed);
  const { host, scheme } = originParts(origin);
  headers.push('X-Forwarded-For', client.forwardedFor, 'X-Forwarded-Host', host);
  headers.push('X-Forwarded-Proto', scheme, 'X-Request-Id', id);

  const { onEndless, onResponse, onError } = callbacks(exchange, services, settings.id, session);
  const cacheScope = allowed.restricted ? 'private' : session ? 'private-by-default' : 'public';
  const [user, sessionId] = [visitor.person?.user, session?.id];
  return forward(
    { exchange, headers, identity, user, sessionId, cacheScope, onEndless, onResponse, onError },
    balancer,
  );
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
