import type { Exchange } from '../http/exchange.js';
import { digest, randomToken } from '../text/secrets.js';

// The strings here are base names, from which `http/cookies.ts` makes the full names.

/** Cookies ignore ports, so two sites on one host would otherwise overwrite each other's session. */
export const sessionCookieBaseName = ({ port }: URL): string => (port ? `session_${port}` : 'session');
const LOGINS_COOKIE = 'logins';
const TRIED_COOKIE = 'tried';
const SIGNED_IN_COOKIE = 'signed_in';

const PENDING_SECONDS = 30 * 60;
const SIGNED_IN_SECONDS = 30;
const TRIED_SECONDS = 60 * 60;
const [MAX_LOGINS_IN_A_ROW, LOGINS_SECONDS] = [3, 10];
const MAX_BROWSER_IDS = 64;

/** Tabs that start a login at once each get an id. With 64 names, few overwrite each other and the total is bounded. */
const browserCookie = (id: string): string => `browser${id[0]}`;

export function sentBrowserIds(exchange: Exchange): string[] {
  const matches = exchange.request.headers.cookie?.matchAll(/casgate_browser[\w-]=([\w-]{43})/g) ?? [];
  const ids = Array.from(matches, ([, id]) => id).slice(0, MAX_BROWSER_IDS);
  return ids.filter((id) => id !== undefined).filter((id) => exchange.cookies(browserCookie(id)).includes(id));
}

/** A secret in a cookie that identifies this browser before anyone has signed in. The server stores nothing for it. */
export function browserId(exchange: Exchange): string {
  const [id = randomToken()] = sentBrowserIds(exchange);
  exchange.setCookie(browserCookie(id), id, PENDING_SECONDS);
  return id;
}

const bindingOf = (browser: string): string => digest(browser).slice(0, 22);

/** Returns a value to put in the service URL, so that the ticket is valid only in this browser. */
export const bindToBrowser = (exchange: Exchange): string => bindingOf(browserId(exchange));

export const sentBindings = (exchange: Exchange): string[] => sentBrowserIds(exchange).map(bindingOf);

export const isBoundBrowser = (exchange: Exchange, binding: string | undefined): boolean =>
  binding !== undefined && sentBindings(exchange).includes(binding);

/** Whether a cookie set at the start of the login came back. A session cookie is no proof: a script may replay it. */
export const keepsCookies = ({ request }: Exchange): boolean =>
  /casgate_(pending|browser)/.test(request.headers.cookie ?? '');

/** Counts this login, and says whether there have been so many in a row that sessions cannot be working. */
export function isLoginLoop(exchange: Exchange): boolean {
  const logins = (Number(exchange.cookies(LOGINS_COOKIE)[0]) || 0) + 1;
  exchange.setCookie(LOGINS_COOKIE, String(logins), LOGINS_SECONDS);
  return logins > MAX_LOGINS_IN_A_ROW;
}

// This cookie shows that a login has just ended, where the `Strict` session cookie is not sent yet.
export const hasJustSignedIn = (exchange: Exchange): boolean => exchange.cookies(SIGNED_IN_COOKIE).length > 0;
export const markJustSignedIn = (exchange: Exchange): void =>
  exchange.setCookie(SIGNED_IN_COOKIE, '1', SIGNED_IN_SECONDS);

// This cookie records that a gateway login (`prompt=none` in OpenID Connect) was tried, so that it is not repeated.
export const hasTriedGatewayLogin = (exchange: Exchange): boolean => exchange.cookies(TRIED_COOKIE).length > 0;
export const markGatewayLoginTried = (exchange: Exchange): void => exchange.setCookie(TRIED_COOKIE, '1', TRIED_SECONDS);
export const clearGatewayLoginTried = (exchange: Exchange): void => exchange.clearCookie(TRIED_COOKIE);

/** One of 16 cookies, so that tabs rarely share one and no number of them can overflow the headers. */
function pendingSlot(service: string): [baseName: string, value: string] {
  const hash = digest(service);
  return [`pending${Buffer.from(hash, 'base64url').readUInt8(0) % 16}`, hash.slice(2, 12)];
}

/** Records that this browser was sent to CAS for this service, to tell its ticket from an app's `ticket` parameter. */
export function markPending(exchange: Exchange, service: string): void {
  exchange.setCookie(...pendingSlot(service), PENDING_SECONDS);
}

export function takePending(exchange: Exchange, service: string): boolean {
  const [baseName, value] = pendingSlot(service);
  const isPending = exchange.cookies(baseName).includes(value);
  if (isPending) exchange.clearCookie(baseName);
  return isPending;
}
