import { trimWhitespace } from './field-syntax.js';

/** More cookies of one name than any browser has reason to send. */
const MAX_OF_ONE_NAME = 8;

/** Every request's cookies are read twice, and `split` costs several times as much. */
function endOfPair(header: string, start: number): number {
  const semicolonAt = header.indexOf(';', start);
  return semicolonAt < 0 ? header.length : semicolonAt;
}

/** Every value sent under exactly this name, in order. */
export function cookieValues(header: string | undefined, name: string): string[] {
  const values: string[] = [];
  if (header === undefined) return values;
  for (let start = 0, end; start < header.length && values.length < MAX_OF_ONE_NAME; start = end + 1) {
    end = endOfPair(header, start);
    const pair = header.slice(start, end);
    const equalsAt = pair.indexOf('=');
    if (equalsAt >= name.length && pair.slice(0, equalsAt).trim() === name)
      values.push(pair.slice(equalsAt + 1).trim());
  }
  return values;
}

// A cookie with no name is sent back as its bare value, so `=casgate_session=x` counts as well.
const OWN_COOKIE = /^[\s=]*(?:__Host-|__Secure-)?casgate_/i;

/** Takes one pair of a `Cookie` header, or a `Set-Cookie` value. */
export const isOwnCookie = (cookie: string): boolean => OWN_COOKIE.test(cookie);

export function withoutOwnCookies(header: string): string {
  let kept: string | undefined;
  for (let start = 0, end; start <= header.length; start = end + 1) {
    end = endOfPair(header, start);
    const pair = header.slice(start, end);
    if (!isOwnCookie(pair)) kept = kept === undefined ? pair : `${kept};${pair}`;
  }
  return kept === undefined ? '' : trimWhitespace(kept);
}

export const cookieName = (baseName: string, secure: boolean): string =>
  `${secure ? '__Host-' : ''}casgate_${baseName}`;

export type SameSite = 'lax' | 'strict' | 'none';

const SAME_SITE: Readonly<Record<SameSite, string>> = { lax: 'Lax', strict: 'Strict', none: 'None' };

/** Without `seconds` the cookie lasts until the browser closes. The value must be URL-safe. */
export function setCookieLine(
  baseName: string,
  value: string,
  secure: boolean,
  seconds?: number,
  sameSite: SameSite = 'lax',
): string {
  // Browsers drop a `None` cookie that is not `Secure`, and accept a `Secure` one from localhost over http.
  const flags = `HttpOnly; SameSite=${SAME_SITE[sameSite]}${secure || sameSite === 'none' ? '; Secure' : ''}`;
  const lifetime = seconds === undefined ? '' : `; Max-Age=${seconds}`;
  return `${cookieName(baseName, secure)}=${value}; Path=/; ${flags}${lifetime}`;
}
