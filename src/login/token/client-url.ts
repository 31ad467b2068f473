import type { RedirectTarget } from '../../config/schema/token-login.js';
import { withParameters } from '../../http/query.js';
import { parseSameOriginUrl } from '../../http/return-url.js';

export const MAX_CLIENT_URL_LENGTH = 4096;

/** Does not compare `origin`, which is "null" for every custom scheme. */
const isAt = (url: URL, { url: permitted, anyPort }: RedirectTarget): boolean =>
  url.protocol === permitted.protocol &&
  url.hostname === permitted.hostname &&
  (anyPort || url.port === permitted.port);

const isAtOrBelow = (path: string, top: string): boolean =>
  (path || '/') === (top || '/') || path.startsWith(top.endsWith('/') ? top : `${top}/`);

/** A client's `redirectUrl`, if a login token may be sent there. */
export function readClientUrl(text: string, permittedUrls: readonly RedirectTarget[]): URL | undefined {
  if (!URL.canParse(text) || /\p{Cc}|^[^?#]*\\/u.test(text)) return undefined;
  const url = new URL(text);
  if (url.href.length > MAX_CLIENT_URL_LENGTH || url.username || url.password) return undefined;
  // The client's server might read `..%2F` or `..;` as a way out of the permitted path.
  const target = parseSameOriginUrl(url.pathname || '/', url);
  if (!target || target.hasEncodedSlash || target.hasLatin1) return undefined;
  return permittedUrls.some((permitted) => isAt(url, permitted) && isAtOrBelow(url.pathname, permitted.url.pathname))
    ? url
    : undefined;
}

export function isClientOrigin(origin: string, permittedUrls: readonly RedirectTarget[]): boolean {
  const url = URL.canParse(origin) ? new URL(origin) : undefined;
  return (
    url !== undefined &&
    origin === `${url.protocol}//${url.host}` &&
    permittedUrls.some((permitted) => isAt(url, permitted))
  );
}

/** Any `loginToken` that the URL has is dropped, as Matrix asks. The rest of the query stays as it is. */
export function withLoginToken(client: URL, loginToken: string): string {
  const url = new URL(client);
  const kept = url.search
    .slice(1)
    .split('&')
    .filter((pair) => !new URLSearchParams(pair).has('loginToken'));
  url.search = withParameters(`?${kept.join('&')}`, { loginToken });
  return url.href;
}
