import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import t from 'tap';
import { HttpError } from '../../dist/http/http-error.js';
import { decodeLatin1 } from '../../dist/http/latin1-path.js';
import { otherDecodingsOf } from '../../dist/http/path-variants.js';
import { readTarget } from '../../dist/http/target.js';
import { PROPERTY } from '../support/property.js';

t.test('the target is decoded once, and keeps its escapes and trailing slash', async (t) => {
  const cases = [
    ['/', '/', '/'],
    ['/a//b/./c/../d/', '/a/b/d/', '/a/b/d/'],
    ['/public/%2e%2E/admin', '/admin', '/admin'],
    ['/a/b/..', '/a/', '/a/'],
    ['/%61dmin/%C3%96', '/admin/Ö', '/%61dmin/%C3%96'],
    ['/a%252e%252e/b+c', '/a%2e%2e/b+c', '/a%252e%252e/b+c'],
    ['/\xc3\x96', '/Ö', '/%C3%96'],
    ['/.../..a', '/.../..a', '/.../..a'],
  ];
  for (const [written, path, rawPath] of cases) {
    t.strictSame(
      readTarget(`${written}?x=/../%zz`),
      { path, rawPath, search: '?x=/../%zz', hasEncodedSlash: false },
      written,
    );
  }
});

t.test('what could be read two ways is refused', async (t) => {
  const refused = [
    '',
    '*',
    'a',
    '/a#b',
    '/a?b#c',
    '/a\\b',
    '/%5c',
    '/%00',
    '/a%0a',
    '/%',
    '/%zz',
    '/%c0%ae',
    '/..',
    '/a/..;/b',
    '/a/..%20/b',
    '/a/..%2fb',
    '/a b',
  ];
  for (const text of refused) t.throws(() => readTarget(text), { status: 400 }, text);
  t.throws(() => readTarget(`/${'a'.repeat(20_000)}`), { status: 414 });
  t.throws(() => readTarget(`/${'%FA'.repeat(700)}`), { status: 414 });
  t.ok(readTarget(`/${'%C3%BA'.repeat(700)}`));
});

t.test('escapes that are not UTF-8 are read as Windows-1252, and kept', async (t) => {
  const cases = { '/men%fa': '/menú', '/caf%C3%A9%FA/%80': '/caféú/€', '/%E0%85': '/à…', '/%F0%9F%92%A9%FF': '/💩ÿ' };
  for (const [rawPath, path] of Object.entries(cases)) t.has(readTarget(rawPath), { path, rawPath, hasLatin1: true });
  t.equal(readTarget('/men\xfa').rawPath, '/men%FA');
});

t.test('overlong forms, and dot segments in any decoding, are refused', async (t) => {
  const refused = `%C0%AF %C0%AE %C1%9C %C1%A1 %E0%80%AF %E0%83%A9 %F0%80%80%AF %F8%80%80%80%AF %FC%80%80%80%80%AF %ED%A0%80
    %C0%2F %C0%2e %C1%1C %C1%5C %E0%80%2F %E0%80o %u002f %FA% %FA%F %FA%00 .%FF. %FF.. ..%A0 .%AD.;x ..%C0ox %C0n%C0n`;
  for (const segment of refused.split(/\s+/)) t.throws(() => readTarget(`/a/${segment}/b`), { status: 400 }, segment);
});

t.test('property: what a lenient decoder makes of a path is authorised, and has no dot segment', async (t) => {
  const piece = fc.constantFrom(...'/ / . . a %FA %C3 %A9 %C0 %AF %E0 %80 %F0 %9F %A0 %2F'.split(' '));
  const isCovered = fc.property(fc.array(piece, { maxLength: 10 }), (pieces) => {
    let target;
    try {
      target = readTarget(`/%E9${pieces.join('')}`);
    } catch (error) {
      return error instanceof HttpError;
    }
    if (!target.hasLatin1) return true;
    const asLatin1 = unescape(target.rawPath);
    const replaced = new TextDecoder().decode(Buffer.from(asLatin1, 'latin1'));
    const authorised = [target.path, ...otherDecodingsOf(target)];
    return [asLatin1, replaced, replaced.replaceAll('\uFFFD', '')].every(
      (path) => authorised.includes(path.replace(/\/+/g, '/')) && !/\/\.\.?(\/|$)/.test(path),
    );
  });
  t.doesNotThrow(() => fc.assert(isCovered, PROPERTY));
});

t.test('property: what is forwarded reads back as what was authorised, here and in a URL parser', async (t) => {
  const piece = fc.constantFrom(...'/ / / . .. %2e %2F %25 % ; a B %41 %20 %C3%96 ? \\ # \xe9 ~'.split(' '));
  const agrees = fc.property(fc.array(piece, { maxLength: 14 }), (pieces) => {
    let target;
    try {
      target = readTarget(`/${pieces.join('')}`);
    } catch (error) {
      return error instanceof HttpError;
    }
    const { pathname } = new URL(target.rawPath, 'http://app');
    const elsewhere = (target.hasLatin1 ? decodeLatin1 : decodeURIComponent)(pathname).replace(/\/+/g, '/');
    const again = readTarget(target.rawPath + target.search);
    return elsewhere === target.path && isDeepStrictEqual(again, target) && !/\/\/|\/\.\.?(\/|$)/.test(target.path);
  });
  t.doesNotThrow(() => fc.assert(agrees, PROPERTY));
});
