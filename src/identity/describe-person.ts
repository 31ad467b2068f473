import type { SiteSettings } from '../config/settings.js';
import { whyOmitted } from './omitted-claims.js';
import type { Attributes, Person } from './person.js';
import type { AccountProfile, DirectoryGroups } from './sources.js';

const EMAIL_ATTRIBUTES = ['mail', 'email', 'emailAddress'];
const NAME_ATTRIBUTES = ['displayName', 'name', 'cn'];

const firstOf = (attributes: Attributes, names: readonly string[]): string | undefined =>
  names.flatMap((name) => attributes.get(name) ?? []).find(Boolean);

export const releasedEmail = (attributes: Attributes): string | undefined => firstOf(attributes, EMAIL_ATTRIBUTES);
export const releasedName = (attributes: Attributes): string | undefined => firstOf(attributes, NAME_ATTRIBUTES);

export interface PersonInputs {
  /** The id that the login server gave. */
  readonly subject: string;
  readonly attributes: Attributes;
  readonly account?: AccountProfile;
  /** From the directory. */
  readonly directoryGroups?: DirectoryGroups;
}

export type DescribePerson = (inputs: PersonInputs) => Person;

/** Groups are computed from the current settings, so a change to them needs no new sign-in. */
export function personDescriber({ groups: settings, oauth2 }: Pick<SiteSettings, 'groups' | 'oauth2'>): DescribePerson {
  const groupAttributes = groupAttributesOf(settings.attributes, oauth2);
  const configuredGroups = new Map<string, string[]>();
  for (const [group, members] of Object.entries(settings.members)) {
    for (const member of members) configuredGroups.set(member, [...(configuredGroups.get(member) ?? []), group]);
  }

  return ({ subject, attributes: released, account, directoryGroups }) => {
    const user = account?.username ?? subject;
    const attributes = account?.properties.size ? new Map([...released, ...account.properties]) : released;
    const named = [
      ...groupAttributes.flatMap((name) => attributes.get(name) ?? []),
      ...(directoryGroups?.groups ?? []),
    ];
    const groups = new Set([
      ...(configuredGroups.get(user) ?? []),
      ...(account?.groups ?? []),
      ...(settings.cn ? named.map(commonName) : []),
      ...named,
    ]);
    groups.delete('');
    const email = account?.email ?? releasedEmail(attributes);
    const groupsIncomplete =
      groupAttributes.map((name) => whyOmitted(released, name)).find(Boolean) ?? directoryGroups?.incomplete;
    return { user, groups, groupsIncomplete, attributes, email, name: account?.name ?? releasedName(attributes) };
  };
}

function groupAttributesOf(named: readonly string[] | undefined, oauth2: SiteSettings['oauth2']): readonly string[] {
  if (!oauth2) return named ?? ['memberOf'];
  // People can edit their eRegistrations properties, which become attributes under any name but these.
  if (!oauth2.issuer) return named ?? ['groups', 'roles'];
  // Apereo nests its user info under `attributes`.
  return (named ?? ['groups', 'roles', 'memberOf']).flatMap((name) => [name, `attributes.${name}`]);
}

/** The leading CN of a distinguished name, with RFC 4514's escapes undone. Empty for anything else. */
function commonName(name: string): string {
  const written = /^cn\s*=\s*((?:[^,+\\]|\\.)+)(?:,|$)/is.exec(name)?.[1] ?? '';
  return written.replace(/((?:\\[0-9a-f]{2})+)|\\(.)/gis, (_, hex?: string, character?: string) =>
    hex ? Buffer.from(hex.replaceAll('\\', ''), 'hex').toString() : (character ?? ''),
  );
}
