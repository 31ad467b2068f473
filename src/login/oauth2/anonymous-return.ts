import { sendRedirect } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import type { Target } from '../../http/target.js';
import { STATE_PARAMETER } from '../attempt-state.js';
import { hasTriedGatewayLogin } from '../browser-cookies.js';
import { RESPONDED, type ReceiveResult } from '../provider.js';

const MARKER = `${STATE_PARAMETER}=anonymous`;

/**
 * Redirects to the page after `prompt=none` gave no identity. A client that keeps no cookies would be sent to the login
 * server again, so its URL gets a marker.
 */
export function returnAnonymously(exchange: Exchange, page: Target): ReceiveResult {
  const marker = hasTriedGatewayLogin(exchange) ? '' : `${page.search ? '&' : '?'}${MARKER}`;
  sendRedirect(exchange.response, exchange.urlOf(page) + marker);
  return RESPONDED;
}

export const isAnonymousReturn = ({ target: { search } }: Exchange): boolean =>
  search.endsWith(MARKER) && /[?&]/.test(search.charAt(search.length - MARKER.length - 1));

export function receiveAnonymously(exchange: Exchange): ReceiveResult {
  const page = { ...exchange.target, search: exchange.target.search.slice(0, -MARKER.length - 1) };
  exchange.replaceQuery(page.search);
  return exchange.isRead && hasTriedGatewayLogin(exchange) ? returnAnonymously(exchange, page) : { kind: 'anonymous' };
}
