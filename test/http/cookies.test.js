import fc from 'fast-check';
import t from 'tap';
import { cookieValues, withoutOwnCookies } from '../../dist/http/cookies.js';
import { PROPERTY } from '../support/property.js';

t.test('cookies are found by their exact name, within a bound', async (t) => {
  t.same(cookieValues('xa=0; a=1;a=2 ; ab=3; a; =a=4; b=a=5', 'a'), ['1', '2']);
  t.equal(cookieValues('a=1;'.repeat(1000), 'a').length, 8);
});

t.test("property: casgate's cookies are found and removed, and all others pass in order", async (t) => {
  const name = fc.constantFrom('a', 'b', 'my_casgate_session', 'casgate_session', '__Host-casgate_session');
  const pair = fc.tuple(name, fc.stringMatching(/^[\w=%"+/.-]{0,8}$/));
  const separates = fc.property(fc.array(pair, { maxLength: 8 }), (pairs) => {
    const header = (list) => list.map((one) => one.join('=')).join('; ');
    const own = pairs.filter(([key]) => key === 'casgate_session').map(([, value]) => value);
    const others = pairs.filter(([key]) => !/^(__Host-)?casgate/.test(key));
    return (
      String(cookieValues(header(pairs), 'casgate_session')) === String(own) &&
      withoutOwnCookies(header(pairs)) === header(others)
    );
  });
  t.doesNotThrow(() => fc.assert(separates, PROPERTY));
});

t.test('property: no header leaves a session cookie behind', async (t) => {
  const piece = fc.oneof(
    fc.constantFrom(';', ' ', '\t', '=', '"', ',', 'casgate_session'),
    fc.string({ unit: 'binary', maxLength: 2 }),
  );
  const isClean = fc.property(
    fc.array(piece),
    (pieces) => cookieValues(withoutOwnCookies(pieces.join('')), 'casgate_session').length === 0,
  );
  t.doesNotThrow(() => fc.assert(isClean, PROPERTY));
});
