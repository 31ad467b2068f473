import type { Exchange } from './exchange.js';
import type { IncomingRequest } from './request.js';

/** Whether a script sent the request, or a page for one of its images or styles, so that nobody would see a login form. */
export function isBackground({ request: { headers }, upgrade }: IncomingRequest): boolean {
  if (upgrade || headers['x-requested-with'] === 'XMLHttpRequest') return true;
  const mode = headers['sec-fetch-mode'];
  if (mode !== undefined) return mode !== 'navigate';
  // Android's web views name their app in this header on ordinary page visits.
  const namesApp = /^\w+(\.\w+)+$/.test(String(headers['x-requested-with']));
  if (headers['x-requested-with'] !== undefined && !namesApp) return true;
  const accept = headers.accept?.trim();
  return accept ? !/html/i.test(accept) && !/^(\*|text)\/\*/.test(accept) : false;
}

/** Whether a browser is navigating to the page. A plain `curl` is neither this nor a background request. */
export const wantsPage = (exchange: Exchange): boolean =>
  !isBackground(exchange) && /html/i.test(exchange.request.headers.accept ?? '');

/** Whether a browser would keep `SameSite=Lax` cookies from this request: another site sent it, other than by a link. */
export function isCrossSiteSubrequest({ request: { headers }, origin, isRead }: Exchange): boolean {
  const site = headers['sec-fetch-site'];
  if (site === undefined) return headers.origin !== undefined && headers.origin !== origin.origin;
  return site === 'cross-site' && !(isRead && headers['sec-fetch-dest'] === 'document');
}

/** Whether the browser vouches that one of this site's own pages sent the request. */
export function isSameOrigin({ request: { headers }, origin }: Exchange): boolean {
  const site = headers['sec-fetch-site'];
  return site === undefined ? headers.origin === origin.origin : site === 'same-origin';
}
