import { decodeJwt } from 'jose';
import t from 'tap';
import { personDescriber } from '../../dist/identity/describe-person.js';
import { withIssuer } from '../login/oauth2/support.js';
import { Browser } from '../support/browser.js';
import { seen, writeFiles } from '../support/gateway.js';

const NOT_SUSPENDED = { not: { groups: ['suspended'] } };
const RULES = [
  { path: '/not', allow: NOT_SUSPENDED },
  { path: '/not-any', allow: { not: { any: [{ users: ['bob'] }, { groups: ['suspended'] }] } } },
  { path: '/not-attribute', allow: { not: { attributes: { groups: 'suspended' } } } },
  { path: '/not-user', allow: { not: { users: ['bob'] } } },
  { path: '/or-by-name', allow: { any: [NOT_SUSPENDED, { users: ['alice'] }] } },
  { path: '/listed', allow: { groups: ['listed'] } },
];
const withAll = (text) => `<RequireAll>\nRequire valid-user\n${text}\n</RequireAll>`;
const FILES = {
  'require-not/.htaccess': withAll('Require not group suspended'),
  'require-none/.htaccess': withAll('<RequireNone>\nRequire user bob\nRequire group suspended\n</RequireNone>'),
  'require-not-attribute/.htaccess': withAll('Require not cas-attribute groups:suspended'),
  'alternative/.htaccess': `${withAll('Require not group suspended')}\nRequire user alice`,
};
const NEGATED_GROUPS = ['/not', '/not-any', '/require-not/x', '/require-none/x'];
const NEGATED_ATTRIBUTES = ['/not-attribute', '/require-not-attribute/x'];
const OTHERS = ['/not-user', '/or-by-name', '/listed', '/alternative/x'];

async function signIn(t, idClaims, userInfo = {}, groups = {}) {
  const site = { rules: RULES, htaccess: writeFiles(t, FILES), assertion: true };
  const { url, issuer, log } = await withIssuer(t, { ...site, groups: { members: { listed: ['alice'] }, ...groups } });
  Object.assign(issuer, { idClaims, userInfo: { sub: 'alice', ...userInfo } });
  const browser = new Browser();
  const { headers } = seen(await browser.visit(`${url}/`));
  const refused = [];
  for (const path of [...NEGATED_GROUPS, ...NEGATED_ATTRIBUTES, ...OTHERS]) {
    const { status } = await browser.request(url + path);
    if (status !== 200) refused.push(status === 403 ? path : status);
  }
  return {
    refused,
    headers,
    reasons: log.lines.filter(({ audit }) => audit === 'refusal').map(({ reason }) => reason),
  };
}

t.test('a complete list satisfies a negation', async (t) => {
  const { refused, headers } = await signIn(t, { groups: ['staff'], _claim_names: { address: 'src1' } });
  t.strictSame(refused, []);
  t.equal(headers['x-remote-truncated'], undefined);
});

const OVERAGE = { _claim_names: { groups: 'src1' } };
const INCOMPLETE = {
  'in the ID token': [OVERAGE],
  'in the user info': [{}, OVERAGE],
  'in the ID token, while the user info leaves out another claim': [OVERAGE, { _claim_names: { address: 'src2' } }],
  'by hasgroups': [{ hasgroups: true }],
};
for (const [where, claims] of Object.entries(INCOMPLETE)) {
  t.test(`groups that are marked as left out ${where} satisfy no negation`, async (t) => {
    const { refused, reasons, headers } = await signIn(t, ...claims);
    t.strictSame(refused, [...NEGATED_GROUPS, ...NEGATED_ATTRIBUTES]);
    t.equal(reasons.filter((reason) => /cannot be decided.*(_claim_names|hasgroups)/.test(reason)).length, 6);
    t.equal(headers['x-remote-truncated'], 'X-Remote-Groups');
    t.strictSame(decodeJwt(headers['x-remote-assertion']).truncated, ['groups']);
  });
}

t.test('nor do groups that are marked so under attributes', async (t) => {
  for (const attributes of [OVERAGE, { hasgroups: true }])
    t.strictSame((await signIn(t, {}, { attributes })).refused, NEGATED_GROUPS);
});

t.test('a claim that is left out does not matter to groups that come from another', async (t) => {
  t.strictSame((await signIn(t, OVERAGE, {}, { attributes: ['roles'] })).refused, NEGATED_ATTRIBUTES);
});

t.test("a null in the user info does not erase the ID token's groups", async (t) => {
  const { refused } = await signIn(t, { groups: ['suspended'] }, { groups: null });
  t.strictSame(refused, [...NEGATED_GROUPS, ...NEGATED_ATTRIBUTES]);
});

t.test("groups are read from Apereo's nested user info", async (t) => {
  for (const name of ['groups', 'roles', 'memberOf']) {
    const { refused, headers } = await signIn(t, {}, { attributes: { [name]: ['suspended'] } });
    t.strictSame(refused, NEGATED_GROUPS, name);
    t.equal(headers['x-remote-groups'], 'listed,suspended');
  }
  const named = await signIn(t, {}, { attributes: { teams: 'suspended' } }, { attributes: ['teams'] });
  t.strictSame(named.refused, NEGATED_GROUPS);
});

t.test('an eRegistrations property, which its owner can edit, gives no group under those names', async (t) => {
  const describe = personDescriber({ groups: { members: {} }, oauth2: { endpoints: {} } });
  const attributes = new Map(['attributes.groups', 'memberOf'].map((name) => [name, ['admins']]));
  t.equal(describe({ subject: 'alice', attributes }).groups.size, 0);
});
