import { falseOrUnknown, type TriState } from '../../identity/sources.js';
import { describeError } from '../../text/describe-error.js';
import { ResultKind } from '../awaited-results.js';
import { addressSelector, selectAddress } from '../client-address.js';
import type { DirectoryLookups, HtaccessRequest } from '../contract.js';
import type { DirectiveScope } from '../directive-scope.js';
import { parseCondition } from '../expr/parse.js';
import { evaluateMetered, parseTemplate } from '../expr/text.js';
import { envVariable, isSecure, userName } from '../expr/variables.js';
import { fail, EngineError } from '../errors.js';
import type { RequestRecord } from '../request-record.js';
import { methodBit, readMethods } from '../syntax/methods.js';
import { COMMA_WARNING, isCommaList, keyword, listedWords, spellingsOf, splitWords } from '../syntax/words.js';
import { readAttributeSpecs } from './attributes.js';
import { readGroupFile } from './auth-files.js';
import { isAddressOf, isInDomains } from './host-names.js';
import type { AuthzProvider } from './rules.js';
import { AUTH_GROUP_FILE } from './settings.js';
import { inSubnets, readSubnet } from './subnets.js';

export type AuthzProviders = Readonly<Record<string, (args: string, scope: DirectiveScope) => AuthzProvider>>;

export const requiringUser = (holds: AuthzProvider['holds']): AuthzProvider => ({ holds, needsUser: 'always' });

/** A list of names, which may hold variables. */
function readNames(args: string, scope: DirectiveScope): (record: RequestRecord) => ReadonlySet<string> {
  const template = parseTemplate(args);
  if (typeof template !== 'string') {
    return (record) => {
      // A cached decision would keep the names, of which a header can hold thousands.
      record.context.uncacheableRequest();
      return new Set(listedWords(evaluateMetered(template, record, 15)));
    };
  }
  const names = new Set(listedWords(template).flatMap(spellingsOf));
  if ([...names].some(isCommaList)) scope.warn(COMMA_WARNING);
  return () => names;
}

const whyGroupsIncomplete = ({ person }: HtaccessRequest): string | undefined => person?.groupsIncomplete;

export function isInGroups(record: RequestRecord, groups: ReadonlySet<string>): TriState {
  record.context.budget.spend(groups.size * 15);
  const named = record.find(AUTH_GROUP_FILE);
  if (!named) {
    if (record.userIs((person) => [...groups].some((group) => person.groups.has(group)))) return true;
    return record.user === 'session' && falseOrUnknown(record.context.selectPersonal(whyGroupsIncomplete));
  }
  const file = readGroupFile(record.context, named);
  return record.userIs(({ user }) => [...groups].some((group) => file.includes(group.toLowerCase(), user)));
}

function fromAddresses(words: readonly string[]): AuthzProvider {
  const subnets = words.length > 0 ? words.map(readSubnet) : fail('Require ip needs an address.');
  const isInside = addressSelector((address) => inSubnets(address, subnets));
  return { holds: ({ context }) => selectAddress(context, isInside) };
}

function readHosts(args: string): string[] {
  const hosts = listedWords(args.toLowerCase().replace(/#.*/, ''));
  return hosts.length > 0 ? hosts : fail('This rule needs a host name.');
}

const DIRECTORY_LOOKUP = new ResultKind<TriState>();

/** Applies to signed-in people only: an account of a password file is not the LDAP user of the same name. */
function fromDirectory(
  { services: { directory } }: DirectiveScope,
  key: string,
  lookUp: (directory: DirectoryLookups, user: string) => Promise<TriState>,
): AuthzProvider {
  if (!directory) return fail('Require ldap-… needs the ldap settings in the configuration.');
  const unavailable = (error: unknown): never => {
    throw new EngineError(`The directory lookup failed: ${describeError(error)}`, 503);
  };
  return requiringUser(
    (record) =>
      record.user === 'session' &&
      record.context.awaitLookup(DIRECTORY_LOOKUP, key, () => lookUp(directory, userName(record)).catch(unavailable)),
  );
}

function fixedText(args: string): string {
  const text = args.includes('%{')
    ? fail('Variables in an LDAP rule are not supported.')
    : args.replace(/^"(.*)"$/, '$1');
  return text || fail('This rule needs an argument.');
}

/** The authz providers, by the name that follows `Require`. */
export const PROVIDERS: AuthzProviders = {
  all: (args) =>
    keyword(args, ['granted', 'denied']) === 'granted'
      ? { holds: () => true, allows: 'everyone' }
      : { holds: () => false },
  'valid-user': () => ({ ...requiringUser(() => true), allows: 'any-user' }),
  user(args, scope) {
    const namesFor = readNames(args, scope);
    return requiringUser((record) => {
      const names = namesFor(record);
      return record.userIs(({ user }) => names.has(user));
    });
  },
  group(args, scope) {
    const namesFor = readNames(args, scope);
    const groups = args.includes('%{') ? [] : listedWords(args);
    return { ...requiringUser((record) => isInGroups(record, namesFor(record))), groups };
  },
  'cas-attribute': (args, scope) => requiringUser(readAttributeSpecs(listedWords(args), scope)),
  ip: (args) => fromAddresses(listedWords(args)),
  local: () => fromAddresses(['127', '::1']),
  ssl: () => ({ holds: isSecure }),
  host(args) {
    const domains = readHosts(args);
    return { holds: ({ context }) => isInDomains(context, domains) };
  },
  'forward-dns'(args) {
    const names = readHosts(args);
    return {
      holds: ({ context }) => names.some((name) => isAddressOf(context, name)),
    };
  },
  method(args) {
    const methods = readMethods(listedWords(args));
    return { holds: (record) => (methodBit(record.method) & methods) !== 0 };
  },
  env(args) {
    const names = listedWords(args);
    return { holds: (record) => names.some((name) => envVariable(record, name) !== undefined) };
  },
  expr: (args, scope) => ({
    holds: parseCondition(args.replace(/^"(.*)"$/, '$1'), scope),
    ...(/%\{REMOTE_USER\}/i.test(args) && { needsUser: 'to-deny' }),
  }),
  'ldap-user'(args, scope) {
    // Apache first tries the whole line as one name.
    const names = [...new Set([fixedText(args), ...listedWords(args)])];
    return fromDirectory(scope, `user ${args}`, (directory, user) => directory.isOneOf(user, names));
  },
  'ldap-dn'(args, scope) {
    const dn = fixedText(args);
    return fromDirectory(scope, `dn ${dn}`, (directory, user) => directory.hasDn(user, dn));
  },
  'ldap-group'(args, scope) {
    const group = fixedText(args);
    return fromDirectory(scope, `group ${group}`, (directory, user) => directory.inGroup(user, group));
  },
  'ldap-filter'(args, scope) {
    const filter = fixedText(args);
    return fromDirectory(scope, `filter ${filter}`, (directory, user) => directory.matchesFilter(user, filter));
  },
  'ldap-attribute'(args, scope) {
    const pairs = [...fixedText(args).matchAll(/([\w;.-]+)=\s*("[^"]*"|'[^']*'|\S+)\s*|[^]/gy)];
    const providers = pairs.map(([pair, name = fail('Require ldap-attribute takes name=value.'), written = '']) => {
      const [value = ''] = splitWords(written);
      scope.retain({ bytes: 500 });
      return fromDirectory(scope, `attribute ${pair}`, (directory, user) => directory.hasAttribute(user, name, value));
    });
    return requiringUser((record) =>
      providers.reduce<TriState>((truth, { holds }) => truth === true || holds(record) || truth, false),
    );
  },
};
