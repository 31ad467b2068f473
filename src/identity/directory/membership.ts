import type { Entry } from 'ldapts';
import type { LdapSettings } from '../../config/schema/ldap.js';
import type { Connection } from './connection.js';
import { groupFilter, listsAny, userFilter, type Members } from './filters.js';

const MAX_GROUPS = 5000;
const MAX_DEPTH = 20;
const DNS_PER_FILTER = 100;

export interface Membership {
  /** Absent when the directory does not know the user. */
  readonly dn?: string;
  readonly groupDns: readonly string[];
  readonly groups: readonly string[];
  /** Why there may be further groups. */
  readonly incomplete?: string;
}

/** Active Directory refers every search at a domain's root to these, and they hold no people or groups. */
const SYSTEM_PARTITION = /^ldaps?:\/\/[^/]*\/(DC=DomainDnsZones|DC=ForestDnsZones|CN=Configuration|CN=Schema),/i;

function whyIncomplete(referrals: readonly string[], key: string): string | undefined {
  const url = referrals.find((referral) => !SYSTEM_PARTITION.test(referral));
  return (
    url && `the directory refers to ${url.slice(0, 200)}, which is not searched; narrow ldap.${key} to leave it out`
  );
}

/** Past a limit this rejects: a missing group could allow someone whom `not` refuses. */
export async function findMembership(
  connection: Connection,
  settings: LdapSettings,
  user: string,
): Promise<Membership> {
  const [person] = await connection.search(settings.base, { filter: userFilter(settings, user) }, 1);
  const referrals = connection.referrals.splice(0);
  if (!person) return { groupDns: [], groups: [], incomplete: whyIncomplete(referrals, 'base') };

  // A server spells a DN the same way each time, so this also ends cycles.
  const found = new Map<string, Entry>();
  let members: Members = { dns: [person.dn], user };
  for (let depth = 0; members.dns.length > 0; depth += 1) {
    if (depth > MAX_DEPTH) throw new Error(`the groups of ${user} are nested more than ${MAX_DEPTH} deep`);
    const known = found.size;
    for (const batch of inBatches(members)) {
      for (const group of await groupsContaining(connection, settings, batch)) found.set(group.dn, group);
      if (found.size > MAX_GROUPS) throw new Error(`${user} is in more than ${MAX_GROUPS} groups`);
    }
    members = { dns: settings.nested ? [...found.keys()].slice(known) : [] };
  }
  const names = [...found.values()].flatMap((group) => valuesOf(group, settings.group_name));
  const incomplete = whyIncomplete(connection.referrals, 'group_base');
  return { dn: person.dn, groupDns: [...found.keys()], groups: [...new Set(names)], incomplete };
}

/** Servers limit the size of a request. */
export function* inBatches({ dns, user }: Members): Iterable<Members> {
  for (let start = 0; start < dns.length; start += DNS_PER_FILTER) {
    yield { dns: dns.slice(start, start + DNS_PER_FILTER), user };
  }
}

async function groupsContaining(connection: Connection, settings: LdapSettings, members: Members): Promise<Entry[]> {
  const listing = listsAny(settings, members);
  if (!listing) return [];
  const options = { filter: groupFilter(settings, listing), attributes: [settings.group_name] };
  return connection.search(settings.group_base ?? settings.base, options, MAX_GROUPS);
}

function valuesOf(entry: Entry, attribute: string): string[] {
  const values = Object.entries(entry).find(([name]) => name.toLowerCase() === attribute.toLowerCase())?.[1];
  const names = [values].flat().filter((value): value is string => typeof value === 'string' && value !== '');
  if (names.length === 0)
    throw new Error(`${entry.dn} shows no ${attribute}. Check ldap.group_name and ldap.group_filter`);
  return names;
}
