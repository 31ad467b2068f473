import { sendText } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import { queryValues } from '../../http/query.js';
import { logoutKey } from '../../session/record.js';
import type { LoginContext } from '../provider.js';
import { MAX_LOGOUT_BYTES, ticketsToEnd } from './logout-message.js';

const MESSAGE_TYPE = /^(application\/(x-www-form-urlencoded|xml)|text\/(xml|plain)|$)/i;
const FIELD_START = /^\s*(logoutRequest|ticket)=/i;
const DOCUMENT_START = /^\s*(<|%3C|%253C|e[JNA])/i;
const FIELD_NAME_LENGTH = 'logoutRequest='.length;

/**
 * A POST's body, if it is small and of a kind that CAS sends. Whatever is read is kept for the app. With `fieldsOnly`, a
 * body of unknown length is awaited only if it starts as a form from CAS does.
 */
export async function peekAtPost(exchange: Exchange, { fieldsOnly = false } = {}): Promise<string | undefined> {
  const { 'content-type': type = '', 'content-length': length } = exchange.request.headers;
  if (exchange.method !== 'POST' || !MESSAGE_TYPE.test(type) || Number(length) > MAX_LOGOUT_BYTES) return undefined;
  // A body of unknown length may be a slow stream, which must not be held up.
  const mayBeMessage = (chunks: readonly Buffer[]): boolean => {
    const start = Buffer.concat(chunks.slice(0, FIELD_NAME_LENGTH)).toString('latin1', 0, 100);
    if (FIELD_START.test(start) || 'logoutRequest='.startsWith(start.trimStart())) return true;
    return !fieldsOnly && DOCUMENT_START.test(start);
  };
  const { bytes, whole } = await exchange.peekBody(MAX_LOGOUT_BYTES, length === undefined ? mayBeMessage : undefined);
  return whole ? bytes.toString() : undefined;
}

/** Browsers post forms with a length. A signed-in client's other posts may be streams, and are left alone. */
export function mayBeBrowserForm({ request: { headers } }: Exchange): boolean {
  const isForm = /^application\/x-www-form-urlencoded/i.test(headers['content-type'] ?? '');
  return headers.expect === undefined && (isForm || headers['content-length'] !== undefined);
}

/** Ends the sessions that a logout message names. Undefined if it is not a logout message. */
export async function endNamedSessions(
  exchange: Exchange,
  message: string,
  provider: string,
  { services: { sessions, log } }: LoginContext,
): Promise<{ readonly endedAny: boolean; readonly namesOwnTicket: boolean } | undefined> {
  const keys = ticketsToEnd(message).map((ticket) => logoutKey(provider, ticket));
  if (keys.length === 0) {
    if (isLogoutField(message))
      log.warn({ request: exchange.id }, 'a logoutRequest names no ticket, or cannot be read');
    return undefined;
  }
  const ended = await sessions.logOutTickets(keys, exchange.id);
  const namesOwnTicket = ended.some(({ record }) => record.logoutKeys.some((key) => keys.includes(key)));
  return { endedAny: ended.length > 0, namesOwnTicket };
}

export const isLogoutField = (message: string): boolean => /(^|&)logoutRequest=/.test(message);

export function acknowledgeLogout(exchange: Exchange): void {
  exchange.outcome.decision = 'single-logout';
  const [callback = ''] = queryValues(exchange.target.search, 'callback');
  if (/^[A-Za-z_$][\w$]{0,127}$/.test(callback))
    sendText(exchange.response, 200, 'text/javascript', `${callback}(true);`);
  else sendText(exchange.response, 200, 'text/plain', 'OK\n');
}
