import { isOwnCookie } from '../../http/cookies.js';
import { detached } from '../../text/memoise.js';
import type { HeaderList } from '../contract.js';
import type { Directives, DirectiveScope } from '../directive-scope.js';
import { parseCondition, type Condition } from '../expr/parse.js';
import { asText, joinTemplates, parseTemplate, type Template } from '../expr/text.js';
import { envVariable, VARIABLES, type Text } from '../expr/variables.js';
import { Budget, fail, EngineError } from '../errors.js';
import { toBytes } from '../pcre/bytes.js';
import { Pattern } from '../pcre/pattern.js';
import type { Found, RequestRecord } from '../request-record.js';
import { ListSetting } from '../section.js';
import { keyword, splitWords } from '../syntax/words.js';

const ACTIONS = ['set', 'setifempty', 'add', 'append', 'merge', 'unset', 'edit', 'edit*', 'echo', 'note'] as const;
const FRAMING = /^(content-(length|range)|transfer-encoding|connection|keep-alive|upgrade|te|trailer|proxy-.*)$/i;
const MAX_ADDED_BYTES = 32_768;
const CHANGE_BYTES = 150;
/** For the edits of one response. */
const EDIT_STEPS = 1_000_000;

export interface HeaderChange {
  readonly action: (typeof ACTIONS)[number];
  readonly name: string;
  readonly always: boolean;
  readonly pattern: Pattern | undefined;
  readonly value: string;
}

export interface HeaderRule extends Omit<HeaderChange, 'value'> {
  readonly value: Text;
  readonly condition: Condition | undefined;
}

export const HEADER_RULES = new ListSetting<HeaderRule>();

function readFormat(text: string): Template {
  if (text.startsWith('expr=')) return parseTemplate(text.slice(5));
  const parts = text.split(/(%\{[^}]*\}.?|%.)/).map((piece, index): Template => {
    if (index % 2 === 0) return piece.replaceAll('\\t', '\t');
    const [, name = '', kind] = /^%(?:\{(.*)\})?(.?)$/.exec(piece) ?? [];
    if (kind === 'e') return (record) => envVariable(record, name) ?? '(null)';
    if (kind === '%') return '%';
    // mod_ssl also looks up the server's variables, which is the usual way to send `REMOTE_USER`.
    const variable = kind === 's' && VARIABLES.get(name.toUpperCase());
    if (variable) return (record) => variable(record) || '(null)';
    // Timings and TLS details, which casgate does not have.
    return kind && 'tDlibs'.includes(kind)
      ? '(null)'
      : fail(`${piece} is not a format of Header. Write %% for a percent sign.`);
  });
  return joinTemplates(parts);
}

function readClause(clause: string | undefined, scope: DirectiveScope): Condition | undefined {
  if (clause === undefined || clause.toLowerCase() === 'early') return undefined;
  if (/^expr=/i.test(clause)) return parseCondition(clause.slice(5), scope);
  const [, not, name = ''] =
    /^env=(!?)(.+)/i.exec(clause) ?? fail('Header has too many arguments. Quote a value that holds spaces.');
  return (record) => (envVariable(record, name) === undefined) === (not === '!');
}

