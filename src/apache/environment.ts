import type { HtaccessRequest } from './contract.js';
import type { Directives, DirectiveScope } from './directive-scope.js';
import { parseCondition } from './expr/parse.js';
import { envVariable, requestHeader, VARIABLES } from './expr/variables.js';
import { fail } from './errors.js';
import { hasRunner } from './handler/handler-directives.js';
import { fillCaptures, Pattern, type Captures } from './pcre/pattern.js';
import { isProtectedVariable } from './request/protected-names.js';
import { isForbidden, setVariable } from './request/variables.js';
import type { RequestRecord } from './request-record.js';
import { ListSetting, type Layer } from './section.js';
import { firstWord, listedWords, takeWords } from './syntax/words.js';

type Match = (record: RequestRecord) => Captures | undefined;

export interface EnvRule {
  readonly match: Match;
  readonly changes: readonly (readonly [name: string, value: string | undefined])[];
}

const SET_ENV_IF = new ListSetting<EnvRule>();
/** `UnsetEnv` gives no value. */
const SET_ENV = new ListSetting<readonly [name: string, value: string | undefined]>();

const SPECIAL = /^(remote_addr|remote_host|request_method|request_protocol|request_uri|server_addr)$/i;

const headerNamesOf = ({ headers }: HtaccessRequest): string => Object.keys(headers).join(' ');

const rawPathOf = ({ rawPath }: HtaccessRequest): string => rawPath;
const writtenPath = ({ context, path, previous }: RequestRecord): string =>
  previous ? path : context.select(rawPathOf);

function subjectOf(attribute: string, scope: DirectiveScope): (record: RequestRecord) => string | undefined {
  if (SPECIAL.test(attribute)) {
    const name = attribute.toUpperCase().replace('REQUEST_PROTOCOL', 'SERVER_PROTOCOL');
    return VARIABLES.get(name) ?? fail(`${attribute} is not supported.`);
  }
  if (/^[\w-]+$/.test(attribute)) return (record) => requestHeader(record, attribute) ?? envVariable(record, attribute);
  // Node has lost the letter case in which the names were sent.
  const names = scope.retain(new Pattern(attribute, true));
  return (record) => {
    const sent = record.context.selectPersonal(headerNamesOf);
    record.context.budget.spend(sent.length);
    const name = sent.split(' ').findLast((candidate) => names.match(candidate, record.context.budget));
    return name && requestHeader(record, name);
  };
}

/** `HTTPS` is left out: many files set it for a front proxy, and casgate sets it right. */
export function warnIfProtected(name: string, scope: DirectiveScope): void {
  const { server, settings } = scope;
  if (
    !server &&
    hasRunner(settings) &&
    /^[\w.-]+$/.test(name) &&
    !/^https$/i.test(name) &&
    isProtectedVariable(name, settings)
  )
    scope.warn(`An .htaccess file cannot give a script the variable ${name}.`);
}

function addRule(match: Match, args: string, scope: DirectiveScope): void {
  const { section, cursor } = scope;
  const changes = listedWords(args).map((word) => {
    const [, name = '', value] = /^([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    warnIfProtected(name, scope);
    if (value) return [name, value] as const;
    return [name.replace(/^!/, ''), name.startsWith('!') ? undefined : '1'] as const;
  });
  if (changes.length === 0) fail('This directive needs something to test, a pattern and a variable to set.');
  section.add(SET_ENV_IF, { match, changes }, cursor.at);
}

const setEnvIf =
  (ignoreCase: boolean, fixedAttribute?: string) =>
  (args: string, scope: DirectiveScope): void => {
    const [attribute, rest] = fixedAttribute ? [fixedAttribute, args] : firstWord(args);
    const [source, changes] = firstWord(rest);
    if (source === '') fail('This directive needs a pattern.');
    // Outside any section Apache has not decoded the path yet. Only a pattern with an escape in it needs that form.
    const needsEscapes = scope.place === 'server' && /^request_uri$/i.test(attribute) && source.includes('%');
    const subject = needsEscapes ? writtenPath : subjectOf(attribute, scope);
    const pattern = scope.retain(new Pattern(source, ignoreCase));
    addRule((record) => pattern.match(subject(record) ?? '', record.context.budget), changes, scope);
  };

export const environmentDirectives: Directives = {
  SetEnvIf: setEnvIf(false),
  SetEnvIfNoCase: setEnvIf(true),
  BrowserMatch: setEnvIf(false, 'User-Agent'),
  BrowserMatchNoCase: setEnvIf(true, 'User-Agent'),
  SetEnvIfExpr(args, scope) {
    const [text, changes] = firstWord(args);
    const condition = parseCondition(text, scope);
    addRule((record) => (condition(record) ? record.captures : undefined), changes, scope);
  },
  SetEnv(args, scope) {
    const [name, value = ''] = takeWords(args, 1, 2);
    warnIfProtected(name, scope);
    scope.section.add(SET_ENV, [name, value], scope.cursor.at);
  },
  UnsetEnv(args, { section, cursor }) {
    for (const name of takeWords(args, 1, Infinity)) section.add(SET_ENV, [name, undefined], cursor.at);
  },
};

/** mod_setenvif. */
export function applyEnvRules(record: RequestRecord, layers: readonly Layer[]): void {
  const { context } = record;
  const { variesByVisitor } = context;
  // What these rules read about the visitor makes the decision vary only if another rule reads a variable.
  context.variesByVisitor = false;
  for (const rule of record.all(SET_ENV_IF, layers)) {
    context.enterLine(rule.layer, rule.at);
    const captures = rule.value.match(record);
    if (!captures) continue;
    record.cite(rule);
    for (const [name, value] of rule.value.changes) {
      setVariable(record, name, value && fillCaptures(value, captures, context.budget), rule.layer);
    }
  }
  record.envIsPersonal ||= context.variesByVisitor;
  context.variesByVisitor = variesByVisitor;
}

/** `SetEnv` acts after the access check and the rewrite rules, so those do not see it. */
export function applySetEnv(record: RequestRecord): void {
  const lines = record.all(SET_ENV).filter(({ layer, value: [name] }) => !isForbidden(record, name, layer));
  const last = new Map(lines.map((line) => [line.value[0].toLowerCase(), line]));
  for (const {
    value: [name, value],
    layer,
  } of last.values()) {
    record.context.budget.spend(10);
    if (value !== undefined) setVariable(record, name, value, layer);
  }
}
