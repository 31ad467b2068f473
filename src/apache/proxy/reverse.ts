// `ProxyPassReverse`, and its two forms for cookies.
import type { ProxyResource } from '../resources.js';
import type { DirectiveParser, Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { withoutEndSlash } from '../htaccess/disk/confinement.js';
import { toBytes } from '../pcre/bytes.js';
import type { RequestRecord } from '../request-record.js';
import { ListSetting } from '../section.js';
import type { ServerConfig } from '../server/config.js';
import { takeWords } from '../syntax/words.js';
import { membersOfBalancer } from './members.js';
import { balancerNameOf, splitProxyUrl, withoutSocket } from './proxy-url.js';

type Pair = readonly [upstream: string, site: string];

const LOCATIONS = new ListSetting<Pair>();
const COOKIE_PATHS = new ListSetting<Pair>();
const COOKIE_DOMAINS = new ListSetting<Pair>();

/** The word changes nothing where there is no variable. */
export function withoutInterpolate(words: readonly string[]): string[] {
  const others = words.filter((word) => word.toLowerCase() !== 'interpolate');
  if (others.length < words.length && others.some((word) => word.includes('${')))
    fail('"interpolate" is not supported. Use a RewriteRule with the flag P.');
  return others;
}

const forCookies =
  (list: ListSetting<Pair>): DirectiveParser =>
  (args, { section, cursor }) => {
    const [upstream = '', site = fail('This directive takes 2 arguments.')] = withoutInterpolate(takeWords(args, 2, 3));
    section.add(list, [toBytes(upstream), toBytes(site)], cursor.at);
  };

export const reverseDirectives: Directives = {
  ProxyPassReverse(args, { section, cursor, enclosing }) {
    const words = withoutInterpolate(takeWords(args, 1, 3));
    // Inside a section Apache takes the first word for the URL, whatever follows.
    const [site = '', upstream = fail('The URL is missing.')] = enclosing ? [enclosing.path, ...words] : words;
    section.add(LOCATIONS, [toBytes(withoutSocket(upstream)), toBytes(site)], cursor.at);
  },
  ProxyPassReverseCookiePath: forCookies(COOKIE_PATHS),
  ProxyPassReverseCookieDomain: forCookies(COOKIE_DOMAINS),
};

/** A balancer stands for each of its members. */
function expanded([upstream, site]: Pair, server: ServerConfig): Pair[] {
  const balancer = balancerNameOf(upstream);
  if (balancer === undefined) return [[upstream, site]];
  const [, path] = splitProxyUrl(upstream);
  return membersOfBalancer(server, balancer).flatMap(({ url }): Pair[] => {
    const member = withoutSocket(url);
    if (path.length > 1) return [[withoutEndSlash(member) + path, site]];
    return site === '/'
      ? [
          [`${withoutEndSlash(member)}/`, site],
          [member, site],
        ]
      : [[member, site]];
  });
}

export function reverseOf(record: RequestRecord, server: ServerConfig): ProxyResource['reverse'] {
  const pairs = (list: ListSetting<Pair>): Pair[] => record.all(list).map(({ value }) => value);
  return {
    locations: pairs(LOCATIONS).flatMap((pair) => expanded(pair, server)),
    cookiePaths: pairs(COOKIE_PATHS),
    cookieDomains: pairs(COOKIE_DOMAINS),
  };
}
