import { foldHeaderName, identityHeaderTest, type HeaderSettings } from '../../identity/headers.js';
import { bearerToken } from '../../http/bearer.js';
import { withoutOwnCookies } from '../../http/cookies.js';
import type { Exchange } from '../../http/exchange.js';
import { filterHeaders, withoutHeaders } from '../../http/raw-headers.js';
import { memoise } from '../../text/memoise.js';
import { HOP_BY_HOP, namedByConnection } from '../../http/hop-by-hop.js';

// Apps trust these for the client's address and the original URL, and CGI scripts `Proxy` for their proxy (httpoxy).
const FORWARDING_HEADERS =
  /^(x-forwarded(-.*)?|forwarded(-for)?|x-real-ip|(x-|true-|x-cluster-)?client-ip|x-original-.*|x-rewrite-url|x-url-scheme|front-end-https|x-request-id|proxy)$/;

/** Written anew for the upstream's connection. */
const REWRITTEN = new Set(['host', 'expect', 'content-length', 'cookie']);

/** The rules evaluate a method override in its usual spelling. PHP and WSGI would obey the others too. */
export const isDisguisedOverride = (name: string): boolean =>
  /^x-(http-method(-override)?|method-override)$/.test(foldHeaderName(name)) &&
  foldHeaderName(name) !== name.toLowerCase();

const CACHED_NAMES = 2000;

/** Copies a client's headers, except those that only casgate may set. */
export class HeaderScrubber {
  readonly passes: (name: string) => boolean;

  constructor(settings: HeaderSettings & { readonly clientAddressHeader: string }) {
    const isIdentity = identityHeaderTest(settings);
    const addressHeader = foldHeaderName(settings.clientAddressHeader);
    this.passes = memoise(CACHED_NAMES, (name) => {
      const folded = foldHeaderName(name);
      const isStripped =
        HOP_BY_HOP.has(folded) || REWRITTEN.has(folded) || FORWARDING_HEADERS.test(folded) || isIdentity(folded);
      return !isStripped && folded !== addressHeader && !name.startsWith(':') && !isDisguisedOverride(name);
    });
  }

  /** `Host` and `Content-Length` are left to the caller. */
  copy(exchange: Exchange, hidesAuthorization: boolean): string[] {
    const { rawHeaders, headers } = exchange.request;
    let copied = filterHeaders(rawHeaders, this.passes);
    const cookie = headers.cookie && withoutOwnCookies(headers.cookie);
    if (cookie) copied.push('Cookie', cookie);

    const named = namedByConnection(headers.connection);
    if (named) copied = withoutHeaders(copied, named);
    const hasOwnToken = headers.authorization !== undefined && bearerToken(headers.authorization) !== undefined;
    if (hidesAuthorization || hasOwnToken) copied = withoutHeaders(copied, ['authorization']);
    const type = exchange.body?.type;
    return type === undefined ? copied : [...withoutHeaders(copied, ['content-type']), 'Content-Type', type];
  }
}
