// Tests of the PCRE engine: its syntax, its agreement with JavaScript's engine, and its linear time.
import fc from 'fast-check';
import t from 'tap';
import { Budget, EngineError } from '../../../dist/apache/errors.js';
import { Pattern, wildcard } from '../../../dist/apache/pcre/pattern.js';
import { PROPERTY } from '../../support/property.js';
import { matchBy, patterns, subjects } from './random-patterns.js';

const match = (source, subject) => new Pattern(source).match(subject, new Budget());

t.test('PCRE that JavaScript lacks or reads otherwise', async (t) => {
  const cases = [
    ['(?i)^abc', 'ABC', 'xabc'],
    ['a(?i:b)c', 'aBc', 'aBC'],
    ['\\Aa\\z', 'a', 'a\n'],
    ['^a.b$', 'a\nb', 'a\nb\n'],
    ['^[[:alpha:]\\%]+$', 'a%B', 'a:'],
    ['^[]a]$', ']', 'b'],
    ['^a++b|^c*+c', 'aab', 'cc'],
    ['^(?>a|ab)c', 'ac', 'abc'],
    ['\\Q.*\\E$', 'a.*', 'ab'],
    ['(?x) a \\  b # note', 'a b', 'ab'],
    ['^(?P<one>.)\\k<one>\\g-1$', 'aaa', 'aab'],
    ['(?<!^a|bc)x', 'cx', 'bcx'],
    ['^\\xc3\\xa9.$', 'éa', 'éé'],
    ['^\\p{Lu}a{,2}$', 'Aa{,2}', 'Aaa'],
  ];
  for (const [source, yes, no] of cases) t.same([!!match(source, yes), !!match(source, no)], [true, false], source);
});

t.test('what is invalid or unsupported is refused, not misread', async (t) => {
  for (const source of [
    '(',
    ')',
    '[a',
    '*a',
    'a**',
    '[z-a]',
    '[\\w-.]',
    '\\2',
    '(?R)',
    '(?(1)a)',
    '(?<=a+)b',
    '\\K',
    'a{3,2}',
    '(?:(?:(ab){2000}){2000}){2000}',
    '\\',
  ]) {
    t.throws(() => new Pattern(source), { status: 403 }, source);
  }
});

t.test('wildcards match as in APR', async (t) => {
  const names = ['a.txt', '.txt', 'b.TXT', 'a+txt', 'ab.txt'];
  const matching = (glob) => names.filter((name) => wildcard(glob).match(name, new Budget()));
  t.same(['*.txt', '?.txt', '[!a]*', 'a+txt'].map(matching), [
    ['a.txt', '.txt', 'ab.txt'],
    ['a.txt'],
    ['.txt', 'b.TXT'],
    ['a+txt'],
  ]);
});

t.test("it finds what JavaScript's engine finds, where the two languages agree", async (t) => {
  const count = fc.constantFrom('', '', '*', '+', '?', '*?', '+?', '{2}', '{1,2}', '{0,2}?');
  const join = (parts) => parts.join('');
  const letter = fc.constantFrom('a', 'b', '.', '[ab]', '[^a]', '\\w');
  // The two differ on iterations that match nothing, so a repeated group always consumes a letter.
  const { sequence } = fc.letrec((tie) => ({
    sequence: fc.array(tie('item'), { maxLength: 3 }).map(join),
    item: fc.oneof(
      { maxDepth: 2 },
      fc.tuple(letter, count).map(join),
      fc.constantFrom('^', '$', '\\b', '(?<=a)', '(?<!b)'),
      fc.tuple(letter, tie('sequence'), letter, count).map(([a, b, c, times]) => `(${a}${b}|${c})${times}`),
      fc.tuple(fc.constantFrom('?=', '?!', '?:'), tie('sequence')).map(([kind, inside]) => `(${kind}${inside})`),
    ),
  }));
  const subject = fc.string({ unit: fc.constantFrom('a', 'b', '-'), maxLength: 8 });
  const agrees = fc.property(
    sequence,
    subject,
    (source, text) => match(source, text)?.[0] === new RegExp(source).exec(text)?.[0],
  );
  t.doesNotThrow(() => fc.assert(agrees, PROPERTY));
});

