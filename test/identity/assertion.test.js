// Tests of what apps and rules learn about a person: signed assertions, and groups that may be incomplete.
import fc from 'fast-check';
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose';
import t from 'tap';
import { Assertions } from '../../dist/identity/assertion.js';
import { Keyring } from '../../dist/store/keyring.js';
import { StoreError } from '../../dist/store/store.js';
import { entriesOf, errorOf, stoppedClock, settingsWith, temporaryStore } from '../store/support.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const SITE = 'https://wiki.example.edu';
const SETTINGS = { lifetime: 5 * MINUTE };
const ALICE = {
  user: 'alice',
  groups: new Set(['staff']),
  attributes: new Map(),
  email: 'alice@example.edu',
  name: 'Alice Ü',
};

function setUp(t) {
  const clock = stoppedClock();
  const store = temporaryStore(t, clock);
  const worker = (secret = 'secret') => new Assertions(store, new Keyring([secret]), clock);
  const verify = (token, jwks, audience = SITE) =>
    jwtVerify(token, createLocalJWKSet(jwks), {
      algorithms: ['ES256'],
      issuer: SITE,
      audience,
      currentDate: new Date(clock()),
    });
  return { clock, store, worker, verify };
}

const tokenOf = async (assertions, person = ALICE, settings = SETTINGS) =>
  (await assertions.sign(person, SITE, settings)).token;
const kidOf = (token) => decodeProtectedHeader(token).kid;

t.test('a token names the person, for one site and a short time', async (t) => {
  const { clock, worker, verify } = setUp(t);
  const { token, renewAt } = await worker().sign(ALICE, SITE, SETTINGS);
  const jwks = await worker().jwks();
  const iat = clock() / 1000;
  const { email, name } = ALICE;
  const claims = { iss: SITE, aud: SITE, sub: 'alice', iat, exp: iat + 300, groups: ['staff'], email, name };
  t.strictSame((await verify(token, jwks)).payload, claims);
  t.equal(renewAt, clock() + 2.5 * MINUTE);
  await t.rejects(verify(token, jwks, 'https://payroll.example.edu'), /"aud"/);
  clock.advance(5 * MINUTE);
  await t.rejects(verify(token, jwks), /"exp"/);
});

t.test('workers that start together agree on one key', async (t) => {
  const { worker } = setUp(t);
  const tokens = await Promise.all(Array.from({ length: 8 }, () => tokenOf(worker())));
  t.equal(new Set(tokens.map(kidOf)).size, 1);
});

t.test('a key is published a day before its use, and until its last token has expired', async (t) => {
  const { clock, worker, verify } = setUp(t);
  const assertions = worker();
  clock.advance(12 * HOUR - 1);
  const cached = await assertions.jwks();
  const last = await tokenOf(assertions, ALICE, { lifetime: HOUR });
  clock.advance(HOUR - 2000);
  await t.resolves(verify(last, await assertions.jwks()));
  clock.advance(23 * HOUR);
  const next = await tokenOf(assertions);
  t.not(kidOf(next), kidOf(last));
  await t.resolves(verify(next, cached));
  clock.advance(DAY);
  t.notOk((await assertions.jwks()).keys.some(({ kid }) => kid === kidOf(last)));
});

t.test('no private key is published or stored in the clear, and old ones are swept', async (t) => {
  const { clock, store, worker } = setUp(t);
  const { keys } = await worker().jwks();
  t.strictSame(Object.keys(keys[0]).sort(), ['alg', 'crv', 'kid', 'kty', 'use', 'x', 'y']);
  t.notMatch(JSON.stringify(await entriesOf(store, 'keys')), /"d\\"/);
  clock.advance(4 * DAY);
  t.equal(await store.sweep('keys'), 2);
});

t.test('while the secret is being changed, each node signs with a key that all publish', async (t) => {
  const { clock, worker, verify } = setUp(t);
  const [old, changed] = [worker('old'), worker('new')];
  const tokens = [await tokenOf(old), await tokenOf(changed)];
  t.not(kidOf(tokens[0]), kidOf(tokens[1]));
  clock.advance(5000);
  for (const token of tokens) await t.resolves(verify(token, await old.jwks()));
  t.equal(kidOf(await tokenOf(old)), kidOf(tokens[0]));
});

t.test('a store that has lost its keys gets new ones, which every worker then uses', async (t) => {
  const { clock, store, worker, verify } = setUp(t);
  const running = worker();
  const lost = await tokenOf(running);
  await store.commit({
    write: (await entriesOf(store, 'keys')).map(([key]) => ({ table: 'keys', key, value: undefined })),
  });
  const jwks = await worker().jwks();
  clock.advance(5000);
  await t.resolves(verify(await tokenOf(running), jwks));
  await t.rejects(verify(lost, jwks));
});

t.test('with the store unreachable, a worker uses the keys it has, and generates none', async (t) => {
  const { clock, store, worker, verify } = setUp(t);
  const running = worker();
  const jwks = await running.jwks();
  await store.close();
  clock.advance(DAY);
  await t.resolves(verify(await tokenOf(running), jwks));
  t.type(await errorOf(worker().jwks()), StoreError);
  clock.advance(DAY);
  t.type(await errorOf(tokenOf(running)), StoreError);
});

t.test('a token stays under 8,000 bytes, and says what it left out', async (t) => {
  const assertions = setUp(t).worker();
  const text = (maxLength) =>
    fc.tuple(fc.constantFrom('a', 'é', '😀', '"', '\u0001'), fc.nat(maxLength)).map(([unit, n]) => unit.repeat(n));
  const people = fc.record({ user: text(256), email: text(900), name: text(900), stem: text(20), count: fc.nat(3000) });
  const fits = async ({ stem, count, ...person }) => {
    const groups = Array.from({ length: count }, (_, index) => stem + index);
    const token = await tokenOf(assertions, { ...person, groups: new Set(groups) });
    const { truncated = [], ...claims } = decodeJwt(token);
    const reportsOmissions = ['email', 'name'].every(
      (claim) => truncated.includes(claim) !== (claims[claim] === person[claim]),
    );
    return token.length < 8000 && reportsOmissions && truncated.includes('groups') === claims.groups.length < count;
  };
  await t.resolves(fc.assert(fc.asyncProperty(people, fits), { seed: 1, numRuns: 150 }));
  await t.rejects(tokenOf(assertions, { ...ALICE, user: 'a'.repeat(6000) }), /too long/);
});

t.test('a lifetime that could outlast its key is refused', async (t) => {
  t.throws(() => settingsWith({ assertion: { lifetime: '2d' } }), /must be from 10s to 1h/);
  t.strictSame(settingsWith({ assertion: true }).sites[0].assertion, SETTINGS);
});
