import type { ServerResponse } from 'node:http';
import { isOwnCookie } from '../http/cookies.js';
import { HOP_BY_HOP, namedByConnection, withoutNames } from '../http/hop-by-hop.js';
import type { InnerAddress } from './proxy/url-mapping.js';
import { isSharedCacheHeader, privateCacheControl } from '../http/response/cache-control.js';

const HSTS = 'strict-transport-security';

/** `unless-stated` is for a public page that was told who is asking: only the app knows whether it used that. */
export type Privacy = 'private' | 'unless-stated' | 'public';

export interface ResponseHead {
  /** Names and values in turn. */
  readonly headers: string[];
  readonly isEventStream: boolean;
}

export interface HeadRules {
  readonly privacy: Privacy;
  readonly origin: URL;
  readonly inner?: InnerAddress;
}

/** An app's or a folder's response headers, as the client may have them. */
export function outgoingHead(flat: readonly string[], { privacy, origin, inner }: HeadRules): ResponseHead {
  let headers: string[] = [];
  let cacheControl: string | undefined;
  let length: string | undefined;
  let named: string[] | undefined;
  let isEventStream = false;
  for (let index = 0; index < flat.length; index += 2) {
    const name = flat[index]!;
    const lower = name.toLowerCase();
    let value = flat[index + 1]!;
    if (lower === 'content-type') {
      isEventStream = /^text\/event-stream/i.test(value);
    } else if (lower === 'content-length') {
      length = value;
      continue;
    } else if (lower === 'cache-control') {
      cacheControl = cacheControl === undefined ? value : `${cacheControl}, ${value}`;
      continue;
    } else if (lower === 'set-cookie') {
      if (isOwnCookie(value)) continue;
      value = inner?.toPublicCookie(value, origin) ?? value;
    } else if (lower === 'location' || lower === 'content-location') {
      value = inner?.toPublicLocation(value, origin) ?? value;
    } else if (HOP_BY_HOP.has(lower) || (privacy === 'private' && isSharedCacheHeader(lower))) {
      if (lower === 'connection') named = namedByConnection(value)?.concat(named ?? []) ?? named;
      continue;
    }
    headers.push(name, value);
  }
  if (named) headers = withoutNames(headers, named);
  if (privacy === 'private' || (privacy === 'unless-stated' && !cacheControl)) {
    cacheControl = privateCacheControl(cacheControl);
  }
  if (cacheControl) headers.push('Cache-Control', cacheControl);
  // Last, because Node garbles a Content-Disposition that follows it.
  if (length !== undefined) headers.push('Content-Length', length);
  return { headers, isEventStream };
}

/** Node lets a list replace, not join, the headers that are set already, and its HTTP/2 side drops repeats. */
export function writeHead(response: ServerResponse, status: number, flat: string[]): void {
  if (response.req.httpVersionMajor === 1 && response.getHeaderNames().length === 0) {
    response.writeHead(status, flat);
    return;
  }
  // RFC 6797, section 7.1 allows only one, and the site's own comes first.
  const rest = response.hasHeader(HSTS) ? withoutNames(flat, [HSTS]) : flat;
  for (let index = 0; index < rest.length; index += 2) response.appendHeader(rest[index]!, rest[index + 1]!);
  response.writeHead(status);
}
