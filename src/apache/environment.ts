import type { TreeRequest } from './contract.js';
import { parseCondition } from './expr/parse.js';
import { envVariable, requestHeader, VARIABLES } from './expr/variables.js';
import { fail } from './fault.js';
import { fillCaptures, Pattern, type Captures } from './pcre/pattern.js';
import type { Directives, Reader } from './section.js';
import { firstWord, listedWords, takeWords } from './syntax/words.js';
import type { RequestRecord } from './request-record.js';

type Match = (visit: RequestRecord) => Captures | undefined;

export interface EnvRule {
  readonly match: Match;
  readonly changes: readonly (readonly [name: string, value: string | undefined])[];
}

const SPECIAL = /^(remote_addr|remote_host|request_method|request_protocol|request_uri|server_addr)$/i;

const headerNamesOf = ({ headers }: TreeRequest): string => Object.keys(headers).join(' ');

function subjectOf(attribute: string, reader: Reader): (visit: RequestRecord) => string | undefined {
  if (SPECIAL.test(attribute)) {
    const name = attribute.toUpperCase().replace('REQUEST_PROTOCOL', 'SERVER_PROTOCOL');
    return VARIABLES.get(name) ?? fail(`${attribute} is not supported.`);
  }
  if (/^[\w-]+$/.test(attribute)) return (visit) => requestHeader(visit, attribute) ?? envVariable(visit, attribute);
  // Node has lost the letter case in which the names were sent.
  const names = reader.hold(new Pattern(attribute, true));
  return (visit) => {
    const sent = visit.inquiry.askAboutVisitor(headerNamesOf);
    visit.inquiry.budget.spend(sent.length);
    const name = sent.split(' ').findLast((candidate) => names.match(candidate, visit.inquiry.budget));
    return name && requestHeader(visit, name);
  };
}

function addRule(match: Match, args: string, { section, cursor }: Reader): void {
  const changes = listedWords(args).map((word) => {
    const [, name = '', value] = /^([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    if (value) return [name.toLowerCase(), value] as const;
    return [name.replace(/^!/, '').toLowerCase(), name.startsWith('!') ? undefined : '1'] as const;
  });
  if (changes.length === 0) fail('This directive needs something to test, a pattern and a variable to set.');
  section.add('envRules', { match, changes }, cursor.at);
}

const setEnvIf =
  (ignoreCase: boolean, fixedAttribute?: string) =>
  (args: string, reader: Reader): void => {
    const [attribute, rest] = fixedAttribute ? [fixedAttribute, args] : firstWord(args);
    const [source, changes] = firstWord(rest);
    if (source === '') fail('This directive needs a pattern.');
    const subject = subjectOf(attribute, reader);
    const pattern = reader.hold(new Pattern(source, ignoreCase));
    addRule((visit) => pattern.match(subject(visit) ?? '', visit.inquiry.budget), changes, reader);
  };

export const environmentDirectives: Directives = {
  SetEnvIf: setEnvIf(false),
  SetEnvIfNoCase: setEnvIf(true),
  BrowserMatch: setEnvIf(false, 'User-Agent'),
  BrowserMatchNoCase: setEnvIf(true, 'User-Agent'),
  SetEnvIfExpr(args, reader) {
    const [text, changes] = firstWord(args);
    const condition = parseCondition(text, reader);
    addRule((visit) => (condition(visit) ? visit.captures : undefined), changes, reader);
  },
  SetEnv(args, { section, cursor }) {
    const [name, value = ''] = takeWords(args, 1, 2);
    section.add('setEnv', [name.toLowerCase(), value], cursor.at);
  },
  UnsetEnv(args, { section, cursor }) {
    for (const name of takeWords(args, 1, Infinity)) section.add('setEnv', [name.toLowerCase(), undefined], cursor.at);
  },
};

export function setVariable({ env, inquiry }: RequestRecord, name: string, value: string | undefined): void {
  inquiry.budget.spend(20 + name.length);
  if (value === undefined) env.delete(name);
  else env.set(name, value);
}

/** A subrequest copies the variables. After a rewrite they are there under names that start `REDIRECT_`. */
export function inheritEnvironment(visit: RequestRecord): void {
  const { previous, role, env } = visit;
  if (!previous) return;
  visit.envIsPersonal = previous.envIsPersonal;
  for (const [name, value] of previous.env) setVariable(visit, role === 'request' ? `redirect_${name}` : name, value);
  if (role === 'request') env.set('redirect_status', '200');
}

export function applyEnvRules(visit: RequestRecord): void {
  const { inquiry } = visit;
  const { personal } = inquiry;
  // What these rules learn about the visitor counts only if some other rule reads a variable.
  inquiry.personal = false;
  for (const rule of visit.all('envRules')) {
    inquiry.reach(rule.layer, rule.at);
    const captures = rule.value.match(visit);
    if (!captures) continue;
    visit.cite(rule);
    for (const [name, value] of rule.value.changes) {
      setVariable(visit, name, value && fillCaptures(value, captures, inquiry.budget));
    }
  }
  visit.envIsPersonal ||= inquiry.personal;
  inquiry.personal = personal;
}

/** `SetEnv` acts after the access check and the rewrite rules, so those do not see it. */
export function applySetEnv(visit: RequestRecord): void {
  for (const [name, value] of new Map(visit.all('setEnv').map((item) => item.value))) {
    visit.inquiry.budget.spend(10);
    if (value !== undefined) setVariable(visit, name, value);
  }
}
