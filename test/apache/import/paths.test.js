import fc from 'fast-check';
import t from 'tap';
import { compileGlob, segmentsOf } from '../../../dist/text/glob.js';
import { pathPattern } from '../../../dist/config/schema/rules.js';
import { globsOf, extraMatchesOf } from '../../../dist/apache/import/paths/globs.js';
import { regexMatch } from '../../../dist/apache/import/paths/regex.js';
import {
  canOccur,
  EVERY_PATH,
  matchesAny,
  intersect,
  literal,
} from '../../../dist/apache/import/paths/path-pattern.js';
import { PROPERTY } from '../../support/property.js';

const joined = (pieces, maxLength, between) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((chosen) => chosen.join(between));

const paths = fc.array(
  joined(['a', 'b', 'ab', 'a.b', '.a', 'bb'], 4, '/').map((text) => `/${text}`),
  { minLength: 30, maxLength: 30 },
);
const PIECES = [
  'a',
  'b',
  '/',
  '/',
  '\\.',
  '.',
  '.*',
  '.+',
  '[^/]*',
  '[^/]+',
  '[ab]',
  '[^a]',
  '(a|b/)',
  'b?',
  '(/.*)?',
  'a+',
  '(?!a)',
  '(/|$)',
];
const regexes = fc
  .tuple(fc.constantFrom('', '^', '^/'), joined(PIECES, 4, ''), fc.constantFrom('', '$'))
  .map((parts) => parts.join(''));

t.test('a regular expression matches all its sure paths, and only its possible ones', async (t) => {
  const property = fc.property(regexes, paths, (regex, tried) => {
    const { sure, possible } = regexMatch(regex);
    return tried.every((path) => (new RegExp(regex).test(path) ? matchesAny(possible, path) : !matchesAny(sure, path)));
  });
  t.doesNotThrow(() => fc.assert(property, PROPERTY));
});

t.test('an intersection matches the paths that both sides match', async (t) => {
  const property = fc.property(regexes, regexes, paths, (one, other, tried) => {
    const sides = [one, other].map((regex) => regexMatch(regex).possible.slice(0, 2));
    const both = intersect(...sides);
    return tried.every((path) => matchesAny(both, path) === sides.every((side) => matchesAny(side, path)));
  });
  t.doesNotThrow(() => fc.assert(property, PROPERTY));
});

t.test("the gateway's globs match a pattern's paths and its extra matches, and no others", async (t) => {
  const property = fc.property(regexes, paths, (regex, tried) => {
    const patterns = intersect(regexMatch(regex).possible, [EVERY_PATH]).filter(canOccur);
    const globs = globsOf(patterns).map((glob) => compileGlob(pathPattern.parse(glob)));
    const withExtraMatches = [...patterns, ...patterns.flatMap(extraMatchesOf)];
    return tried.every((path) =>
      globs.some((glob) => glob(segmentsOf(path))) ? matchesAny(withExtraMatches, path) : !matchesAny(patterns, path),
    );
  });
  t.doesNotThrow(() => fc.assert(property, PROPERTY));
});

t.test('odd characters in a name stay plain characters', async (t) => {
  for (const path of ['/a (1)+b', '/{a,b}', '/[ab]', '/a*', '/50%25', '/why?x=1', '/end ', '/é|@!$^"']) {
    const [glob] = globsOf([literal(path)]).map((text) => compileGlob(pathPattern.parse(text)));
    t.same(
      [path, '/a', '/ab'].map((tried) => glob(segmentsOf(tried))),
      [true, false, false],
      path,
    );
  }
});