t.test('any text is matched or refused', async (t) => {
  const randomText = fc.string({ unit: fc.constantFrom(...'ab1()[]{}\\?*+|^$.-:<=!>,ixQEkg#'), maxLength: 12 });
  const survives = fc.property(randomText, randomText, (source, subject) => {
    try {
      match(source, subject);
      wildcard(source).match(subject, new Budget());
    } catch (error) {
      if (!(error instanceof EngineError)) throw error;
    }
  });
  t.doesNotThrow(() => fc.assert(survives, PROPERTY));
});

t.test('the DFA and memoisation change no match and no capture', async (t) => {
  const agrees = fc.property(fc.noBias(patterns), subjects, (source, subject) => {
    const plain = matchBy('plain', source, subject);
    const linear = matchBy('linear', source, subject);
    return plain === undefined ? linear !== undefined : JSON.stringify(linear) === JSON.stringify(plain);
  });
  t.doesNotThrow(() => fc.assert(agrees, PROPERTY));
});

t.test('without back-references, three times the subject takes three times the steps', async (t) => {
  // Each is [pattern, what the subject repeats, its end, whether it matches].
  const cases = [
    ['(<|%3C).*script.*(>|%3E)', '%3Cscript', '', false],
    ['^(a+)+$', 'a', '!', false],
    ['^(a+)+b|c', 'a', 'c', true],
    ['(a|aa)*\\B$', 'a', '', false],
    ['(?:a*)*(?:a?b?)*\\bb', 'a', 'b', false],
    ['.*a.*a.*a.*\\bx', 'a', 'x', false],
    ['a.*?a.*?a.*?\\bx', 'a', 'x', false],
    ['(?=.*z)(?=(a|b)*)\\bz', 'a', 'z', false],
    ['^(?:(?=(a|b)*(z))a)*z', 'a', 'z', true],
    ['(?!(?:a|b)*z)a', 'a', 'z', false],
    ['(?>(?:a|b)+)a', 'ab', '', false],
    ['(?:ab)++ab|a*+a{2}c', 'ab', '', false],
    ['(?<=a(?=(?:a|b)*z))\\bz', 'a', 'z', false],
    ['[a-z0-9]{2000,}\\b!', 'a', '-!', false],
    ['a.{0,900}.{0,900}?\\bx', 'a', 'x', false],
    ['(?:a{1,20}){2,5}\\bx', 'a', 'x', false],
    ['(?:a*){3,}\\bx', 'a', 'x', false],
  ];
  for (const [source, unit, end, matches] of cases) {
    const [small, large] = [15_000, 45_000].map((length) => {
      const budget = new Budget(1e8);
      const found = new Pattern(source).match(unit.repeat(length / unit.length) + end, budget);
      return { matches: found !== undefined, steps: 1e8 - budget.left };
    });
    t.same([small.matches, large.matches], [matches, matches], source);
    t.ok(large.steps < small.steps * 3.5, `${small.steps} steps, then ${large.steps}`);
  }
});

t.test('a long subject is matched in any letter case, whichever patterns have seen it before', async (t) => {
  const budget = new Budget();
  const subject = `${'x '.repeat(500)}Grüne Bot/2 ${'y'.repeat(500)}`;
  const find = (source, text = subject) => new Pattern(source, true).match(text, budget)?.[0];
  const sources = ['crawl', 'spider', 'fetch', 'robot', '\\bbOT/\\d', 'GRüNE', '(?:ne) (?!x)bot', 'bots?/'];
  t.same(
    sources.map((source) => find(source)),
    [undefined, undefined, undefined, undefined, 'Bot/2', 'Grüne', 'ne Bot', 'Bot/'],
  );
  t.equal(find('crawl', subject.replace('Bot/2', 'Crawl')), 'Crawl');
});
