import fc from 'fast-check';
import t from 'tap';
import { parseSameOriginUrl } from '../../dist/http/return-url.js';
import { PROPERTY } from '../support/property.js';

const site = new URL('https://app.example');
const read = (text) => {
  const target = parseSameOriginUrl(text, site);
  return target && target.rawPath + target.search;
};

t.test('a return address on this site is kept', async (t) => {
  t.equal(read('/a%20b?c=%2F&d'), '/a%20b?c=%2F&d');
  t.equal(read('HTTPS://APP.example:443?x'), '/?x');
  t.equal(read('/Ö x#part'), '/%C3%96%20x');
});

t.test('any other is refused', async (t) => {
  const others = [
    ...['//evil.example', '/\\evil.example', '\\/evil.example', '/\t/evil.example', ' //evil.example', 'evil.example'],
    ...[
      'https://evil.example',
      'https:evil.example',
      'https://app.example.evil.example/',
      'https://app.example@evil.example/',
    ],
    ...[
      'https://user@app.example/',
      'https://app.example\\@evil.example',
      'http://app.example/',
      'https://app.example:8443/',
    ],
    ...['https://app.example//evil.example', 'javascript:alert(1)', '/a\r\nSet-Cookie: x=1', '/\ud800', ''],
  ];
  for (const text of others) t.equal(read(text), undefined, JSON.stringify(text));
});

t.test('property: a browser never leaves the site by an accepted address', async (t) => {
  const piece = fc.constantFrom(
    ...'/ / \\ . .. %2f %5c @ : ? # \t https: // app.example evil.example 。 ／'.split(' '),
    ' ',
  );
  const staysHome = fc.property(fc.array(piece, { maxLength: 10 }), (pieces) => {
    const accepted = read(pieces.join(''));
    return accepted === undefined || (new URL(accepted, site).origin === site.origin && /^[!-~]+$/.test(accepted));
  });
  t.doesNotThrow(() => fc.assert(staysHome, PROPERTY));
});
