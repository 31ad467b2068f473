// Tests of the text utilities: globs (here), memoising and error messages.
import fc from 'fast-check';
import micromatch from 'micromatch';
import t from 'tap';
import { compileGlob, segmentsOf } from '../../dist/text/glob.js';
import { PROPERTY } from '../support/property.js';

const matches = (pattern, path) => compileGlob(pattern)(segmentsOf(path));

t.test('each kind of wildcard matches something and misses something', async (t) => {
  const cases = [
    ['/', '/', '/a'],
    ['/a/*', '/a/.b', '/a/b/c'],
    ['/a/*', '/a/b/', '/a/'],
    ['/**/*.sql', '/dump.sql', '/dump.sql/x'],
    ['/a/**/z', '/a/z', '/a/zz'],
    ['/?', '/𝒳', '/ab'],
    ['/[!a-c]', '/d', '/b'],
    ['/{a,b/c}/**', '/b/c/d', '/b/d'],
    ['/{it\'s,"x"}', '/"x"', '/x'],
    ['/\\*\\[1]', '/*[1]', '/a1'],
    ['/a[', '/a[', '/a'],
  ];
  for (const [pattern, hit, miss] of cases)
    t.same([matches(pattern, hit), matches(pattern, miss)], [true, false], pattern);
});

t.test('many wildcards are matched against a long path without backtracking', async (t) => {
  t.notOk(matches('/**/a/**/a/**/a/**/a/**/b', '/a'.repeat(8000)));
  t.notOk(matches('/*a*a*a*a*a*b', `/${'a'.repeat(16_000)}`));
});

t.test('a long path matches as a short one does', async (t) => {
  const [deep, long] = ['/a'.repeat(8000), 'a'.repeat(16_000)];
  const cases = [
    ['/**/secret/**', `${deep}/secret/b`, `${deep}/secrets/b`],
    ['/**/*.sql', `${deep}/b.sql`, `${deep}/b.sql/c`],
    ['/*.{bak,o[l]d}', `/${long}.old`, `/${long}.old.a`],
    ['/*\\*?z', `/${long}*𝒳z`, `/${long}*z`],
  ];
  for (const [pattern, hit, miss] of cases)
    t.same([matches(pattern, hit), matches(pattern, miss)], [true, false], pattern);
});

t.test('property: it agrees with micromatch below a first segment', async (t) => {
  const path = (...names) =>
    fc.array(fc.constantFrom(...names), { minLength: 1, maxLength: 4 }).map((parts) => `/${parts.join('/')}`);
  const patterns = path('a', 'b', '*', '**', 'a*', '*b', '?', '[ab]', '{a,ab}', 'a*b*');
  const agrees = fc.property(patterns, path('a', 'b', 'ab', '.a', 'aab', 'c'), (pattern, requested) => {
    return (
      matches(`${pattern}/z`, `${requested}/z`) ===
      micromatch.isMatch(`x${requested}/z`, `x${pattern}/z`, { dot: true })
    );
  });
  t.doesNotThrow(() => fc.assert(agrees, PROPERTY));
});
