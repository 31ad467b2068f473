import fc from 'fast-check';
import { Budget } from '../../../dist/apache/errors.js';
import { earliestStart } from '../../../dist/apache/pcre/automaton.js';
import { compilePattern } from '../../../dist/apache/pcre/compile.js';
import { Matcher } from '../../../dist/apache/pcre/matcher.js';
import { parsePattern } from '../../../dist/apache/pcre/parse.js';

const join = (parts) => parts.join('');
const count = fc.oneof(
  fc.constant(''),
  fc
    .tuple(
      fc.constantFrom('*', '*', '+', '+', '?', '{2}', '{2,}', '{1,2}', '{0,3}', '{9,}', '{2,10}'),
      fc.constantFrom('', '', '?', '+'),
    )
    .map(join),
);
const letter = fc.constantFrom('a', 'a', 'b', 'b', 'ab', '-', '.', '[ab]', '[^a]', '\\w', '(?i:A)');
const assertion = fc.constantFrom('^', '$', '\\b', '\\B', '(?<=a)', '(?<!b|-a)', '(?<=(a|b){2})', '(?<=(?=(a*)).)');

/** Patterns with every construct but back-references, nested, and with repeats that can match nothing. */
export const { patterns } = fc.letrec((tie) => ({
  patterns: fc
    .array(fc.array(tie('item'), { maxLength: 3 }).map(join), { minLength: 1, maxLength: 2 })
    .map((all) => all.join('|')),
  item: fc.oneof(
    { maxDepth: 3, depthSize: 'large' },
    { weight: 4, arbitrary: fc.tuple(letter, count).map(join) },
    assertion,
    {
      weight: 3,
      arbitrary: fc.tuple(fc.constantFrom('(', '(', '(?:', '(?>'), tie('patterns'), fc.constant(')'), count).map(join),
    },
    fc.tuple(fc.constantFrom('(?=', '(?!'), tie('patterns'), fc.constant(')')).map(join),
  ),
}));

export const subjects = fc.string({ unit: fc.constantFrom('a', 'a', 'b', '-', 'aaaaa', 'abab'), maxLength: 7 });

/**
 * The match and its groups, by plain backtracking or by the automaton and the memoising matcher, which short subjects
 * would otherwise never reach. `null` is no match, and `undefined` that the steps ran out.
 */
export function matchBy(way, source, subject) {
  const program = compilePattern(parsePattern(source, false));
  const isLinear = way === 'linear';
  const start = isLinear ? earliestStart(program, subject, new Budget()) : 0;
  if (start === undefined) return null;
  const matcher = new Matcher(
    program,
    subject,
    isLinear ? 10_000_000 : 100_000,
    isLinear && !program.hasBackReferences,
  );
  const end = matcher.search(start);
  if (end < 0) return end === -1 ? null : undefined;
  return Array.from({ length: program.captures + 1 }, (_, group) => {
    const [from, to] = matcher.registers.slice(group * 3);
    return from < 0 ? '' : subject.slice(from, to);
  });
}
