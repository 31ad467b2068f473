// This folder has the back ends, which respond to an allowed request: proxy/ with its transports/, and static/.
import type { ResponseDirectives } from '../apache/resources.js';
import { isOwnCookie } from '../http/cookies.js';
import { HOP_BY_HOP, namedByConnection } from '../http/hop-by-hop.js';
import {
  filterHeaders,
  forEachHeader,
  headerPairs,
  headerValues,
  withoutHeaders,
  type RawHeaders,
} from '../http/raw-headers.js';
import { memoise } from '../text/memoise.js';

/** Turns an app's own addresses into the site's, as Apache's `ProxyPassReverse` directives do. */
export interface ReverseMapping {
  toPublicLocation(location: string, site: URL): string;
  toPublicCookie(line: string, site: URL): string;
}

export interface HeadersForClient {
  readonly headers: string[];
  readonly isEventStream: boolean;
}

const INSPECTED = [
  'cache-control',
  'connection',
  'content-length',
  'content-location',
  'content-type',
  'location',
  'set-cookie',
] as const;
const CACHED_NAMES = 2000;

const roleOf = memoise(CACHED_NAMES, (name) => {
  const lowerName = name.toLowerCase();
  return INSPECTED.find((inspected) => inspected === lowerName) ?? (HOP_BY_HOP.has(lowerName) ? 'hop-by-hop' : 'other');
});

/** An app's or a folder's response headers, as the client may have them. */
export function responseHeadersForClient(raw: RawHeaders, site: URL, mapping?: ReverseMapping): HeadersForClient {
  let headers: string[] = [];
  let cacheControl: string | undefined;
  let length: string | undefined;
  let named: string[] | undefined;
  let isEventStream = false;
  forEachHeader(raw, (name, value) => {
    const role = roleOf(name);
    if (role === 'content-length') {
      length = value;
    } else if (role === 'cache-control') {
      cacheControl = cacheControl === undefined ? value : `${cacheControl}, ${value}`;
    } else if (role === 'set-cookie') {
      if (!isOwnCookie(value)) headers.push(name, mapping?.toPublicCookie(value, site) ?? value);
    } else if (role === 'location' || role === 'content-location') {
      headers.push(name, mapping?.toPublicLocation(value, site) ?? value);
    } else if (role === 'connection') {
      named = namedByConnection(value)?.concat(named ?? []) ?? named;
    } else if (role !== 'hop-by-hop') {
      if (role === 'content-type') isEventStream = /^text\/event-stream/i.test(value);
      headers.push(name, value);
    }
  });
  if (named) headers = withoutHeaders(headers, named);
  // `Connection` cannot take these two away.
  if (cacheControl) headers.push('Cache-Control', cacheControl);
  if (length !== undefined) headers.push('Content-Length', length);
  return { headers, isEventStream };
}

/** Applies `Header` and `Expires*` to a response other than a file. They cannot change its framing or casgate's cookies. */
export function withResponseDirectives(
  headers: RawHeaders,
  status: number,
  directives: ResponseDirectives,
  site: URL,
): HeadersForClient {
  const length = headerValues(headers, 'content-length').flatMap((value) => ['Content-Length', value]);
  const changed = directives.headers(headerPairs(headers), status, undefined).flat();
  return responseHeadersForClient([...withoutHeaders(changed, ['content-length']), ...length], site);
}

/** RFC 9110, section 6.5.1: these belong in the head, where casgate has checked or set them. */
const NOT_IN_TRAILERS =
  /^(content-(encoding|range|disposition|security-policy)|host|date|age|expires|pragma|vary|retry-after|authorization|www-authenticate|strict-transport-security|x-accel-.*|access-control-.*|.*-control)$/i;

export const trailersForClient = (raw: RawHeaders): string[] =>
  filterHeaders(raw, (name) => roleOf(name) === 'other' && !NOT_IN_TRAILERS.test(name));
