import type { Exchange } from '../../http/exchange.js';
import { indexOfHeader } from '../../http/raw-headers.js';
import type { UrlMapping } from './url-mapping.js';

/**
 * Replaces WebDAV's `Destination` with the path that was authorised, mapped like the request's. Apps refuse a scheme or
 * host other than their own, so it gets the upstream's scheme and the `Host` that the upstream is sent.
 * With no mapping, as for a script or a `ProxyPass`, it stays a URL of the site.
 */
export function mapDestination(
  headers: string[],
  { destination, origin }: Exchange,
  mapping: UrlMapping | undefined,
  preservesHost: boolean,
): void {
  if (!destination) return;
  const index = indexOfHeader(headers, 'destination');
  if (index < 0) return;
  if (!mapping) return void (headers[index + 1] = origin.origin + destination.rawPath);
  const { host } = preservesHost ? origin : mapping.url;
  // The other protocols tell the app the site's own scheme.
  const { protocol } = mapping.url.protocol.startsWith('http') ? mapping.url : origin;
  headers[index + 1] = `${protocol}//${host}${mapping.toUpstreamPath(destination.rawPath)}`;
}
