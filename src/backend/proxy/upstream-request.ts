import type { Exchange } from '../../http/exchange.js';
import { originParts } from '../../http/origin.js';
import type { RawHeaders } from '../../http/raw-headers.js';
import type { UpstreamRequest } from '../transports/transport.js';
import { bodyToForward, type UploadObserver } from './request-body.js';
import { mapDestination } from './destination.js';
import type { Upstream } from './upstreams.js';

/** The client's request as one upstream gets it. */
export function upstreamRequest(
  exchange: Exchange,
  forwardedHeaders: RawHeaders,
  identity: RawHeaders,
  { mapping, options }: Upstream,
  observer: UploadObserver,
): UpstreamRequest {
  const { request, method, target, upgrade } = exchange;
  const headers = [
    'Host',
    originParts(options.preserve_host ? exchange.origin : mapping.url).host,
    ...forwardedHeaders,
  ];
  if (mapping.hiddenPrefix) headers.push('X-Forwarded-Prefix', mapping.hiddenPrefix);
  mapDestination(headers, exchange, mapping, options.preserve_host);
  return {
    method,
    target: mapping.toUpstreamPath(target.rawPath) + target.search,
    headers,
    identity,
    body: bodyToForward(exchange, observer),
    upgrade: upgrade && request.headers.upgrade,
  };
}
