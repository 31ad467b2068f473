import { PROPERTY_NAME } from '../../config/schema/accounts.js';
import { AccountError, propertyOf, quoted, type Account, type AccountFields, type Link } from './account.js';
import { declared, knownSpelling, type PropertyRules } from './property-rules.js';

const MAX_NAME_LENGTH = 256;
const MAX_VALUE_LENGTH = 1024;
const MAX_ITEMS = { groups: 1000, properties: 100, links: 20 };

function refuse(message: string): never {
  throw new AccountError(message);
}

/** Exactly one @, so that everyone agrees on the domain. Ids may hold spaces, and addresses are made from ids. */
export const isAddress = (text: string): boolean =>
  text.length <= 320 && /^(?!\s)[^@<>\p{C}]+(?<!\s)@[^@<>,;.\s\p{C}]+(\.[^@<>,;.\s\p{C}]+)*$/u.test(text);

export const isUsableName = (text: string): boolean => problemIn(text, MAX_NAME_LENGTH) === undefined;

function problemIn(text: string, maxLength: number): string | undefined {
  if (text === '') return 'is empty';
  if (text.length > maxLength) return `is over ${maxLength} characters`;
  if (text !== text.trim()) return 'starts or ends with a space';
  return /[\p{Cc}\p{Cs}\uFFFD]/u.test(text) ? 'holds a control character or a damaged one' : undefined;
}

function checked(what: string, text: string, maxLength = MAX_VALUE_LENGTH): string {
  const problem = problemIn(text, maxLength);
  return problem ? refuse(`The ${what} ${quoted(text)} ${problem}.`) : text;
}

/** The account with these fields set, or a new one. Throws an `AccountError` for the first thing wrong with it. */
export function applyFields(
  before: Account | undefined,
  fields: AccountFields,
  rules: PropertyRules,
  now: number,
): Account {
  const name = fields.name ?? before?.name;
  const known = Object.keys({ ...rules, ...before?.properties });
  const given = Object.entries(fields.properties ?? {}).map(
    ([key, value]) => [knownSpelling(key, known), value] as const,
  );
  const properties = Object.entries({ ...before?.properties, ...Object.fromEntries(given) }).filter(
    ([, value]) => value,
  );
  const after: Account = {
    username: checkedUsername(fields.username ?? before?.username),
    email: checkedAddress(fields.email ?? before?.email),
    ...(name ? { name: checked('name', name, MAX_NAME_LENGTH) } : {}),
    groups: [...new Set(fields.groups ?? before?.groups)].map((group) => checked('group', group)),
    properties: Object.fromEntries(properties.map(checkedProperty)),
    verified: [...new Set(fields.verified?.map((key) => knownSpelling(key, known)) ?? before?.verified)],
    links: [
      ...new Map((fields.links ?? before?.links)?.map((link) => [canonicalLink(link), checkedLink(link)])).values(),
    ],
    disabled: fields.disabled ?? before?.disabled ?? false,
    created: before?.created ?? checkedTime(fields.created ?? now),
  };
  for (const list of ['groups', 'properties', 'links'] as const) {
    const max = MAX_ITEMS[list];
    if (Object.keys(after[list]).length > max) refuse(`An account has at most ${max} ${list}.`);
  }
  // An account with its own `created` is being restored, and may be older than a required property.
  checkProperties(before, after, rules, !before && fields.created === undefined);
  return after;
}

/** A link as a string for comparing. A trailing slash in the server's URL is ignored. */
export const canonicalLink = ({ provider, id }: Link): string => JSON.stringify([provider.replace(/\/$/, ''), id]);

function checkedUsername(username: string | undefined): string {
  if (!username) refuse('The user name is missing.');
  if (/\p{Cf}/u.test(username)) refuse(`The user name ${quoted(username)} holds an invisible character.`);
  return checked('user name', username, MAX_NAME_LENGTH);
}

function checkedAddress(email: string | undefined): string {
  if (!email) refuse('The e-mail address is missing.');
  return isAddress(email) ? email : refuse(`${quoted(email)} is not an e-mail address.`);
}

function checkedProperty([name, value]: [string, string]): [string, string] {
  if (!PROPERTY_NAME.test(name)) refuse(`${quoted(name)} cannot name a property. Use a name such as staff_number.`);
  return [name, checked(name, value)];
}

function checkedLink({ provider, id }: Link): Link {
  if (!URL.canParse(provider)) refuse(`The provider ${quoted(provider)} is not the URL of a login server.`);
  return { provider: checked('provider', provider), id: checked('linked id', id) };
}

function checkedTime(time: string | number): string {
  const date = new Date(time);
  if (typeof time === 'string' && (!/^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-][\d:]+))?$/.test(time) || isNaN(date.getTime()))) {
    refuse(`${quoted(time)} is not a time such as 2026-01-31T09:00:00Z.`);
  }
  return date.toISOString();
}

function checkProperties(before: Account | undefined, after: Account, rules: PropertyRules, isNew: boolean): void {
  for (const name of declared(rules, 'required')) {
    if (!propertyOf(after, name) && (isNew || propertyOf(before, name))) refuse(`The property ${name} is required.`);
  }
  const changed = (name: string): boolean => ![undefined, propertyOf(after, name)].includes(propertyOf(before, name));
  for (const name of declared(rules, 'unique')) {
    if (changed(name)) refuse(`The property ${name} is unique, and cannot be changed once it is set.`);
  }
  for (const name of after.verified) {
    if (!propertyOf(after, name)) refuse(`The property ${quoted(name)} is marked verified, but has no value.`);
    if (before?.verified.includes(name) && changed(name)) {
      refuse(`The property ${name} is verified. Take that mark away to change it.`);
    }
  }
}
