import type { DirectiveScope } from '../directive-scope.js';
import { envVariable, isSecure, requestHeader, VARIABLES } from '../expr/variables.js';
import { fail } from '../errors.js';
import type { HeaderRead } from '../evaluation-context.js';
import type { Captures } from '../pcre/pattern.js';
import type { RequestRecord } from '../request-record.js';
import { isMapOfFile, lookUpInMap } from './maps.js';
import { Scanner } from '../syntax/scanner.js';

/** A rule whose pattern has matched, with what its back-references stand for. */
export interface RuleMatch {
  readonly record: RequestRecord;
  /** `$1`: the rule's groups. */
  readonly rule: Captures;
  /** `%1`: the groups of the last condition that matched. */
  condition: Captures;
  /** The headers that the conditions which held have read. They go into `Vary` if the rule applies. */
  vary?: HeaderRead[];
}

type Part =
  | string
  | { readonly group: number; readonly of: 'rule' | 'condition' }
  | {
      readonly variable: (match: RuleMatch) => string;
      /** No client can choose the value's text. */
      readonly isOperators: (record: RequestRecord) => boolean;
    };

/** Text with mod_rewrite's `$1`, `%1` and `%{NAME}` in it. */
export type RewriteTemplate = readonly Part[];

function lookUp(written: string, current: RequestRecord): string | undefined {
  const record = current.lookAhead && /^LA-U:/i.test(written) ? current.lookAhead() : current;
  if (!record) return undefined;
  record.context.budget.spend(30 + written.length);
  const [, kind = '', name = ''] = /^(?:LA-[UF]:)?(?:(\w+):)?(.*)$/is.exec(written) ?? [];
  switch (kind.toUpperCase()) {
    case '':
      return VARIABLES.get(name.toUpperCase())?.(record);
    case 'HTTP':
      return requestHeader(record, name);
    case 'ENV':
      return envVariable(record, name) ?? (name.toUpperCase() === 'HTTPS' && isSecure(record) ? 'on' : undefined);
    case 'SSL':
      return isSecure(record) ? fail(`The variable %{${written}} is not supported.`) : undefined;
    default:
      return undefined;
  }
}

/** Variables that Apache has and casgate lacks. A name that Apache does not know either is empty. */
const UNAVAILABLE = /^(SERVER_ADDR|SERVER_ADMIN|REMOTE_PORT|SCRIPT_USER|SCRIPT_GROUP|API_VERSION)$/i;

/** casgate takes these from the site's configured URL. */
const OF_SITE = /^(HTTP_HOST|HTTP:Host|SERVER_NAME|SERVER_PORT|REQUEST_SCHEME)$/i;

export const isOperatorsPart = (part: Part, record: RequestRecord): boolean =>
  typeof part === 'string' || ('variable' in part && part.isOperators(record));

function readVariable(scanner: Scanner, scope: DirectiveScope): Part {
  const parts = scanner.nested(() => readParts(scanner, scope, '}'));
  scanner.skip('}');
  const fixed = fixedText(parts);
  if (fixed && UNAVAILABLE.test(fixed)) fail(`The variable %{${fixed}} is not supported.`);
  if (fixed && !/^(HTTP|ENV|SSL|LA-[UF]):/i.test(fixed) && !VARIABLES.has(fixed.toUpperCase())) {
    scope.warn(`%{${fixed}} is not a variable, so it is always empty.`);
  }
  return {
    variable: (match) => lookUp(fixed ?? expand(parts, match), match.record) ?? '',
    isOperators: () => OF_SITE.test(fixed ?? ''),
  };
}

/** `${map:key}` or `${map:key|default}`, after its `${`. */
function readMapLookup(scanner: Scanner, scope: DirectiveScope): Part {
  if (!scope.server && !scope.settings.server) fail('A RewriteMap must be declared in the site\'s "directives".');
  const name = scanner.take(/([^:]+):/y)?.[1] ?? '';
  const key = scanner.nested(() => readParts(scanner, scope, '|}'));
  const otherwise = scanner.skip('|') ? scanner.nested(() => readParts(scanner, scope, '}')) : [];
  if (!scanner.skip('}')) fail('A ${ must end in }.');
  return {
    variable: (match) => lookUpInMap(match.record, name, expand(key, match)) || expand(otherwise, match),
    isOperators: (record) =>
      [...(isMapOfFile(record, name) ? [] : key), ...otherwise].every((part) => isOperatorsPart(part, record)),
  };
}

/** Stops before any character of `end`. */
function readParts(scanner: Scanner, scope: DirectiveScope, end: string): Part[] {
  const parts: Part[] = [];
  const isClosed = (): boolean => scanner.text.includes('}', scanner.at);
  while (!scanner.done && !(end && end.includes(scanner.peek()))) {
    const [, sign, group] = scanner.take(/([$%])(\d)/y) ?? [];
    if (group) parts.push({ group: Number(group), of: sign === '$' ? 'rule' : 'condition' });
    else if (scanner.take(/\$\{(?=[^{}:]{1,64}:)/y)) parts.push(readMapLookup(scanner, scope));
    else if (scanner.skip('%{')) parts.push(isClosed() ? readVariable(scanner, scope) : '%{');
    else parts.push(scanner.take(/\\(.)/sy)?.[1] ?? scanner.take(/[^\\$%}|]+/y)?.[0] ?? scanner.next());
  }
  return parts;
}

export const parseRewriteTemplate = (text: string, scope: DirectiveScope): RewriteTemplate =>
  readParts(new Scanner(text), scope, '');

export const fixedText = (parts: RewriteTemplate): string | undefined =>
  parts.every((part) => typeof part === 'string') ? parts.join('') : undefined;

export function expandPart(part: Part, match: RuleMatch, escape: (group: string) => string = String): string {
  if (typeof part === 'string') return part;
  return 'variable' in part ? part.variable(match) : escape(match[part.of][part.group] ?? '');
}

export function expand(parts: RewriteTemplate, match: RuleMatch): string {
  const [only] = parts;
  // No string is built, so no steps are spent and no limit applies.
  if (only !== undefined && parts.length === 1) return expandPart(only, match);
  return match.record.context.budget.join(parts, (part) => expandPart(part, match));
}
