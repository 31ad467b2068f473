import { foldHeaderName, identityHeaderTest, type HeaderSettings } from '../../identity/headers.js';
import { bearerToken } from '../../http/bearer.js';
import { withoutOwnCookies } from '../../http/cookies.js';
import type { Exchange } from '../../http/exchange.js';
import { memoise } from '../../text/memoise.js';
import { HOP_BY_HOP, namedByConnection, withoutNames } from '../../http/hop-by-hop.js';

// What a client may not claim: where it is, what it "really" asked for, and (httpoxy) which proxy a CGI script uses.
const CLAIMS =
  /^(x-forwarded(-.*)?|forwarded(-for)?|x-real-ip|(x-|true-|x-cluster-)?client-ip|x-original-.*|x-rewrite-url|x-url-scheme|front-end-https|x-request-id|proxy)$/;

/** Written anew for the upstream's connection. */
const REWRITTEN = new Set(['host', 'expect', 'content-length', 'cookie']);

/** The rules judge a method override in its usual spelling. PHP and WSGI would obey the others too. */
export const isDisguisedOverride = (name: string): boolean =>
  /^x-(http-method(-override)?|method-override)$/.test(foldHeaderName(name)) &&
  foldHeaderName(name) !== name.toLowerCase();

const REMEMBERED_NAMES = 2000;

/** Copies a client's headers, less everything that only casgate may say. */
export class HeaderScrubber {
  readonly passes: (name: string) => boolean;

  constructor(settings: HeaderSettings) {
    const isIdentity = identityHeaderTest(settings);
    this.passes = memoise(REMEMBERED_NAMES, (name) => {
      const folded = foldHeaderName(name);
      const isOurs = HOP_BY_HOP.has(folded) || REWRITTEN.has(folded) || CLAIMS.test(folded) || isIdentity(folded);
      return !isOurs && !name.startsWith(':') && !isDisguisedOverride(name);
    });
  }

  /** Names and values in turn. `Host` and `Content-Length` are left to the caller. */
  copy(exchange: Exchange, hidesAuthorization: boolean): string[] {
    const { rawHeaders, headers } = exchange.request;
    let copied: string[] = [];
    for (let index = 0; index < rawHeaders.length; index += 2) {
      const name = rawHeaders[index]!;
      if (this.passes(name)) copied.push(name, rawHeaders[index + 1]!);
    }
    const cookie = headers.cookie && withoutOwnCookies(headers.cookie);
    if (cookie) copied.push('Cookie', cookie);

    const named = namedByConnection(headers.connection);
    if (named) copied = withoutNames(copied, named);
    const hasOwnToken = headers.authorization !== undefined && bearerToken(headers.authorization) !== undefined;
    if (hidesAuthorization || hasOwnToken) copied = withoutNames(copied, ['authorization']);
    const type = exchange.body?.type;
    return type === undefined ? copied : [...withoutNames(copied, ['content-type']), 'Content-Type', type];
  }
}
