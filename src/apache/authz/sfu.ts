import type { Person } from '../../identity/person.js';
import { listedWords } from '../syntax/words.js';
import type { RequestRecord } from '../request-record.js';
import { oncePerPerson } from './attributes.js';
import { readPasswordFile, type PasswordFile } from './auth-files.js';
import { isInGroups, ofUser, PROVIDERS, type Provider, type Providers } from './providers.js';

const ROLES = ['staff', 'faculty', 'student', 'sponsored', 'external'];

const hasType = ({ attributes }: Person, type: string): boolean =>
  attributes.get('authtype')?.some((value) => value.toLowerCase() === type) ?? false;

/** CAS says `apache` of any password typed for a local account, and leaves the checking to others. */
const isUnchecked = (person: Person): boolean => hasType(person, 'apache');

/** `lists` are in lower case, each with its `!`. */
const isOnLists = ({ attributes }: Person, lists: ReadonlySet<string>): boolean =>
  ['maillist', 'member'].some((name) => attributes.get(name)?.some((list) => lists.has(`!${list.toLowerCase()}`)));

export const isCheckedByCas = (visit: RequestRecord): boolean => !visit.userIs(isUnchecked);

function passwordFile(visit: RequestRecord): PasswordFile | undefined {
  const named = visit.find('userFile');
  return named && readPasswordFile(visit.inquiry, named);
}

/** A name that the file gives a password means that account, and not the SFU user, unless a `+` line says so too. */
const isTakenLocally = (file: PasswordFile | undefined, user: string): boolean =>
  file !== undefined && file.accounts.has(user) && !file.plus.has(user);

const isList = (word: string): boolean => word.startsWith('!');

function ofType(type: string): Provider {
  return { ...ofUser((visit) => visit.userIs((person) => hasType(person, type))), handlers: () => [type] };
}

function named(args: string, type: string, nameOf: (user: string) => string): Provider {
  const words = listedWords(args.toLowerCase());
  const lists = new Set(type === 'sfu' ? words.filter(isList) : []);
  const names = new Set(words.filter((word) => !isList(word)));
  const holds = oncePerPerson(
    (person) => isOnLists(person, lists) || (hasType(person, type) && names.has(nameOf(person.user.toLowerCase()))),
  );
  return { ...ofUser(holds), handlers: () => [...lists, ...(names.size > 0 ? [type] : [])] };
}

export const SFU_PROVIDERS: Providers = {
  ...PROVIDERS,
  ...Object.fromEntries(ROLES.map((role) => [`valid-sfu-${role}`, () => ofType(role)])),
  'valid-sfu-user': () => ofType('sfu'),
  'valid-alumni-user': () => ofType('alumni'),
  'sfu-user': (args) => named(args, 'sfu', (user) => user),
  'alumni-user': (args) => named(args, 'alumni', (user) => user.replace(/@.*/s, '')),
  'valid-user': () => ({
    ...ofUser((visit) => {
      if (visit.user !== 'session') return visit.userIs(({ user }) => user !== '');
      const plus = passwordFile(visit)?.plus ?? new Set(['']);
      const admitsName = (user: string): boolean => plus.has('') || (!isList(user) && plus.has(user));
      return visit.userIs((person) => (hasType(person, 'sfu') && admitsName(person.user)) || isOnLists(person, plus));
    }),
    handlers: (visit) => (visit.find('userFile') ? [] : ['sfu']),
  }),
  user(args) {
    const words = listedWords(args);
    const names = new Set(words.filter((word) => !isList(word)));
    const lists = new Set(words.filter(isList).map((list) => list.toLowerCase()));
    const holds = (visit: RequestRecord): boolean => {
      if (visit.user !== 'session') return visit.userIs(({ user }) => names.has(user));
      const file = passwordFile(visit);
      const isNamed = (person: Person): boolean =>
        hasType(person, 'sfu') && names.has(person.user) && !isTakenLocally(file, person.user);
      return visit.userIs((person) => isNamed(person) || (!file && isOnLists(person, lists)));
    };
    const handlers = (visit: RequestRecord): string[] => [
      ...(visit.find('userFile') ? [] : lists),
      ...(names.size > 0 ? ['sfu'] : []),
    ];
    return { ...ofUser(holds), handlers };
  },
  group(args, reader) {
    const groups = listedWords(args);
    const first = new Set(groups.slice(0, 1));
    if (groups.length > 1)
      reader.warn("SFU's module reads only the first group of a line. Give each a line of its own.");
    return ofUser((visit) => {
      const file = visit.user === 'session' ? passwordFile(visit) : undefined;
      return !visit.userIs(({ user }) => isTakenLocally(file, user)) && isInGroups(visit, first);
    });
  },
};

/** SFU's `allow=`: roles and lists in the order of their lines, the password file's lists, then `sfu`. */
export function handlersFor(visit: RequestRecord, providers: readonly Provider[]): string[] {
  const file = passwordFile(visit);
  const lists = file?.plusLists ?? [];
  visit.inquiry.budget.spend(lists.length * 30);
  const plus = file && file.plus.size > lists.length ? [...lists, 'sfu'] : lists;
  const items = new Set([...providers.flatMap(({ handlers }) => handlers?.(visit) ?? []), ...plus]);
  return items.delete('sfu') ? [...items, 'sfu'] : [...items];
}
