import t from 'tap';
import { alice, bob, expectOutcomes, person, createTree } from '../support.js';

const [A, B, ANON] = [{ person: alice }, { person: bob }, {}];
const CAMPUS = { address: '10.1.2.3' };
const PROBE = { headers: { 'x-probe': 'yes' } };
const POST = { method: 'POST' };

// The file, a request that it allows, one that it does not, and the outcome of that.
const RULES = [
  ['Require valid-user', B, ANON, 'sign-in'],
  ['REQUIRE user "alice" \\\n  carol', A, B, 403],
  ['Require user alice', A, { person: person('Alice') }, 403],
  ['Require group editors', A, B, 403],
  ['Require cas-attribute "memberOf:LabStaff"', A, B, 403],
  ['Require cas-attribute mail~@(?!guest)', A, B, 403],
  ['Require ip 10.1', CAMPUS, { address: '10.10.2.3' }, 403],
  ['Require ip 10.0.2.0/255.0.255.0', CAMPUS, { address: '10.1.3.3' }, 403],
  ['Require ip 2001:db8::/32', { address: '2001:db8::1' }, { address: '2001:db9::1' }, 403],
  ['Require local', { address: '::1' }, CAMPUS, 403],
  ['Require method GET', { method: 'HEAD' }, POST, 403],
  ['SetEnvIfNoCase X-Probe ^YES$ open\nRequire env open', PROBE, A, 403],
  ['BrowserMatch bot robot\nDeny from env=robot', ANON, { headers: { 'user-agent': 'a bot' } }, 403],
  [`SetEnvIfExpr "-R '10.0.0.0/8'" near\nRequire env near`, CAMPUS, ANON, 403],
  [`Require expr "%{HTTP:X-Probe} in {'yes', 'y'} && tolower('A') == 'a'"`, PROBE, A, 403],
  ["Require expr %{REMOTE_USER} -strmatch 'a*'", A, ANON, 'sign-in'],
  ['Require ip 10\nRequire valid-user', CAMPUS, ANON, 'sign-in'],
  ['<RequireAll>\nRequire ip 10\nRequire valid-user\n</RequireAll>', { ...A, ...CAMPUS }, ANON, 403],
  ['<RequireAll>\nRequire valid-user\nRequire not user bob\n</RequireAll>', A, B, 403],
  ['<RequireAll>\nRequire all granted\n<RequireNone>\nRequire ip 10\n</RequireNone>\n</RequireAll>', ANON, CAMPUS, 403],
  ['<Limit GET>\nRequire all denied\n</Limit>', POST, { method: 'HEAD' }, 403],
  ['<LimitExcept GET>\nRequire user alice\n</LimitExcept>', ANON, { ...B, method: 'BREW' }, 403],
  ['Order allow,deny\nAllow from 10\nDeny from 10.2', CAMPUS, { address: '10.2.0.1' }, 403],
  ['Require valid-user\nDeny from all\nAllow from 10\nSatisfy Any', CAMPUS, ANON, 'sign-in'],
  [`<If "-R '10'">\nRequire all granted\n</If>\n<Else>\nRequire user alice\n</Else>`, CAMPUS, B, 403],
  ['<IfModule authz_core_module>\n<IfVersion >= 2.4>\nRequire user alice\n</IfVersion>\n</IfModule>', A, B, 403],
  ['<IfDefine !OPEN>\n<IfDirective Require>\nRequire user alice\n</IfDirective>\n</IfDefine>', A, B, 403],
  ['SSLRequireSSL', { origin: new URL('https://site.test') }, ANON, 403],
  ['AuthGroupFile @DIR@/.missing\nRequire group editors\nRequire user bob', B, A, 403],
];
for (const [text, allowed, other, outcome] of RULES) {
  t.test(`one visitor passes and another does not: ${JSON.stringify(text)}`, (t) =>
    expectOutcomes(t, createTree(t, text), [
      ['/page.html', allowed, 'allow'],
      ['/page.html', other, outcome],
    ]),
  );
}

t.test("a child's Require replaces its parent's, unless AuthMerging joins them", async (t) => {
  const child = (text) =>
    createTree(t, { '.htaccess': 'Require user alice', 'sub/.htaccess': `${text}\nRequire user bob` });
  await expectOutcomes(t, child(''), [
    ['/sub/', A, 403],
    ['/sub/', B, 'allow'],
    ['/', B, 403],
  ]);
  await expectOutcomes(t, child('AuthMerging Or'), [
    ['/sub/', A, 'allow'],
    ['/sub/', B, 'allow'],
  ]);
  await expectOutcomes(t, child('AuthMerging And'), [
    ['/sub/', A, 403],
    ['/sub/', B, 403],
  ]);
});

