import type { IncomingHttpHeaders } from 'node:http';
import { siteOf } from '../config/origins.js';
import type { SiteSettings } from '../config/settings.js';
import { quoted } from '../identity/accounts/account.js';
import type { Accounts } from '../identity/accounts/accounts.js';
import { personDescriber } from '../identity/describe-person.js';
import type { Person } from '../identity/person.js';
import type { GroupSource } from '../identity/sources.js';
import { canonicalAddress } from '../http/address.js';
import type { Denied, AccessRequest } from './decision.js';

/** Reserved for documentation (RFC 5737), so it stands for a visitor from outside every listed network. */
export const OUTSIDE_ADDRESS = '192.0.2.1';

/** A hypothetical request, as typed at the command line or on the admin page. */
export interface ExplainQuery {
  readonly url: string;
  readonly user?: string;
  readonly groups?: readonly string[];
  /** Each like `NAME=VALUE`. */
  readonly attributes?: readonly string[];
  /** Each like `Name: value`. */
  readonly headers?: readonly string[];
  readonly address?: string;
  readonly method?: string;
}

/** A query that cannot be understood. */
export class ExplainQueryError extends Error {}

export interface IdentitySources {
  /** Called only if the site has accounts. */
  readonly findAccount: Accounts['find'];
  readonly directory?: GroupSource;
}

/** The site that a URL belongs to, and its matching address. A bare path is accepted if there is only one site. */
export function findSite(sites: readonly SiteSettings[], url: string): { site: SiteSettings; origin: URL } {
  const [first] = sites;
  if (first && sites.length === 1 && url.startsWith('/')) return { site: first, origin: first.url };
  const found = /^https?:\/\//i.test(url) && URL.canParse(url) && siteOf(sites, new URL(url));
  if (found) return found;
  const known = sites.slice(0, 10).map(({ id }) => id);
  throw new ExplainQueryError(`${quoted(url)} is on no site. Give a whole URL on ${known.join(' or ')}.`);
}

export function readRequest(query: ExplainQuery, origin: URL): Pick<AccessRequest, 'method' | 'address' | 'headers'> {
  const { method = 'GET', address: written = OUTSIDE_ADDRESS } = query;
  if (!/^[a-z-]{1,30}$/i.test(method)) throw new ExplainQueryError(`${quoted(method)} is not an HTTP method.`);
  const address = canonicalAddress(written);
  if (!address) throw new ExplainQueryError(`${quoted(written)} is not an IP address.`);
  const named = groupByName(query.headers, /^([\w!#$%&'*+.^`|~-]+):\s*(.*)$/, 'a header such as "Name: value"');
  const headers: IncomingHttpHeaders = { host: origin.host };
  for (const [name, values] of named) headers[name.toLowerCase()] = values.join(', ');
  return { method: method.toUpperCase(), address, headers };
}

function groupByName(pairs: readonly string[] = [], pattern: RegExp, expected: string): Map<string, string[]> {
  const grouped = new Map<string, string[]>();
  for (const pair of pairs) {
    const [, name, value = ''] = pattern.exec(pair) ?? [];
    if (name === undefined) throw new ExplainQueryError(`${quoted(pair)} is not ${expected}.`);
    grouped.set(name, [...(grouped.get(name) ?? []), value]);
  }
  return grouped;
}

/** The person as a sign-in would describe them. `loginDenied` says why they could not sign in at all. */
export async function simulateLogin(
  site: SiteSettings,
  { user, groups = [], attributes: pairs }: ExplainQuery,
  { findAccount, directory }: IdentitySources,
): Promise<{ person?: Person; loginDenied?: Denied }> {
  const attributes = groupByName(pairs, /^([^=]+)=(.*)$/s, 'an attribute such as NAME=VALUE');
  if (!user) {
    if (groups.length + attributes.size > 0)
      throw new ExplainQueryError('Groups and attributes need a user to have them.');
    return {};
  }
  const stored = site.accounts && (await findAccount(user));
  const properties = new Map(Object.entries(stored?.properties ?? {}).map(([name, value]) => [name, [value]]));
  const account = stored && { ...stored, properties };
  const found = await directory?.groupsOf(account?.username ?? user);
  const directoryGroups = { ...found, groups: [...groups, ...(found?.groups ?? [])] };
  const person = personDescriber(site)({ subject: user, attributes, account, directoryGroups });

  const isUnknown = !stored && site.accounts?.unknown_user === 'refuse';
  if (!isUnknown && !stored?.disabled) return { person };
  const text = isUnknown
    ? `no account is named ${quoted(user)}, and unknown_user is refuse`
    : 'the account is disabled';
  return { person, loginDenied: { kind: 'refuse', status: 403, because: { file: site.place.file, text } } };
}
