import { z } from 'zod';
import { restAfterPrefix } from '../../http/redirect-prefix.js';
import { parseSameOriginUrl } from '../../http/return-url.js';
import { encodePath, isOwnPath } from '../../http/target.js';
import * as v from './values.js';

const MAX_REDIRECTS = 2000;
const MAX_URL_LENGTH = 2000;
/** Browsers give up after this many. */
const MAX_HOPS = 20;
export const GONE = 410;

const checkLength = (value: string): void =>
  void (value.length > MAX_URL_LENGTH && v.fail(`is over ${MAX_URL_LENGTH} characters.`));

const fromPath = v.parsed((value) => {
  checkLength(value);
  if (!value.startsWith('/')) v.fail(`must start with a slash, as in /old, not "${value}".`);
  if (/\/\/|\/\.\.?(\/|$)|[\\\p{Cc}\p{Cs}]/u.test(value))
    v.fail('can never match: paths have no "//", ".", "..", backslash or control character.');
  if (/%[0-9a-f]{2}/i.test(value))
    v.fail('holds an escape, but is compared with the decoded path. Write the character.');
  if (/[?*]/.test(value)) v.fail('must be a plain path, with no query or "*". It covers everything below it.');
  return isOwnPath(value) ? v.fail("is casgate's own path.") : value;
});

const toUrl = v.parsed((value) => {
  checkLength(value);
  if (/[\\\p{Cc}\p{Cs}]/u.test(value)) v.fail('holds a backslash or a control character.');
  if (/^\/(?!\/)/.test(value)) return value;
  if (!/^https?:\/\/[^/?#]/i.test(value)) v.fail('must be a path such as /new, or a URL such as https://example.edu/.');
  v.readWebUrl(value.replaceAll(' ', '%20'));
  return value;
});

const redirectSchema = v
  .section({
    from: fromPath.describe('A path, with all that is below it.'),
    to: toUrl.optional().describe('A path or a URL. The rest of the path, and the query, are added to it.'),
    status: v.oneOf(['301', '302', '303', '307', '308', '410']).optional().describe('Default: 302; without "to", 410.'),
  })
  .transform(({ from, to, status: written }, context) => {
    const status = Number(written ?? (to === undefined ? GONE : 302));
    if ((status === GONE) !== (to === undefined)) {
      const message =
        status === GONE ? 'has status 410, which takes no "to".' : `has status ${status}, so it needs "to".`;
      context.issues.push({ code: 'custom', input: from, message });
    }
    // Otherwise the rest of the path would continue the host's name, as in /.evil.example or /@evil.example.
    const lacksSlash = to !== undefined && from.endsWith('/') && /^https?:\/\/[^/?#]*$/i.test(to);
    return { from, to: lacksSlash ? `${to}/` : to, status };
  });

export const redirectsSchema = z.array(redirectSchema).max(MAX_REDIRECTS, `has over ${MAX_REDIRECTS} entries.`);

export type RedirectSettings = z.output<typeof redirectSchema>;

/** The index of the first redirect that starts an endless chain on one of these origins, or -1. */
export const findLoop = (redirects: readonly RedirectSettings[], origins: readonly URL[]): number =>
  redirects.findIndex(({ from }) => origins.some((origin) => isEndless(from, redirects, origin)));

function isEndless(start: string, redirects: readonly RedirectSettings[], origin: URL): boolean {
  let path: string | undefined = start;
  for (let hops = 0; path !== undefined && !isOwnPath(path); hops++) {
    if (hops > MAX_HOPS) return true;
    path = nextPath(path, redirects, origin);
  }
  return false;
}

function nextPath(path: string, redirects: readonly RedirectSettings[], origin: URL): string | undefined {
  for (const { from, to } of redirects) {
    const rest = restAfterPrefix(from, path);
    if (rest === undefined) continue;
    const url = to && (to.startsWith('/') ? origin.origin : '') + to + encodePath(rest);
    return url && parseSameOriginUrl(url, origin)?.path;
  }
  return undefined;
}
