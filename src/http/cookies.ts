/** More cookies of one name than any browser has reason to send. */
const MAX_OF_ONE_NAME = 8;

/** Every value sent under exactly this name, in order. */
export function cookieValues(header: string | undefined, name: string): string[] {
  const values: string[] = [];
  if (header === undefined) return values;
  for (const pair of header.includes(';') ? header.split(';') : [header]) {
    const equalsAt = pair.indexOf('=');
    if (equalsAt < 0 || pair.slice(0, equalsAt).trim() !== name) continue;
    if (values.push(pair.slice(equalsAt + 1).trim()) === MAX_OF_ONE_NAME) break;
  }
  return values;
}

// A cookie with no name is sent back as its bare value, so `=casgate_session=x` counts as well.
const OWN_COOKIE = /^[\s=]*(?:__Host-|__Secure-)?casgate_/i;

/** Takes one pair of a `Cookie` header, or a `Set-Cookie` value. */
export const isOwnCookie = (cookie: string): boolean => OWN_COOKIE.test(cookie);

export function withoutOwnCookies(header: string): string {
  if (!header.includes(';')) return isOwnCookie(header) ? '' : header;
  return header
    .split(';')
    .filter((pair) => !isOwnCookie(pair))
    .join(';')
    .trim();
}

export const cookieName = (baseName: string, secure: boolean): string =>
  `${secure ? '__Host-' : ''}casgate_${baseName}`;

/** Without `seconds` the cookie lasts until the browser closes. The value must be URL-safe. */
export function setCookieLine(baseName: string, value: string, secure: boolean, seconds?: number): string {
  const lifetime = seconds === undefined ? '' : `; Max-Age=${seconds}`;
  return `${cookieName(baseName, secure)}=${value}; Path=/; HttpOnly; SameSite=Lax${secure ? '; Secure' : ''}${lifetime}`;
}