/** Nothing for a line that casgate ignores. */
export function readHeaderRule(directive: string, args: string, scope: DirectiveScope): HeaderRule | undefined {
  const words = splitWords(args);
  const always = /^(always|onsuccess)$/i.test(words[0] ?? '') && words.shift()?.toLowerCase() === 'always';
  const action = keyword(words.shift() ?? '', ACTIONS);
  const next = (): string => words.shift() ?? fail(`${directive} ${action} needs more arguments.`);
  const name = next().replace(/:.*/, '');
  const pattern = action.startsWith('edit') ? scope.retain(new Pattern(next())) : undefined;
  const value = asText(action === 'unset' || action === 'echo' ? '' : readFormat(next()));
  const condition = readClause(words.shift(), scope);
  if (words.length > 0) fail(`${directive} has too many arguments.`);
  if (action === 'echo' || action === 'note') return void scope.warn(`${directive} ${action} is ignored.`);
  if (FRAMING.test(name) || !/^[\w!#$%&'*+.^`|~-]+$/.test(name))
    return void scope.warn(`The header ${name} cannot be changed.`);
  return { action, name, always, pattern, value, condition };
}

export const headerDirectives: Directives = {
  Header(args, scope) {
    const rule = readHeaderRule('Header', args, scope);
    if (rule) scope.section.add(HEADER_RULES, rule, scope.cursor.at);
  },
};

const headerSafe = (bytes: string): string => bytes.replace(/[^\t -~\x80-\xff]/g, ' ').trim();

export function headerChangesFor(
  record: RequestRecord,
  rules: readonly Found<HeaderRule>[] = record.all(HEADER_RULES),
): HeaderChange[] {
  let bytes = 0;
  return rules.flatMap(({ value: rule, layer, at }) => {
    const { action, name, always, pattern, condition } = rule;
    record.context.enterLine(layer, at);
    if (condition && !condition(record)) return [];
    const value = toBytes(rule.value(record));
    record.context.headerBytes += CHANGE_BYTES + value.length;
    bytes += name.length + value.length + 32;
    if (bytes > MAX_ADDED_BYTES) fail(`Header lines add more than ${MAX_ADDED_BYTES} bytes.`);
    return [{ action, name, always, pattern, value: detached(pattern ? value : headerSafe(value)) }];
  });
}

/** With its name in lower case too. */
type Field = readonly [name: string, value: string, key: string];

function change(
  fields: readonly Field[],
  { action, name, value, pattern }: HeaderChange,
  budget: Budget,
): readonly Field[] {
  const key = name.toLowerCase();
  const added: Field = [name, value, key];
  if (action === 'add') return [...fields, added];
  const hasName = (field: Field): boolean => field[2] === key;
  const first = fields.find(hasName);
  if (pattern) {
    const edit = (old: string): string => {
      budget.spend(old.length);
      return headerSafe(pattern.replace(old, value, action === 'edit*', budget));
    };
    return fields.map((field) => (hasName(field) ? [field[0], edit(field[1]), key] : field));
  }
  if (action === 'unset') return first ? fields.filter((field) => !hasName(field)) : fields;
  if (!first) return [...fields, added];
  if (action === 'set') return [...fields.filter((field) => !hasName(field)), added];
  if (action === 'merge') budget.spend(first[1].length * 3);
  if (action === 'setifempty' || (action === 'merge' && first[1].split(/,\s*/).includes(value))) return fields;
  return fields.map((field) => (field === first ? [field[0], `${field[1]}, ${value}`, key] : field));
}

const isOwn = ([name, value]: HeaderList[number]): boolean => name.toLowerCase() === 'set-cookie' && isOwnCookie(value);

/** casgate's own cookies can be neither changed nor made. */
export function applyHeaderChanges(usual: HeaderList, changes: readonly HeaderChange[], status: number): HeaderList {
  if (changes.length === 0) return usual;
  const budget = new Budget(EDIT_STEPS);
  let fields: readonly Field[] = usual
    .filter((header) => !isOwn(header))
    .map(([name, value]) => [name, value, name.toLowerCase()]);
  for (const item of changes) {
    try {
      if (item.always || status < 400) fields = change(fields, item, budget);
    } catch (error) {
      // It is too late to refuse the request, so an edit that exceeds the budget is skipped.
      if (!(error instanceof EngineError)) throw error;
    }
  }
  const headers = fields.map(([name, value]) => [name, value] as const);
  return [...headers.filter((header) => !isOwn(header)), ...usual.filter(isOwn)];
}

/** The `Header always` lines, which are all that apply to a refusal or a redirect. */
export function alwaysChangesFor(record: RequestRecord): HeaderChange[] {
  const rules = record.all(HEADER_RULES).filter(({ value }) => value.always);
  return headerChangesFor(record, rules);
}
