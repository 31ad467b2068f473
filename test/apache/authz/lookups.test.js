import { hashSync } from 'bcryptjs';
import t from 'tap';
import { alice, basic, bob, expectOutcomes, createTree } from '../support.js';

const BASIC = 'AuthType Basic\nAuthName "Guests"\nAuthUserFile @DIR@/.htpasswd\n';
// Made by htpasswd and openssl. Each password is "pässword, and long".
const PASSWORD = 'pässword, and long';
const ACCOUNTS = `bcrypt:$2y$05$dKhx4cy1uxKSA9FL6Ngm0.t8L4mQN0uCWL4YpT7.2Wb3QbCcVGN9e
apr:$apr1$DXJjMPPW$/kdFeJnlcAEQv4O/1Y8WO0
sha:{SHA}s8f3Xa/VmmWV82Eog2JfinZrpp0=
md5:$1$FVpA8Znd$irA/gjj6.X1IWNxxgMwBK1
sha256:$5$EgZlQu5SnxWRkhNQ$DS3vUA0fCzvtsI7vB7RCUlCL54OG9ImL9/wmaJUQGe3
sha512:$6$rounds=2000$b4J.qe/VEvc1zqV5$1KXg1ZyEqMf/aUdawgphMCt5Y.pbgfcMztT3GnFCeaRG23fT4583UtqeXTtLcpCQRjfYlmQg3nOsi08jp/11c.
des:/cJG5pwnVocVU`;
const as = (user, password = PASSWORD, address = '192.0.2.1') => ({ headers: basic(user, password), address });
const withBasicAuth = (t, rule = 'Require valid-user', options) =>
  createTree(t, { '.htaccess': BASIC + rule, '.htpasswd': ACCOUNTS }, options);

t.test('an account of each kind of hash passes with its password and no other', async (t) => {
  const site = withBasicAuth(t);
  for (const [index, user] of ACCOUNTS.match(/^\w+/gm).entries()) {
    await expectOutcomes(t, site, [
      ['/', as(user), 'allow'],
      ['/', as(user, 'wrong', `10.0.0.${index}`), 'ask-password'],
    ]);
  }
});

t.test('a CAS session, an unknown name, a plain password and an expensive hash all get the prompt', async (t) => {
  const site = withBasicAuth(t);
  site.write(
    '.htpasswd',
    `plain:secret\ncostly:${hashSync('x', 4).replace('$04$', '$31$')}\nslow:$5$rounds=999999999$salt$${'a'.repeat(43)}`,
  );
  t.match(await site.evaluate('/', { person: alice }), { kind: 'ask-password', realm: 'Guests' });
  await expectOutcomes(
    t,
    site,
    [as('nobody'), as('plain', 'secret'), as('costly', 'x'), as('slow')].map((request) => [
      '/',
      request,
      'ask-password',
    ]),
  );
});

t.test('an account has neither the groups nor the attributes of whoever is signed in', async (t) => {
  const site = withBasicAuth(t, 'Require group editors\nRequire cas-attribute memberOf:admins\nRequire user alice');
  t.equal(await site.outcome('/', { ...as('sha'), person: alice }), 'ask-password');
});

t.test('a correct password is cached until the file changes', async (t) => {
  const site = withBasicAuth(t);
  t.match(await site.evaluate('/', as('apr')), { kind: 'allow', usedBasic: true, restricted: true });
  t.equal(site.evaluate('/', as('apr')).kind, 'allow', 'with no wait');
  site.write('.htpasswd', `apr:${hashSync('another', 4)}`);
  site.advanceClock(1000);
  t.equal(await site.outcome('/', as('apr')), 'ask-password');
});

t.test('ten wrong passwords, even at once, lock their address out for a minute', async (t) => {
  const site = withBasicAuth(t);
  await site.evaluate('/', as('sha'));
  const outcomes = await Promise.all(Array.from({ length: 15 }, (_, guess) => site.outcome('/', as('sha', guess))));
  t.same(outcomes, [...Array(10).fill('ask-password'), ...Array(5).fill(429)]);
  await expectOutcomes(t, site, [
    ['/', as('sha'), 429],
    ['/', as('sha', PASSWORD, '192.0.2.2'), 'allow'],
  ]);
  site.clock.set(-3_600_000);
  site.advanceClock(60_000);
  t.equal(await site.outcome('/', as('sha')), 'allow', 'also when the clock was set back');
});

function dns() {
  const names = { '10.0.0.1': ['PC.example.edu'], '10.0.0.2': ['liar.example.edu'], '10.0.0.3': ['badexample.edu'] };
  const addresses = { 'pc.example.edu': ['10.0.0.1'], 'badexample.edu': ['10.0.0.3'] };
  const resolver = {
    lookups: 0,
    namesOf: async (address) => {
      resolver.lookups++;
      if (address === '10.0.0.9') throw new Error('server failure');
      return names[address] ?? [];
    },
    addressesOf: async (name) => addresses[name.toLowerCase()] ?? [],
  };
  return { services: { resolver } };
}
const from = (last, outcome) => ['/', { address: `10.0.0.${last}` }, outcome];

t.test('Require host needs a name in the domain that leads back to the address', async (t) => {
  const options = dns();
  const site = createTree(t, 'Require host example.edu', options);
  await expectOutcomes(t, site, [from(1, 'allow'), from(2, 403), from(3, 403), from(4, 403)]);
  t.equal(options.services.resolver.lookups, 4, 'each address was looked up once');
  site.advanceClock(60_000);
  await site.evaluate('/', { address: '10.0.0.1' });
  t.equal(options.services.resolver.lookups, 5);
  await expectOutcomes(t, createTree(t, 'Require forward-dns pc.example.edu', dns()), [from(1, 'allow'), from(3, 403)]);
});

t.test('a failing DNS does not let anyone past Deny from', (t) =>
  expectOutcomes(t, createTree(t, 'Deny from .example.edu', dns()), [from(1, 403), from(4, 'allow'), from(9, 503)]),
);

t.test('ldap rules query the directory, and deny without one or when it is unreachable', async (t) => {
  const directory = {
    inGroup: async (user, group) => user === 'alice' && group === 'cn=Lab Staff,dc=edu',
    hasAttribute: async (user, name, value) => `${user} ${name} ${value}` === 'alice city San Jose',
    isOneOf: async (user, names) => names.includes(user),
    hasDn: async (user, dn) => dn === `uid=${user}, dc=edu`,
    matchesFilter: async (user, filter) => user === 'alice' && filter === '&(a=b)(c=*)',
  };
  for (const rule of [
    'ldap-user "Pat Lee" alice',
    'ldap-dn uid=alice, dc=edu',
    'ldap-group cn=Lab Staff,dc=edu',
    'ldap-attribute a=b city="San Jose"',
    'ldap-filter &(a=b)(c=*)',
  ]) {
    const site = createTree(t, `Require ${rule}`, { services: { directory } });
    await expectOutcomes(t, site, [
      ['/', { person: alice }, 'allow'],
      ['/', { person: bob }, 403],
      ['/', {}, 'sign-in'],
    ]);
    t.equal(await createTree(t, `Require ${rule}`).outcome('/', { person: alice }), 403);
  }
  const down = { services: { directory: { inGroup: () => Promise.reject(new Error('down')) } } };
  const site = createTree(t, '<RequireAll>\nRequire valid-user\nRequire not ldap-group cn=x\n</RequireAll>', down);
  t.equal(await site.outcome('/', { person: alice }), 503);
});
