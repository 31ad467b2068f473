import type { IncomingRequest, Exchange } from './exchange.js';

/** A script's request, or a page's own: nobody would see a login form in answer to it. */
export function isBackground({ request: { headers }, upgrade }: IncomingRequest): boolean {
  if (upgrade || headers['x-requested-with'] === 'XMLHttpRequest') return true;
  const mode = headers['sec-fetch-mode'];
  if (mode !== undefined) return mode !== 'navigate';
  // Android's web views name their app in this header on ordinary page visits.
  const namesApp = /^\w+(\.\w+)+$/.test(String(headers['x-requested-with']));
  if (headers['x-requested-with'] !== undefined && !namesApp) return true;
  const accept = headers.accept?.trim();
  return Boolean(accept) && !/html/i.test(accept!) && !/^(\*|text)\/\*/.test(accept!);
}

/** Stricter than "not background": a plain `curl` is neither. */
export const wantsPage = (exchange: Exchange): boolean =>
  !isBackground(exchange) && /html/i.test(exchange.request.headers.accept ?? '');

/** Whether the browser vouches that one of this site's own pages sent the request. */
export function isSameOrigin({ request: { headers }, origin }: Exchange): boolean {
  const site = headers['sec-fetch-site'];
  return site === undefined ? headers.origin === origin.origin : site === 'same-origin';
}
