import { falseUnless, type Truth } from '../../identity/sources.js';
import { describeError } from '../../text/describe-error.js';
import type { DirectoryQuestions, TreeRequest } from '../contract.js';
import { parseCondition } from '../expr/parse.js';
import { paid, parseTemplate } from '../expr/text.js';
import { envVariable, userName } from '../expr/variables.js';
import { fail, Fault } from '../fault.js';
import type { Reader } from '../section.js';
import { methodBit, readMethods } from '../syntax/methods.js';
import { COMMA_WARNING, isCommaList, keyword, listedWords, spellingsOf, splitWords } from '../syntax/words.js';
import type { RequestRecord } from '../request-record.js';
import { readAttributeSpecs } from './attributes.js';
import { readGroupFile } from './auth-files.js';
import { inSubnets, readSubnet } from './subnets.js';

export interface Provider {
  readonly holds: (visit: RequestRecord) => Truth;
  /** `always`: it cannot hold without a user. `to-deny`: it may, but where it does not, a user might change that. */
  readonly needsUser?: 'always' | 'to-deny';
  /** For `check`. */
  readonly admits?: 'everyone' | 'any-user';
  /** For `check`: the groups that it names, unless variables make them. */
  readonly groups?: readonly string[];
  /** What it adds to SFU's `allow=`. */
  readonly handlers?: (visit: RequestRecord) => readonly string[];
}

export type Providers = Readonly<Record<string, (args: string, reader: Reader) => Provider>>;

export const ofUser = (holds: Provider['holds']): Provider => ({ holds, needsUser: 'always' });

/** A list of names, which may hold variables. */
function readNames(args: string, reader: Reader): (visit: RequestRecord) => ReadonlySet<string> {
  const template = parseTemplate(args);
  if (typeof template !== 'string') {
    return (visit) => {
      // A remembered decision would keep the names, of which a header can hold thousands.
      visit.inquiry.unrepeatably();
      return new Set(listedWords(paid(template, visit, 15)));
    };
  }
  const names = new Set(listedWords(template).flatMap(spellingsOf));
  if ([...names].some(isCommaList)) reader.warn(COMMA_WARNING);
  return () => names;
}

const whyGroupsIncomplete = ({ person }: TreeRequest): string | undefined => person?.groupsIncomplete;

export function isInGroups(visit: RequestRecord, groups: ReadonlySet<string>): Truth {
  visit.inquiry.budget.spend(groups.size * 15);
  const named = visit.find('groupFile');
  if (!named) {
    if (visit.userIs((person) => [...groups].some((group) => person.groups.has(group)))) return true;
    return visit.user === 'session' && falseUnless(visit.inquiry.askAboutVisitor(whyGroupsIncomplete));
  }
  const file = readGroupFile(visit.inquiry, named);
  return visit.userIs(({ user }) => [...groups].some((group) => file.includes(group.toLowerCase(), user)));
}

function fromAddresses(words: readonly string[]): Provider {
  const subnets = words.length > 0 ? words.map(readSubnet) : fail('Require ip needs an address.');
  return { holds: ({ inquiry }) => inquiry.askAboutVisitor(({ address }) => inSubnets(address, subnets)) };
}

function readHosts(args: string): string[] {
  const hosts = listedWords(args.toLowerCase().replace(/#.*/, ''));
  return hosts.length > 0 ? hosts : fail('This rule needs a host name.');
}

/** Accounts of a password file are not the directory's people, whatever their names. */
function fromDirectory(
  { services: { directory } }: Reader,
  key: string,
  question: (directory: DirectoryQuestions, user: string) => Promise<Truth>,
): Provider {
  if (!directory) return fail('Require ldap-… needs the ldap settings in the configuration.');
  const unavailable = (error: unknown): never => {
    throw new Fault(`The directory cannot answer: ${describeError(error)}`, 503);
  };
  return ofUser(
    (visit) =>
      visit.user === 'session' &&
      visit.inquiry.wait(key, () => question(directory, userName(visit)).catch(unavailable)),
  );
}

function fixedText(args: string): string {
  const text = args.includes('%{')
    ? fail('Variables in an LDAP rule are not supported.')
    : args.replace(/^"(.*)"$/, '$1');
  return text || fail('This rule needs an argument.');
}

export const PROVIDERS: Providers = {
  all: (args) =>
    keyword(args, ['granted', 'denied']) === 'granted'
      ? { holds: () => true, admits: 'everyone' }
      : { holds: () => false },
  'valid-user': () => ({ ...ofUser(() => true), admits: 'any-user' }),
  user(args, reader) {
    const namesFor = readNames(args, reader);
    return ofUser((visit) => {
      const names = namesFor(visit);
      return visit.userIs(({ user }) => names.has(user));
    });
  },
  group(args, reader) {
    const namesFor = readNames(args, reader);
    const groups = args.includes('%{') ? [] : listedWords(args);
    return { ...ofUser((visit) => isInGroups(visit, namesFor(visit))), groups };
  },
  'cas-attribute': (args, reader) => ofUser(readAttributeSpecs(listedWords(args), reader)),
  ip: (args) => fromAddresses(listedWords(args)),
  local: () => fromAddresses(['127', '::1']),
  host(args) {
    const domains = readHosts(args);
    return { holds: ({ inquiry }) => inquiry.tree.shared.hostNames.isInDomains(inquiry, domains) };
  },
  'forward-dns'(args) {
    const names = readHosts(args);
    return {
      holds: ({ inquiry }) => names.some((name) => inquiry.tree.shared.hostNames.isAddressOf(inquiry, name)),
    };
  },
  method(args) {
    const methods = readMethods(listedWords(args));
    return { holds: (visit) => (methodBit(visit.method) & methods) !== 0 };
  },
  env(args) {
    const names = listedWords(args);
    return { holds: (visit) => names.some((name) => envVariable(visit, name) !== undefined) };
  },
  expr: (args, reader) => ({
    holds: parseCondition(args.replace(/^"(.*)"$/, '$1'), reader),
    ...(/%\{REMOTE_USER\}/i.test(args) && { needsUser: 'to-deny' }),
  }),
  'ldap-group'(args, reader) {
    const group = fixedText(args);
    return fromDirectory(reader, `group ${group}`, (directory, user) => directory.inGroup(user, group));
  },
  'ldap-filter'(args, reader) {
    const filter = fixedText(args);
    return fromDirectory(reader, `filter ${filter}`, (directory, user) => directory.matchesFilter(user, filter));
  },
  'ldap-attribute'(args, reader) {
    const pairs = [...fixedText(args).matchAll(/([\w;.-]+)=\s*("[^"]*"|'[^']*'|\S+)\s*|[^]/gy)];
    const providers = pairs.map(([pair, name = fail('Require ldap-attribute takes name=value.'), written = '']) => {
      const [value = ''] = splitWords(written);
      reader.hold({ bytes: 500 });
      return fromDirectory(reader, `attribute ${pair}`, (directory, user) => directory.hasAttribute(user, name, value));
    });
    return ofUser((visit) =>
      providers.reduce<Truth>((truth, { holds }) => truth === true || holds(visit) || truth, false),
    );
  },
};
