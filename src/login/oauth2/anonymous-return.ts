import { sendRedirect } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import type { Target } from '../../http/target.js';
import { STATE_PARAMETER } from '../attempt-state.js';
import { hasTriedSilently } from '../browser-cookies.js';
import { RESPONDED, type Received } from '../provider.js';

const MARK = `${STATE_PARAMETER}=anonymous`;

/** Ends a silent try that found nobody. A client that keeps no cookies would set out again, so its URL is marked. */
export function returnAnonymously(exchange: Exchange, page: Target): Received {
  const mark = hasTriedSilently(exchange) ? '' : `${page.search ? '&' : '?'}${MARK}`;
  sendRedirect(exchange.response, exchange.urlOf(page) + mark);
  return RESPONDED;
}

export const isAnonymousReturn = ({ target: { search } }: Exchange): boolean =>
  search.endsWith(MARK) && /[?&]/.test(search.charAt(search.length - MARK.length - 1));

export function receiveAnonymously(exchange: Exchange): Received {
  exchange.replaceQuery(exchange.target.search.slice(0, -MARK.length - 1));
  return exchange.isRead && hasTriedSilently(exchange)
    ? returnAnonymously(exchange, exchange.target)
    : { kind: 'anonymous' };
}
