import { AndFilter, EqualityFilter, Filter, FilterParser, OrFilter } from 'ldapts';
import type { LdapSettings } from '../../config/schema/ldap.js';

const MAX_FILTER_LENGTH = 8192;

/** RFC 4515 text as a filter. Throws when it is none. */
export function parseFilter(text: string): Filter {
  if (text.length > MAX_FILTER_LENGTH) throw new Error(`an LDAP filter is over ${MAX_FILTER_LENGTH} characters`);
  try {
    // ldapts reads each escaped byte as a character, where the RFC means UTF-8.
    const decoded = text.replace(/(\\[89a-f][0-9a-f])+/gi, (bytes) => decodeURIComponent(bytes.replaceAll('\\', '%')));
    // It also takes a filter whose last parentheses are missing.
    if (decoded.split('(').length !== decoded.split(')').length) throw new Error('its parentheses do not pair up');
    return FilterParser.parseString(decoded.trim());
  } catch (cause) {
    throw new Error(`${text} is not an LDAP filter`, { cause });
  }
}

export function userFilter({ user_filter }: LdapSettings, user: string): Filter {
  return parseFilter(user_filter.split('{user}').join(Filter.escape(user)));
}

export interface Members {
  readonly dns: readonly string[];
  /** For `memberUid`, which lists names where the other attributes list DNs. */
  readonly user?: string;
}

/** Matches entries that list any of the members. Absent when `member_attributes` could list none of them. */
export function listsAny({ member_attributes }: LdapSettings, { dns, user }: Members): Filter | undefined {
  const names = user === undefined ? [] : [user];
  const filters = member_attributes.flatMap((attribute) =>
    (attribute.toLowerCase() === 'memberuid' ? names : dns).map((value) => new EqualityFilter({ attribute, value })),
  );
  return filters.length > 0 ? new OrFilter({ filters }) : undefined;
}

export const groupFilter = ({ group_filter }: LdapSettings, members: Filter): Filter =>
  new AndFilter({ filters: [parseFilter(group_filter), members] });
