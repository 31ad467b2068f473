import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import t from 'tap';
import { HttpError } from '../../dist/http/http-error.js';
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
    const elsewhere = decodeURIComponent(new URL(target.rawPath, 'http://app').pathname).replace(/\/+/g, '/');
    const again = readTarget(target.rawPath + target.search);
    return elsewhere === target.path && isDeepStrictEqual(again, target) && !/\/\/|\/\.\.?(\/|$)/.test(target.path);
  });
  t.doesNotThrow(() => fc.assert(agrees, PROPERTY));
});
