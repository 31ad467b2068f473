import { isOwnCookie } from '../../http/cookies.js';
import { detached } from '../../text/memoise.js';
import type { HeaderList } from '../resources.js';
import type { Directives, DirectiveScope } from '../directive-scope.js';
import { parseCondition, type Condition } from '../expr/parse.js';
import { asText, joinTemplates, parseTemplate, type Template } from '../expr/text.js';
import { envVariable, VARIABLES, type Text } from '../expr/variables.js';
import { Budget, fail, EngineError } from '../errors.js';
import { SuspendedForLoad } from '../htaccess/disk/loader.js';
import { toBytes } from '../pcre/bytes.js';
import { Pattern } from '../pcre/pattern.js';
import type { Found, RequestRecord, ResponseView } from '../request-record.js';
import { ListSetting } from '../section.js';
import { keyword, splitWords } from '../syntax/words.js';
import { contentTypeOf } from './types.js';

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
  /** A function for a line that reads the response. It gives nothing where the line's condition is false. */
  readonly value: string | ((response: ResponseView) => string | undefined);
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

/** Nothing where the line's condition is false. */
function valueOf(record: RequestRecord, { value: rule, layer, at }: Found<HeaderRule>): string | undefined {
  record.context.enterLine(layer, at);
  if (rule.condition && !rule.condition(record)) return undefined;
  const value = toBytes(rule.value(record));
  return detached(rule.pattern ? value : headerSafe(value));
}

function changesOf<Value extends HeaderChange['value']>(
  record: RequestRecord,
  rules: readonly Found<HeaderRule>[],
  evaluate: (rule: Found<HeaderRule>) => Value | undefined,
): (HeaderChange & { readonly value: Value })[] {
  let bytes = 0;
  return rules.flatMap((rule) => {
    const { action, name, always, pattern } = rule.value;
    const value = evaluate(rule);
    if (value === undefined) return [];
    const { length } = typeof value === 'string' ? value : rule.at.text;
    record.context.headerBytes += CHANGE_BYTES + length;
    bytes += name.length + length + 32;
    if (bytes > MAX_ADDED_BYTES) fail(`Header lines add more than ${MAX_ADDED_BYTES} bytes.`);
    return [{ action, name, always, pattern, value }];
  });
}

export const headerChangesFor = (
  record: RequestRecord,
  rules: readonly Found<HeaderRule>[],
): (HeaderChange & { readonly value: string })[] => changesOf(record, rules, (rule) => valueOf(record, rule));

function valueWith(response: ResponseView, record: RequestRecord, rule: Found<HeaderRule>): string | undefined {
  record.response = response;
  try {
    return valueOf(record, rule);
  } finally {
    record.response = undefined;
  }
}

/**
 * A line that reads the response is evaluated again once there is one. It keeps the record for that, so the decision
 * is not cached. A file's type is known in advance.
 */
export function responseChangesFor(
  record: RequestRecord,
  rules: readonly Found<HeaderRule>[],
  source: 'file' | 'app',
): HeaderChange[] {
  const { context } = record;
  let reads = 0;
  const counted = <T>(value: T): T => {
    reads++;
    return value;
  };
  const known = source === 'file' ? { contentType: () => contentTypeOf(record) } : undefined;
  const unknown = { status: () => counted(200), header: () => counted(''), contentType: () => counted(''), ...known };
  return changesOf<HeaderChange['value']>(record, rules, (rule) => {
    const before = reads;
    const value = valueWith(unknown, record, rule);
    if (reads === before) return value;
    // Whether the value differs between visitors must be known now.
    if (value === undefined) rule.value.value(record);
    context.cacheable = false;
    return (response) => valueWith({ ...response, ...known }, record, rule);
  });
}

/**
 * With its name in lower case too. Apache keeps what `Header always` lines add apart from what the others add, and
 * neither kind of line sees the other's. Both see the fields that no line has added.
 */
type Field = readonly [name: string, value: string, key: string, always?: boolean];

function viewOf(fields: readonly Field[], status: number): ResponseView {
  const header = (name: string): string => fields.find((field) => field[2] === name.toLowerCase())?.[1] ?? '';
  return { status: () => status, header, contentType: () => header('content-type') };
}

function change(
  fields: readonly Field[],
  { action, name, always, pattern }: HeaderChange,
  value: string,
  budget: Budget,
): readonly Field[] {
  const key = name.toLowerCase();
  const added: Field = [name, value, key, key === 'content-type' ? undefined : always];
  if (action === 'add') return [...fields, added];
  const hasName = (field: Field): boolean => field[2] === key && field[3] !== !always;
  const first = fields.find(hasName);
  if (pattern) {
    const edit = (old: string): string => {
      budget.spend(old.length);
      return headerSafe(pattern.replace(old, value, action === 'edit*', budget));
    };
    return fields.map((field) => (hasName(field) ? [field[0], edit(field[1]), key, field[3]] : field));
  }
  if (action === 'unset') return first ? fields.filter((field) => !hasName(field)) : fields;
  if (!first) return [...fields, added];
  if (action === 'set') return [...fields.filter((field) => !hasName(field)), added];
  if (action === 'merge') budget.spend(first[1].length * 3);
  if (action === 'setifempty' || (action === 'merge' && first[1].split(/,\s*/).includes(value))) return fields;
  return fields.map((field) => (field === first ? [field[0], `${field[1]}, ${value}`, key, field[3]] : field));
}

const isOwn = ([name, value]: HeaderList[number]): boolean => name.toLowerCase() === 'set-cookie' && isOwnCookie(value);

/** casgate's own cookies can be neither changed nor made. */
export function applyHeaderChanges(
  usual: HeaderList,
  changes: readonly HeaderChange[],
  status: number,
  isSuccess = status < 400,
): HeaderList {
  if (changes.length === 0) return usual;
  const budget = new Budget(EDIT_STEPS);
  let fields: readonly Field[] = usual
    .filter((header) => !isOwn(header))
    .map(([name, value]) => [name, value, name.toLowerCase()]);
  for (const item of changes) {
    try {
      if (!item.always && !isSuccess) continue;
      const value = typeof item.value === 'string' ? item.value : item.value(viewOf(fields, status));
      if (value !== undefined) fields = change(fields, item, value, budget);
    } catch (error) {
      // It is too late to refuse the request, so a line that exceeds the budget or must wait for a file is skipped.
      if (!(error instanceof EngineError || error instanceof SuspendedForLoad)) throw error;
    }
  }
  const alwaysFirst = [...fields.filter((field) => field[3]), ...fields.filter((field) => !field[3])];
  const headers = alwaysFirst.map(([name, value]) => [name, value] as const);
  return [...headers.filter((header) => !isOwn(header)), ...usual.filter(isOwn)];
}

/** The `Header always` lines, which are all that apply to a refusal or a redirect. */
export function alwaysChangesFor(record: RequestRecord): HeaderChange[] {
  const rules = record.all(HEADER_RULES).filter(({ value }) => value.always);
  return responseChangesFor(record, rules, 'app');
}
