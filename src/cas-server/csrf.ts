import { isToken, randomToken, sameSecret } from '../text/secrets.js';
import type { Exchange } from './exchange.js';

/** Sets and returns a double-submit CSRF token. All of a browser's tabs share it, and the server stores nothing. */
export function csrfToken(exchange: Exchange): string {
  const token = exchange.cookies('form').find(isToken) ?? randomToken();
  exchange.setCookie('form', token);
  return token;
}

export function passesCsrfCheck(exchange: Exchange): boolean {
  const sent = exchange.form.get('lt') ?? '';
  return isSameOrigin(exchange) && isToken(sent) && exchange.cookies('form').some((token) => sameSecret(token, sent));
}

// The token alone would not do, since another port of the same host can set the cookie.
function isSameOrigin({ request: { headers } }: Exchange): boolean {
  if (headers['sec-fetch-site']) return headers['sec-fetch-site'] === 'same-origin';
  return headers.origin === undefined || headers.origin.replace(/^https?:\/\//, '') === headers.host;
}

export const CSRF_FAILURE_MESSAGE = 'This form has expired, or your browser keeps no cookies. Please try again.';
