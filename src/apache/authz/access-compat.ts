import type { Source } from '../../text/source.js';
import { addressSelector, selectAddress, UnknownAddress } from '../client-address.js';
import type { Directives, DirectiveScope } from '../directive-scope.js';
import { envVariable } from '../expr/variables.js';
import { fail } from '../errors.js';
import type { RequestRecord } from '../request-record.js';
import type { Layer } from '../section.js';
import type { Methods } from '../syntax/methods.js';
import type { Line } from '../syntax/outline.js';
import { keyword, oneWord, takeWords } from '../syntax/words.js';
import { Key } from '../typed-map.js';
import { isInDomains } from './host-names.js';
import { appliesTo } from './require.js';
import { findSubnet, looksLikeAddress, readSubnet, type Subnet } from './subnets.js';

/** A value that applies to the methods of the `<Limit>` around its line. */
interface ForMethods<T> {
  readonly value: T;
  readonly methods: Methods;
  readonly at: Line;
}

/** Returns the `Allow` or `Deny` line that matches the client. */
type ClientMatcher = (record: RequestRecord) => Line | undefined;

interface HostList {
  readonly matchers: ForMethods<ClientMatcher>[];
  /** Consecutive addresses for the same methods share one matcher. */
  addresses?: { readonly methods: Methods; readonly subnets: Subnet[]; readonly lines: Line[] };
}

/** mod_access_compat's directives. A section that uses any of them replaces all that it inherits. */
export interface AccessCompat {
  readonly order: ForMethods<'allow,deny' | 'deny,allow' | 'mutual-failure'>[];
  readonly satisfy: ForMethods<'all' | 'any'>[];
  readonly allow: HostList;
  readonly deny: HostList;
}

export const ACCESS_COMPAT = new Key<AccessCompat>();

const rulesOf = ({ section }: DirectiveScope): AccessCompat =>
  section.getOrCreate(ACCESS_COMPAT, () => ({
    order: [],
    satisfy: [],
    allow: { matchers: [] },
    deny: { matchers: [] },
  }));

const forMethods = <T>(value: T, { methods, cursor }: DirectiveScope): ForMethods<T> => ({
  value,
  methods,
  at: cursor.at,
});

function addAddress(list: HostList, subnet: Subnet, scope: DirectiveScope): void {
  if (list.addresses?.methods !== scope.methods) {
    const { subnets, lines } = (list.addresses = { methods: scope.methods, subnets: [], lines: [] });
    const indexOf = addressSelector((address) => findSubnet(address, subnets));
    const find: ClientMatcher = ({ context }) => {
      if (!context.selected.has(indexOf)) context.budget.spend(subnets.length * 10);
      return lines[selectAddress(context, indexOf)];
    };
    list.matchers.push(forMethods(find, scope));
  }
  list.addresses.subnets.push(subnet);
  list.addresses.lines.push(scope.cursor.at);
}

function readClient(word: string, scope: DirectiveScope): (record: RequestRecord) => boolean {
  const [, not, name] = /^env=(!?)(.*)/.exec(word) ?? [];
  if (name !== undefined) return (record) => (envVariable(record, name) === undefined) === (not === '!');
  if (word === 'all') return () => true;
  if (word.includes('#')) fail('A # starts a comment only at the start of a line.');
  if (!/^[\w.-]+$/.test(word)) scope.warn(`"${word}" is read as a host name, and will match nobody.`);
  return ({ context }) => isInDomains(context, [word]);
}

const hostList =
  (side: 'allow' | 'deny') =>
  (args: string, scope: DirectiveScope): void => {
    const [from, ...words] = takeWords(args.toLowerCase(), 2, Infinity);
    keyword(from, ['from']);
    const list = rulesOf(scope)[side];
    const { at } = scope.cursor;
    for (const word of words) {
      if (looksLikeAddress(word) && !word.startsWith('env=')) addAddress(list, readSubnet(word), scope);
      else {
        const matches = readClient(word, scope);
        scope.retain({ bytes: 300 });
        list.matchers.push(forMethods((record: RequestRecord) => (matches(record) ? at : undefined), scope));
      }
    }
  };

export const accessCompatDirectives: Directives = {
  Allow: hostList('allow'),
  Deny: hostList('deny'),
  Order(args, scope) {
    if (/,\s/.test(args)) fail('Order takes no space after its comma.');
    rulesOf(scope).order.push(
      forMethods(keyword(oneWord(args), ['allow,deny', 'deny,allow', 'mutual-failure']), scope),
    );
  },
  Satisfy(args, scope) {
    rulesOf(scope).satisfy.push(forMethods(keyword(oneWord(args), ['all', 'any']), scope));
  },
};

export interface AccessCompatResult {
  readonly allowed: boolean;
  /** `Satisfy Any`. */
  readonly satisfyAny: boolean;
  readonly because: Source | undefined;
}

interface ClientSearch {
  readonly match?: Source;
  /** With no match: the first line that needs the client's address, which is unknown. */
  readonly undecided?: Source;
}

function findClient({ matchers }: HostList, record: RequestRecord, layer: Layer): ClientSearch {
  let undecided: Source | undefined;
  for (const { value: find, methods, at } of matchers) {
    record.context.enterLine(layer, at);
    try {
      const line = appliesTo(methods, record) ? find(record) : undefined;
      if (line) return { match: record.context.cite(layer, line) };
    } catch (error) {
      if (!(error instanceof UnknownAddress)) throw error;
      undecided ??= { ...record.context.cite(layer, at), text: error.message };
    }
  }
  return { undecided };
}

export function checkAccessCompat(record: RequestRecord): AccessCompatResult | undefined {
  const layer = record.layers.findLast(({ section }) => section.get(ACCESS_COMPAT));
  const rules = layer?.section.get(ACCESS_COMPAT);
  if (!layer || !rules) return undefined;
  const latest = <T>(lines: ForMethods<T>[]): [T?, Source?] => {
    record.context.budget.spend(lines.length);
    const line = lines.findLast(({ methods }) => appliesTo(methods, record));
    return line ? [line.value, record.context.cite(layer, line.at)] : [];
  };
  const [order = 'deny,allow', orderLine] = latest(rules.order);
  const [satisfy, satisfyLine] = latest(rules.satisfy);
  const satisfyAny = satisfy === 'any';
  const allowsByDefault = order === 'deny,allow';
  const [first, last] = allowsByDefault ? [rules.deny, rules.allow] : [rules.allow, rules.deny];
  let undecided: Source | undefined;
  // An unknown address may be any that is denied, and none that is allowed.
  const search = (list: HostList): Source | undefined => {
    const found = findClient(list, record, layer);
    undecided ??= found.undecided;
    return found.match ?? (list === rules.deny ? found.undecided : undefined);
  };
  const firstMatch = search(first);
  const lastMatch = firstMatch && search(last);
  const allowed = firstMatch && !lastMatch ? !allowsByDefault : allowsByDefault;
  if (!allowed && undecided) return { allowed, satisfyAny, because: undecided };
  return { allowed, satisfyAny, because: lastMatch ?? firstMatch ?? (allowed && satisfyAny ? satisfyLine : orderLine) };
}
