import type { Source } from '../../text/source.js';
import { envVariable } from '../expr/variables.js';
import { fail } from '../fault.js';
import type { Question } from '../evaluation-context.js';
import type { Directives, Layer, Reader } from '../section.js';
import type { Methods } from '../syntax/methods.js';
import type { Line } from '../syntax/outline.js';
import { keyword, oneWord, takeWords } from '../syntax/words.js';
import type { RequestRecord } from '../request-record.js';
import { appliesTo } from './require.js';
import { findSubnet, looksLikeAddress, readSubnet, type Subnet } from './subnets.js';

interface Limited<T> {
  readonly value: T;
  readonly methods: Methods;
  readonly at: Line;
}

/** Gives the line that names the visitor. */
type Finder = (visit: RequestRecord) => Line | undefined;

interface HostList {
  readonly finders: Limited<Finder>[];
  /** Neighbouring addresses are looked through together. */
  addresses?: { readonly methods: Methods; readonly subnets: Subnet[]; readonly lines: Line[] };
}

/** mod_access_compat's directives. A section that uses any of them replaces all that it inherits. */
export interface OldRules {
  readonly order: Limited<'allow,deny' | 'deny,allow' | 'mutual-failure'>[];
  readonly satisfy: Limited<'all' | 'any'>[];
  readonly allow: HostList;
  readonly deny: HostList;
}

const rulesOf = ({ section }: Reader): OldRules =>
  (section.oldRules ??= { order: [], satisfy: [], allow: { finders: [] }, deny: { finders: [] } });

const limited = <T>(value: T, { methods, cursor }: Reader): Limited<T> => ({ value, methods, at: cursor.at });

function addAddress(list: HostList, subnet: Subnet, reader: Reader): void {
  if (list.addresses?.methods !== reader.methods) {
    const { subnets, lines } = (list.addresses = { methods: reader.methods, subnets: [], lines: [] });
    const indexOf: Question<number> = ({ address }) => findSubnet(address, subnets);
    const find: Finder = ({ inquiry }) => {
      if (!inquiry.asked.has(indexOf)) inquiry.budget.spend(subnets.length * 10);
      return lines[inquiry.askAboutVisitor(indexOf)];
    };
    list.finders.push(limited(find, reader));
  }
  list.addresses.subnets.push(subnet);
  list.addresses.lines.push(reader.cursor.at);
}

function readClient(word: string, reader: Reader): (visit: RequestRecord) => boolean {
  const [, not, name] = /^env=(!?)(.*)/.exec(word) ?? [];
  if (name !== undefined) return (visit) => (envVariable(visit, name) === undefined) === (not === '!');
  if (word === 'all') return () => true;
  if (word.includes('#')) fail('A # starts a comment only at the start of a line.');
  if (!/^[\w.-]+$/.test(word)) reader.warn(`"${word}" is read as a host name, and will match nobody.`);
  return ({ inquiry }) => inquiry.tree.shared.hostNames.isInDomains(inquiry, [word]);
}

const hostList =
  (side: 'allow' | 'deny') =>
  (args: string, reader: Reader): void => {
    const [from, ...words] = takeWords(args.toLowerCase(), 2, Infinity);
    keyword(from, ['from']);
    const list = rulesOf(reader)[side];
    const { at } = reader.cursor;
    for (const word of words) {
      if (looksLikeAddress(word) && !word.startsWith('env=')) addAddress(list, readSubnet(word), reader);
      else {
        const matches = readClient(word, reader);
        reader.hold({ bytes: 300 });
        list.finders.push(limited((visit: RequestRecord) => (matches(visit) ? at : undefined), reader));
      }
    }
  };

export const oldRuleDirectives: Directives = {
  Allow: hostList('allow'),
  Deny: hostList('deny'),
  Order(args, reader) {
    if (/,\s/.test(args)) fail('Order takes no space after its comma.');
    rulesOf(reader).order.push(limited(keyword(oneWord(args), ['allow,deny', 'deny,allow', 'mutual-failure']), reader));
  },
  Satisfy(args, reader) {
    rulesOf(reader).satisfy.push(limited(keyword(oneWord(args), ['all', 'any']), reader));
  },
};

export interface OldRuling {
  readonly allowed: boolean;
  /** `Satisfy Any`. */
  readonly suffices: boolean;
  readonly because: Source | undefined;
}

function findClient({ finders }: HostList, visit: RequestRecord, layer: Layer): Source | undefined {
  for (const { value: find, methods, at } of finders) {
    visit.inquiry.reach(layer, at);
    const line = appliesTo(methods, visit) ? find(visit) : undefined;
    if (line) return visit.inquiry.cite(layer, line);
  }
  return undefined;
}

export function applyOldRules(visit: RequestRecord): OldRuling | undefined {
  const layer = visit.layers.findLast(({ section }) => section.oldRules);
  const rules = layer?.section.oldRules;
  if (!layer || !rules) return undefined;
  const latest = <T>(lines: Limited<T>[]): [T?, Source?] => {
    visit.inquiry.budget.spend(lines.length);
    const line = lines.findLast(({ methods }) => appliesTo(methods, visit));
    return line ? [line.value, visit.inquiry.cite(layer, line.at)] : [];
  };
  const [order = 'deny,allow', orderLine] = latest(rules.order);
  const [satisfy, satisfyLine] = latest(rules.satisfy);
  const suffices = satisfy === 'any';
  const opensByDefault = order === 'deny,allow';
  const [first, last] = opensByDefault ? [rules.deny, rules.allow] : [rules.allow, rules.deny];
  const firstMatch = findClient(first, visit, layer);
  const lastMatch = firstMatch && findClient(last, visit, layer);
  const allowed = firstMatch && !lastMatch ? !opensByDefault : opensByDefault;
  return { allowed, suffices, because: lastMatch ?? firstMatch ?? (allowed && suffices ? satisfyLine : orderLine) };
}
