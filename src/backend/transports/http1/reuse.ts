// When a connection is kept for the next request. That is mostly another user's, so any doubt closes it.
import { continuesHandshake } from '../../../http/connection-auth.js';
import type { UpstreamRequest } from '../transport.js';
import type { ResponseHead } from './framing.js';

/** In milliseconds. The first is below the 5 seconds after which Apache and Node close an idle connection. */
export const [MAX_IDLE, MAX_PRIVATE_IDLE] = [4000, 60_000];
/** How much sooner than the upstream we close, so that it does not close just as a request is sent. */
const IDLE_MARGIN = 1000;

const METHODS_WITHOUT_BODY = new Set(['GET', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE']);

/**
 * Some apps read the body of a GET as the next request, which no rule has seen. Some send a body after HEAD, which on
 * a private connection misleads nobody else.
 */
export function asksForKeepAlive({ method, body }: UpstreamRequest, isPrivate: boolean): boolean {
  if (body && body.length !== 0 && METHODS_WITHOUT_BODY.has(method)) return false;
  return method !== 'HEAD' || isPrivate;
}

/** Any client can get a private connection, so only the app's own challenge shows that it will read the body. */
export const isMidHandshake = ({ status, headers }: ResponseHead, isPrivate: boolean): boolean =>
  isPrivate && continuesHandshake(status, headers);

/** For how many milliseconds the connection may stay idle after this response. With none, it is closed. */
export function idleLimit(request: UpstreamRequest, response: ResponseHead, isPrivate: boolean): number {
  if (!response.isPersistent || !asksForKeepAlive(request, isPrivate)) return 0;
  // An app that refuses a request may have left its body unread.
  if (request.body && response.status >= 400 && !isMidHandshake(response, isPrivate)) return 0;
  const limit = isPrivate ? MAX_PRIVATE_IDLE : MAX_IDLE;
  const seconds = response.keepAlive && /\btimeout=(\d+)/i.exec(response.keepAlive)?.[1];
  if (!seconds) return limit;
  const offered = 1000 * Number(seconds);
  return Math.min(limit, Math.max(offered - IDLE_MARGIN, offered / 2));
}
