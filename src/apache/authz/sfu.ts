import type { Person } from '../../identity/person.js';
import type { RequestRecord } from '../request-record.js';
import { listedWords } from '../syntax/words.js';
import { memoisePerPerson } from './attributes.js';
import { readPasswordFile, type PasswordFile } from './auth-files.js';
import { isInGroups, PROVIDERS, requiringUser, type AuthzProviders } from './providers.js';
import type { AuthzProvider } from './rules.js';
import { AUTH_USER_FILE } from './settings.js';

const ROLES = ['staff', 'faculty', 'student', 'sponsored', 'external'];

const hasType = ({ attributes }: Person, type: string): boolean =>
  attributes.get('authtype')?.some((value) => value.toLowerCase() === type) ?? false;

/** SFU's CAS reports `apache` for any password typed for a local account, without checking it. */
const isUnchecked = (person: Person): boolean => hasType(person, 'apache');

/** `lists` are in lower case, each with its `!`. */
const isOnLists = ({ attributes }: Person, lists: ReadonlySet<string>): boolean =>
  ['maillist', 'member'].some((name) => attributes.get(name)?.some((list) => lists.has(`!${list.toLowerCase()}`)));

export const isCheckedByCas = (record: RequestRecord): boolean => !record.userIs(isUnchecked);

function passwordFile(record: RequestRecord): PasswordFile | undefined {
  const named = record.find(AUTH_USER_FILE);
  return named && readPasswordFile(record.context, named);
}

/**
 * A name with a password in the file means that local account, and not the SFU user, unless a `+` line names it too.
 */
const isLocalAccount = (file: PasswordFile | undefined, user: string): boolean =>
  file !== undefined && file.accounts.has(user) && !file.plus.has(user);

const isList = (word: string): boolean => word.startsWith('!');

function ofType(type: string): AuthzProvider {
  return { ...requiringUser((record) => record.userIs((person) => hasType(person, type))), handlers: () => [type] };
}

function named(args: string, type: string, nameOf: (user: string) => string): AuthzProvider {
  const words = listedWords(args.toLowerCase());
  const lists = new Set(type === 'sfu' ? words.filter(isList) : []);
  const names = new Set(words.filter((word) => !isList(word)));
  const holds = memoisePerPerson(
    (person) => isOnLists(person, lists) || (hasType(person, type) && names.has(nameOf(person.user.toLowerCase()))),
  );
  return { ...requiringUser(holds), handlers: () => [...lists, ...(names.size > 0 ? [type] : [])] };
}

/** The authz providers of Simon Fraser University's mod_auth_cas, for `dialect: sfu`. */
export const SFU_PROVIDERS: AuthzProviders = {
  ...PROVIDERS,
  ...Object.fromEntries(ROLES.map((role) => [`valid-sfu-${role}`, () => ofType(role)])),
  'valid-sfu-user': () => ofType('sfu'),
  'valid-alumni-user': () => ofType('alumni'),
  'sfu-user': (args) => named(args, 'sfu', (user) => user),
  'alumni-user': (args) => named(args, 'alumni', (user) => user.replace(/@.*/s, '')),
  'valid-user': () => ({
    ...requiringUser((record) => {
      if (record.user !== 'session') return record.userIs(({ user }) => user !== '');
      const plus = passwordFile(record)?.plus ?? new Set(['']);
      const allowsName = (user: string): boolean => plus.has('') || (!isList(user) && plus.has(user));
      return record.userIs((person) => (hasType(person, 'sfu') && allowsName(person.user)) || isOnLists(person, plus));
    }),
    handlers: (record) => (record.find(AUTH_USER_FILE) ? [] : ['sfu']),
  }),
  user(args) {
    const words = listedWords(args);
    const names = new Set(words.filter((word) => !isList(word)));
    const lists = new Set(words.filter(isList).map((list) => list.toLowerCase()));
    const holds = (record: RequestRecord): boolean => {
      if (record.user !== 'session') return record.userIs(({ user }) => names.has(user));
      const file = passwordFile(record);
      const isNamed = (person: Person): boolean =>
        hasType(person, 'sfu') && names.has(person.user) && !isLocalAccount(file, person.user);
      return record.userIs((person) => isNamed(person) || (!file && isOnLists(person, lists)));
    };
    const handlers = (record: RequestRecord): string[] => [
      ...(record.find(AUTH_USER_FILE) ? [] : lists),
      ...(names.size > 0 ? ['sfu'] : []),
    ];
    return { ...requiringUser(holds), handlers };
  },
  group(args, scope) {
    const groups = listedWords(args);
    const first = new Set(groups.slice(0, 1));
    if (groups.length > 1)
      scope.warn("SFU's module reads only the first group of a line. Give each a line of its own.");
    return requiringUser((record) => {
      const file = record.user === 'session' ? passwordFile(record) : undefined;
      return !record.userIs(({ user }) => isLocalAccount(file, user)) && isInGroups(record, first);
    });
  },
};

/** SFU's `allow=`: roles and lists in the order of their lines, the password file's lists, then `sfu`. */
export function handlersFor(record: RequestRecord, providers: readonly AuthzProvider[]): string[] {
  const file = passwordFile(record);
  const lists = file?.plusLists ?? [];
  record.context.budget.spend(lists.length * 30);
  const plus = file && file.plus.size > lists.length ? [...lists, 'sfu'] : lists;
  const items = new Set([...providers.flatMap(({ handlers }) => handlers?.(record) ?? []), ...plus]);
  return items.delete('sfu') ? [...items, 'sfu'] : [...items];
}
