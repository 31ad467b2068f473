import { HOP_BY_HOP } from '../../http/hop-by-hop.js';
import { originParts } from '../../http/origin.js';
import { headerPairs, withoutHeaders } from '../../http/raw-headers.js';
import type { UpstreamRequest } from '../transports/transport.js';
import { mapDestination } from './destination.js';
import type { Forwarding } from './forwarding.js';
import { bodyToForward, type UploadObserver } from './request-body.js';
import { requestContext } from './request-context.js';
import type { Upstream } from './upstreams.js';

/** The transport's own, whatever `RequestHeader` says. */
const FRAMING = ['content-length', 'expect', ...HOP_BY_HOP];

/** The client's request as one upstream gets it. */
export function upstreamRequest(forwarding: Forwarding, upstream: Upstream, observer: UploadObserver): UpstreamRequest {
  const { exchange, identity, upstreamPath, isRedirected, requestDirectives } = forwarding;
  const { mapping, options, transport } = upstream;
  const { request, upgrade } = exchange;
  const { target = exchange.target } = forwarding;
  const headers = [
    'Host',
    originParts(options.preserve_host ? exchange.origin : mapping.url).host,
    ...forwarding.headers,
  ];
  if (mapping.hiddenPrefix) headers.push('X-Forwarded-Prefix', mapping.hiddenPrefix);
  mapDestination(headers, exchange, upstreamPath === undefined ? mapping : undefined, options.preserve_host);
  const changed = requestDirectives?.headers?.(headerPairs([...headers, ...identity]));
  const path = upstreamPath === undefined ? mapping.toUpstreamPath(target.rawPath) : mapping.basePath + upstreamPath;
  const query = requestDirectives?.query;
  return {
    method: isRedirected ? 'GET' : exchange.method,
    target: (path || '/') + (query === undefined ? target.search : query && `?${query}`),
    headers: changed ? withoutHeaders(changed.flat(), FRAMING) : headers,
    identity: changed ? undefined : identity,
    body: isRedirected
      ? undefined
      : (forwarding.body ?? bodyToForward(exchange, observer, requestDirectives?.maxBodyBytes)),
    upgrade:
      upgrade && !isRedirected && upstream.mayUpgradeTo(request.headers.upgrade) ? request.headers.upgrade : undefined,
    context: transport.needs.context ? requestContext(forwarding) : undefined,
  };
}
