// Compares the matcher with PCRE2, which Apache uses. PCRE_SEED chooses other patterns.
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import t from 'tap';
import { matchBy, patterns, subjects } from '../apache/pcre/random-patterns.js';

t.setTimeout(120_000);

/** Apache's options. PCRE2's optimisations are off, since some releases get nested repeats wrong with them. */
const OPTIONS = 'dotall,dollar_endonly,no_start_optimize,no_auto_possess,allcaptures';

/** The groups of one match, `null` for none, and `undefined` where PCRE2 gave up. */
function readResult(output) {
  if (output.includes('Failed')) return undefined;
  if (output.includes('No match')) return null;
  return Array.from(output.matchAll(/^ *\d+: (.*)$/gm), ([, group]) => (group === '<unset>' ? '' : group));
}

t.test('matches and captures are those of PCRE2', async (t) => {
  const sources = fc.oneof(
    patterns,
    patterns,
    patterns.map((source) => `(a*|b)${source}\\1`),
  );
  const cases = fc.sample(fc.tuple(fc.noBias(sources), subjects), {
    seed: Number(process.env.PCRE_SEED ?? 1),
    numRuns: 10_000,
  });
  const input = cases.map(([source, subject]) => `/(*LIMIT_MATCH=100000)${source}/${OPTIONS}\n${subject || '\\'}\n\n`);
  const outputs = execFileSync('pcre2test', ['-q'], {
    input: `#subject ovector=200\n${input.join('')}`,
    maxBuffer: 1e8,
  });
  const expected = String(outputs).split('\n\n').map(readResult);
  const differing = cases.filter(([source, subject], index) =>
    ['plain', 'linear'].some((way) => {
      const found = matchBy(way, source, subject);
      if (found === undefined) return way === 'linear' && !source.endsWith('\\1');
      return expected[index] !== undefined && JSON.stringify(found) !== JSON.stringify(expected[index]);
    }),
  );
  t.same(differing, []);
  t.ok(expected.filter((result) => result === undefined).length < 100, 'PCRE2 had a result for nearly all');
});
