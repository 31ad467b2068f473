import { createRemoteJWKSet, jwtVerify } from 'jose';
import t from 'tap';
import { runCasgate } from '../support/cli.js';
import { MINUTE, seen, startGateway, writeFiles } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { group, groupDn, person, personDn, startSlapd } from './support/slapd.js';

const ENTRIES = [
  person('alice', { departmentNumber: 'Physics' }),
  person('bob'),
  group('editors', [personDn('alice')]),
  group('staff', [groupDn('editors')]),
  group('suspended', [personDn('bob')]),
];
const RULES = [
  { path: '/public', allow: 'anyone' },
  { path: '/staff', allow: { groups: ['staff'] } },
  { path: '/members', allow: { not: { groups: ['suspended'] } } },
];

async function setUp(t, site) {
  const slapd = await startSlapd(t, ENTRIES);
  const casOptions = { users: { alice: {}, bob: {} } };
  const gateway = await startGateway(t, { ldap: slapd.settings, rules: RULES, ...site }, { casOptions });
  const browsers = [await gateway.signedIn('alice'), await gateway.signedIn('bob')];
  const pages = (path) => Promise.all(browsers.map((browser) => browser.request(gateway.url + path)));
  return { ...gateway, slapd, pages, statuses: async (path) => (await pages(path)).map(({ status }) => status) };
}

t.test('directory groups decide, reach the app, and follow a change at the next refresh', async (t) => {
  const { slapd, clock, url, pages, statuses } = await setUp(t, { assertion: true });
  t.strictSame(await statuses('/staff'), [200, 403]);
  const { headers } = seen((await pages('/staff'))[0]);
  t.equal(headers['x-remote-groups'], 'editors,staff');
  const keys = createRemoteJWKSet(new URL('/_casgate/jwks.json', url));
  const { payload } = await jwtVerify(headers['x-remote-assertion'], keys, { issuer: url, audience: url });
  t.hasStrict(payload, { sub: 'alice', groups: ['editors', 'staff'] });
  await slapd.replace(groupDn('editors'), 'member', [personDn('bob')]);
  clock.set(-60 * MINUTE);
  clock.advance(5 * MINUTE);
  t.strictSame(await statuses('/staff'), [403, 200], 'also when the clock was set back');
});

t.test('a directory that is down allows nobody more, and public pages still work', async (t) => {
  const { slapd, clock, statuses } = await setUp(t);
  t.strictSame(await statuses('/members'), [200, 403]);
  await slapd.stop();
  clock.advance(5 * MINUTE);
  t.strictSame(await statuses('/members'), [503, 503]);
  t.strictSame(await statuses('/public'), [200, 200]);
  await slapd.start();
  clock.advance(MINUTE);
  await statuses('/members');
  t.strictSame(await statuses('/members'), [200, 403]);
});

t.test("the account's name is the one looked up, and the command reaches open sessions", async (t) => {
  const { configFile, statuses } = await setUp(t, { accounts: { unknown_user: 'create' } });
  const accounts = (...words) => runCasgate(['accounts', ...words, '--config', configFile]);
  const becomes = (expected) => waitFor(async () => (await statuses('/staff')).join() === expected.join());
  await accounts('edit', 'alice', '--username', 'former');
  await accounts('edit', 'bob', '--username', 'alice');
  await t.resolves(becomes([403, 200]));
  await accounts('edit', 'alice', '--disable');
  await t.resolves(waitFor(async () => (await statuses('/staff'))[1] !== 200));
});

t.test('The Require ldap-… rules work through the directory', async (t) => {
  const requirements = {
    user: 'ldap-user nobody b* ALICE',
    dn: `ldap-dn ${personDn('alice').toUpperCase().replaceAll(',', ', ')}\nRequire ldap-dn ${personDn('gone')}`,
    group: `ldap-group ${groupDn('staff')}`,
    attribute: 'ldap-attribute departmentNumber=Physics',
    filter: 'ldap-filter &(uid=a*)(departmentNumber=*)',
  };
  const files = Object.entries(requirements).map(([name, text]) => [
    `${name}/.htaccess`,
    `AuthType CAS\nRequire ${text}\n`,
  ]);
  const { statuses } = await setUp(t, { htaccess: writeFiles(t, Object.fromEntries(files)) });
  for (const name of Object.keys(requirements)) t.strictSame(await statuses(`/${name}/page`), [200, 403], name);
});
