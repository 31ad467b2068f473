import type { Exchange } from '../../http/exchange.js';
import { logoutKey } from '../../session/record.js';
import { isToken, randomToken } from '../../text/secrets.js';
import type { LoginContext } from '../provider.js';

const CLIENTS_COOKIE = 'clients';

export const sentClientsCookie = (exchange: Exchange): string | undefined =>
  exchange.cookies(CLIENTS_COOKIE).find(isToken);

/**
 * The logout key of all access tokens that this browser gets for the site. They come from one CAS session, whose logout
 * may name only the last one's ticket. The cookie that is set for it grants nothing.
 */
export function markClientBrowser(exchange: Exchange, { settings: site }: LoginContext): string {
  const id = sentClientsCookie(exchange) ?? randomToken();
  exchange.setCookie(CLIENTS_COOKIE, id, Math.ceil(site.session.max / 1000));
  return logoutKey('browser', JSON.stringify([site.id, id]));
}
