import { notingHeaders } from '../caching/vary.js';
import type { DirectiveScope } from '../directive-scope.js';
import { byteOrder, FILE_TESTS, lengthOrder, numberOrder, ORDERINGS } from '../expr/operators.js';
import { checkTestedPath, parseCondition } from '../expr/parse.js';
import { fail } from '../errors.js';
import type { HeaderRead } from '../evaluation-context.js';
import { lowerAscii } from '../pcre/bytes.js';
import { Pattern } from '../pcre/pattern.js';
import type { Line } from '../syntax/outline.js';
import { keyword } from '../syntax/words.js';
import { expand, fixedText, parseRewriteTemplate, type RuleMatch } from './template.js';

type ConditionTest = (match: RuleMatch) => boolean;

export interface RewriteCondition {
  readonly holds: ConditionTest;
  readonly orNext: boolean;
  readonly at: Line;
}

const ARGUMENT = /\s*(?:"((?:\\\s|[^"])*)"?|'((?:\\\s|[^'])*)'?|((?:\\\s|\S)+))/gy;

/** mod_rewrite splits its own lines: backslashes stay, and whatever follows the flags is ignored. */
export function splitRewriteLine(args: string): [string, string, flags: string[]] {
  const [first, second, flags] = Array.from(args.matchAll(ARGUMENT), (match) => match[1] ?? match[2] ?? match[3]);
  if (first === undefined || second === undefined) return fail('This directive needs at least two arguments.');
  if (flags === undefined) return [first, second, []];
  if (!/^\[.*\]$/s.test(flags)) fail('Flags must stand in [ ], with no space between them.');
  return [
    first,
    second,
    flags
      .slice(1, -1)
      .split(',')
      .map((flag) => flag.trim()),
  ];
}

function readComparison(test: string, ignoreCase: boolean): ((input: string) => boolean) | undefined {
  const numeric = ORDERINGS.find(({ name }) => test.startsWith(`-${name}`) && test.length > 3);
  if (numeric) return (input) => numeric.holds(numberOrder(input, test.slice(3)));
  const lexical =
    test.length > 1 ? ORDERINGS.find(({ symbol }) => symbol !== '!=' && test.startsWith(symbol)) : undefined;
  if (!lexical) return undefined;
  const other = test === '=""' ? '' : test.slice(lexical.symbol.length);
  if (ignoreCase) return (input) => lexical.holds(byteOrder(lowerAscii(input), lowerAscii(other)));
  return (input) => lexical.holds(lengthOrder(input, other));
}

function readTest(
  subject: string,
  test: string,
  { ignoreCase, negated, addsVary }: Readonly<Record<'ignoreCase' | 'negated' | 'addsVary', boolean>>,
  scope: DirectiveScope,
): ConditionTest {
  if (subject.toLowerCase() === 'expr') {
    const condition = parseCondition(test, scope, { addsVary });
    return (match) => {
      const holds = condition(match.record);
      if (holds && !negated) match.condition = match.record.captures;
      return holds;
    };
  }
  const input = parseRewriteTemplate(subject, scope);
  if (test === '-U') fail('The test -U is not supported.');
  const fileTest = test === '-e' ? undefined : FILE_TESTS.get(test);
  if (fileTest) checkTestedPath(fixedText(input) ?? '', scope);
  const plain = fileTest ?? readComparison(test, ignoreCase);
  if (plain) {
    return (match) => {
      const text = expand(input, match);
      match.record.context.budget.spend(40 + (text.length + test.length) * (ignoreCase ? 6 : 1));
      return plain(text, match.record);
    };
  }
  const pattern = scope.retain(new Pattern(test, ignoreCase));
  return (match) => {
    const captures = pattern.match(expand(input, match), match.record.context.budget);
    if (captures && !negated) match.condition = captures;
    return captures !== undefined;
  };
}

export function readCondition(args: string, scope: DirectiveScope): RewriteCondition {
  const [subject, test, written] = splitRewriteLine(args);
  const flags = written.map((flag) => keyword(flag, ['nc', 'nocase', 'or', 'ornext', 'nv', 'novary']));
  const negated = test.startsWith('!');
  const ignoreCase = flags.includes('nc') || flags.includes('nocase');
  const addsVary = !flags.includes('nv') && !flags.includes('novary');
  const matches = readTest(subject, test.slice(Number(negated)), { ignoreCase, negated, addsVary }, scope);
  const holds: ConditionTest = (match) => {
    const read: HeaderRead[] = [];
    if (notingHeaders(match.record.context, read, () => matches(match)) === negated) return false;
    for (const header of read) if (addsVary && header.wasSent) (match.vary ??= []).push(header);
    return true;
  };
  const orNext = flags.includes('or') || flags.includes('ornext');
  return { holds, orNext, at: scope.cursor.at };
}