t.test("a parent's <Files> beats a child's Require, and protects index files and path info", async (t) => {
  const files = { '.htaccess': '<Files *.html>\nRequire user alice\n</Files>', 'sub/.htaccess': 'Require all granted' };
  const cases = [
    ['/sub/page.html', B, 403],
    ['/sub/', ANON, 'sign-in'],
    ['/page.html/x', B, 403],
    ['/notes.txt', B, 'allow'],
  ];
  await expectOutcomes(t, createTree(t, files, { app: true }), cases);
});

t.test('a group file takes the place of the groups that a person has', (t) => {
  const site = createTree(t, {
    '.htaccess': 'AuthGroupFile @DIR@/.htgroup\nRequire group editors',
    '.htgroup': 'Editors: "bob"',
  });
  return expectOutcomes(t, site, [
    ['/', B, 'allow'],
    ['/', A, 403],
  ]);
});

t.test('a missing group file does not let anyone past a negated rule', async (t) => {
  const rules = '<RequireAll>\nRequire valid-user\n<RequireNone>\nRequire group banned\n</RequireNone>\n</RequireAll>';
  t.equal(await createTree(t, `AuthGroupFile @DIR@/.missing\n${rules}`).outcome('/', A), 403);
});

t.test("a client's own identity and forwarding headers satisfy no rule", async (t) => {
  const options = { headers: ['X-Login'], isIdentityHeader: (name) => name === 'x-department' };
  for (const name of [
    'x-remote-user',
    'x_remote.user',
    'cas-mail',
    'x-login',
    'x-department',
    'x-forwarded-for',
    'host',
  ]) {
    const site = createTree(t, `Require expr req('${name}') == 'admin'`, options);
    t.equal(await site.outcome('/', { headers: { [name]: 'admin' } }), 403, name);
  }
});

t.test("a folder's owner cannot read casgate's cookies or tokens", async (t) => {
  const site = createTree(t, 'RewriteEngine On\nRewriteRule ^ http://other.test/?%{HTTP_COOKIE}%{HTTP:Authorization}');
  const headers = { cookie: 'casgate_session=secret; theme=dark', authorization: 'Bearer secret' };
  t.equal((await site.evaluate('/', { headers })).location, 'http://other.test/?theme=dark');
});

t.test('CASRenew covers its prefix, and the whole folder where the value could match nothing', async (t) => {
  const renews = async (value, path) =>
    (await createTree(t, `CASRenew ${value}\nRequire valid-user`).evaluate(path, A)).renew;
  t.same(
    [await renews('/sub/', '/sub/'), await renews('/sub/', '/'), await renews('On', '/'), await renews('Off', '/')],
    [true, false, true, false],
  );
  t.match(await createTree(t, 'CASRenew On\nRequire valid-user').evaluate(), { kind: 'sign-in', renew: true });
});

t.test('CASGateway allows anonymous visitors only under its prefix, and only past valid-user', async (t) => {
  const site = createTree(t, 'CASGateway /sub/\nRequire valid-user');
  t.match(await site.evaluate('/sub/'), { kind: 'allow', optional: true, restricted: true });
  t.equal(await site.outcome('/'), 'sign-in');
  t.equal(await createTree(t, 'CASGateway /\nRequire user alice').outcome('/'), 'sign-in');
});

t.test('CASAuthNHeader names only a permitted header', async (t) => {
  const header = async (name) =>
    (await createTree(t, `CASAuthNHeader ${name}`, { app: true, headers: ['X-Login'] }).evaluate()).userHeader;
  t.same([await header('x-login'), await header('Host')], ['X-Login', undefined]);
});

t.test('a decision is restricted when a stranger would not get it', async (t) => {
  const restricted = async (text) => (await createTree(t, text).evaluate('/', { ...A, ...CAMPUS })).restricted;
  t.same(
    await Promise.all(['Require ip 10', 'Require valid-user', 'SetEnvIf X-Probe . a\nDeny from env=a'].map(restricted)),
    [true, true, false],
  );
  t.same(await Promise.all(['Require all granted', 'SetEnvIf Origin . a\nHeader set X-A b env=a'].map(restricted)), [
    false,
    false,
  ]);
});

t.test('a trace lists the lines that led to the decision', async (t) => {
  const site = createTree(t, 'Require user carol\n<Files *.txt>\nRequire ip 10\nRequire user alice\n</Files>');
  await site.evaluate('/notes.txt', A);
  const trace = [];
  t.same((await site.evaluate('/notes.txt', { ...A, trace })).because, {
    file: `${site.root}/.htaccess`,
    line: 4,
    text: 'Require user alice',
  });
  t.same(
    trace.map(({ line }) => line),
    [2, 3, 4],
  );
});
