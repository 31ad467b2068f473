import { prefixTarget, redirectLocation } from '../apache/rewrite/urls.js';
import type { PlacedRedirect } from '../config/settings.js';
import { isOwnPath } from '../http/target.js';
import type { Source } from '../text/source.js';
import type { AccessRequest, Denied } from './decision.js';
import { withClientEscapes } from './latin1-redirect.js';
import { refuse, type Policy } from './policy.js';

const sourceOf = ({ from, to, status, place: { file, line } }: PlacedRedirect): Source => ({
  file,
  line,
  text: `redirect ${from}${to === undefined ? '' : ` to ${to}`} (${status})`,
});

/** A site's `redirects`, which come before its rules as a virtual host's `Redirect` lines do. */
export function applySiteRedirects(policy: Policy, request: AccessRequest): Denied | undefined {
  const { redirects, mounts, admin, user_dirs } = policy.site;
  const { target, origin } = request;
  if (redirects.length === 0 || isOwnPath(target.path)) return undefined;
  for (const redirect of redirects) {
    const { from, to = '', status } = redirect;
    const url = prefixTarget(from, to, target.path);
    if (url === undefined) continue;
    const because = sourceOf(redirect);
    if (url === '') return { kind: 'refuse', status, because };
    const location = redirectLocation(origin.origin, url, url.includes('?') ? '' : target.search.slice(1));
    return {
      kind: 'redirect',
      status,
      because,
      location: target.hasLatin1 ? withClientEscapes(location, request) : location,
    };
  }
  // There is nothing to sign in for.
  const hasOnlyRedirects = mounts.length === 0 && !admin && !user_dirs;
  return hasOnlyRedirects ? refuse(policy, 404, 'no redirect covers this path') : undefined;
}
