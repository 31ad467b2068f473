import t from 'tap';
import { basic, expectOutcomes, person, createTree } from '../support.js';

const as = (user, authtype, more) => ({ person: person(user, { authtype, ...more }) });
const sfu = (t, files) => createTree(t, files, { dialect: 'sfu' });
const GUEST = 'guest:{SHA}NWdeaPS1r3uZXZIFrQ/EOELxZFA=';

const RULES = [
  ['valid-sfu-user', as('kim', 'sfu'), as('kim@alumni.sfu.ca', 'alumni')],
  ['valid-user', as('kim', 'SFU'), as('kim@alumni.sfu.ca', 'alumni')],
  ['Valid-SFU-Faculty', as('kim', 'faculty'), as('kim', 'staff')],
  ['sfu-user Kim !lab', as('kim', 'sfu'), as('kim', 'alumni')],
  ['sfu-user kim !Lab', as('lee', 'sfu', { maillist: 'lab' }), as('!lab', 'sfu')],
  ['user !lab', as('lee', 'sfu', { member: ['other', 'lab'] }), as('lee', 'apache', { member: 'lab' })],
  ['user kim', as('kim', 'sfu'), as('lee', 'sfu')],
  ['valid-alumni-user', as('kim@alumni.sfu.ca', 'alumni'), as('kim', 'sfu')],
  ['alumni-user alice', as('alice@alumni.sfu.ca', 'alumni'), as('al@alumni.sfu.ca', 'alumni')],
];
for (const [rule, allowed, refused] of RULES) {
  t.test(`Require ${rule} allows one and refuses another`, (t) =>
    expectOutcomes(t, sfu(t, `AuthType Basic\nRequire ${rule}`), [
      ['/', allowed, 'allow'],
      ['/', refused, 403],
      ['/', {}, 'sign-in'],
    ]),
  );
}

t.test('with a password file, valid-user means the people in it', (t) => {
  const site = sfu(t, {
    '.htaccess': 'AuthUserFile @DIR@/.htpasswd\nRequire valid-user',
    '.htpasswd': `+kim\n+!TAs\n+lee:x\n${GUEST}`,
  });
  return expectOutcomes(t, site, [
    ['/', as('kim', 'sfu'), 'allow'],
    ['/', as('pat', 'sfu', { maillist: 'tas' }), 'allow'],
    ['/', { headers: basic('guest', 'guest') }, 'allow'],
    ['/', as('lee', 'sfu'), 403],
    ['/', as('guest', 'apache'), 403],
    ['/', as('guest', 'sfu'), 403],
  ]);
});

t.test("a local account's name does not allow the SFU user of that name", async (t) => {
  for (const rule of ['user guest', 'group helpers']) {
    const text = `AuthUserFile @DIR@/.htpasswd\nAuthGroupFile @DIR@/.htgroup\nRequire ${rule}`;
    const site = sfu(t, { '.htaccess': text, '.htpasswd': GUEST, '.htgroup': 'helpers: guest' });
    await expectOutcomes(t, site, [
      ['/', as('guest', 'sfu'), 403],
      ['/', { headers: basic('guest', 'guest') }, 'allow'],
    ]);
  }
});

t.test('the handlers for allow= follow the lines, then the password file', async (t) => {
  const text = 'AuthUserFile @DIR@/.htpasswd\nRequire sfu-user alice !lab\nRequire valid-sfu-staff';
  const site = sfu(t, { '.htaccess': text, '.htpasswd': '+!tas' });
  for (const request of [{}, as('kim', 'sfu')])
    t.same((await site.evaluate('/', request)).handlers, ['!lab', 'staff', '!tas', 'sfu']);
});

t.test('without the setting, the dialect denies all requests under its folder and names the setting', async (t) => {
  t.match(await createTree(t, 'Require valid-sfu-user').evaluate('/', as('kim', 'sfu')), {
    status: 403,
    because: { text: /dialect: sfu/ },
  });
});
