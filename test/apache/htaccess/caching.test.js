// Which responses shared caches may store, and the Vary header that rules add.
import t from 'tap';
import { alice, createTree } from '../support.js';

const R = 'RewriteEngine On\n';
const FORBID = '\nRewriteRule ^ - [F]';
const resolver = { namesOf: async () => ['pc.example.edu'], addressesOf: async () => ['10.0.0.1'] };
const INSIDER = {
  address: '10.0.0.1',
  headers: {
    'user-agent': 'Firefox',
    referer: 'http://site.test/',
    cookie: 'token=1',
    'x-key': 'secret',
    'x-forwarded-for': '10.0.0.1',
    accept: 'image/webp',
  },
};
const OUTSIDER = {
  address: '192.0.2.1',
  headers: { 'user-agent': 'BadBot', referer: 'http://other.test/', 'x-forwarded-for': '192.0.2.1' },
};

const scopeOf = ({ kind, restricted }) => (kind !== 'allow' ? 'denied' : restricted ? 'private' : 'public');
const varyOf = ({ responseDirectives }, usual = []) =>
  responseDirectives?.headers(usual, 200).find(([name]) => name === 'Vary')?.[1];

/** The insider's scope and the outsider's. The later rounds come from the decision cache. */
async function expectScopes(t, text, expected, options) {
  const site = createTree(t, text, { services: { resolver }, ...options });
  const requests = [INSIDER, OUTSIDER, INSIDER, OUTSIDER, INSIDER, OUTSIDER];
  const scopes = [];
  for (const request of requests) scopes.push(scopeOf(await site.evaluate('/page.html', request)));
  t.same(scopes, [...expected, ...expected, ...expected], text);
}

t.test('a page that is open to all but a block list is public', async (t) => {
  for (const text of [
    'Order Allow,Deny\nAllow from all\nDeny from 192.0.2.1 203.0.113. 240.0.0.0/4 2001:db8::/32',
    'Order Deny,Allow\nDeny from 192.0.2. bad.example.org',
    '<RequireAll>\nRequire all granted\nRequire not ip 192.0.2\nRequire not host example.org\n</RequireAll>',
    'SetEnvIf User-Agent Bot bad\nDeny from env=bad',
    'BrowserMatch ^(Bad|$) bad\n<RequireAll>\nRequire all granted\nRequire not env bad\n</RequireAll>',
    `${R}RewriteCond %{HTTP_USER_AGENT} ^$ [OR]\nRewriteCond %{HTTP_USER_AGENT} bot [NC]${FORBID}`,
    `${R}RewriteCond %{REMOTE_ADDR} ^192\\.\nRewriteRule ^ - [G]`,
    `${R}RewriteCond %{HTTP:X-Forwarded-For} ^192\\.\nRewriteRule ^ http://other.test/ [R]`,
    `${R}RewriteCond %{HTTP_REFERER} !^$\nRewriteCond %{HTTP_REFERER} !^http://site\\.test/${FORBID}`,
    'SetEnvIf Referer ^(http://site.test/|$) ok\nRequire env ok',
    `<If "-R '192.0.2.0/24' || %{HTTP_USER_AGENT} =~ /Bot/">\nRequire all denied\n</If>`,
    "Require expr %{HTTP_USER_AGENT} != 'BadBot'",
  ]) {
    await expectScopes(t, text, ['public', 'denied']);
    await expectScopes(t, text, ['public', 'denied'], { app: true });
  }
});

t.test('a page that is open only to some addresses or headers is private, however that is written', async (t) => {
  for (const text of [
    'Order Deny,Allow\nDeny from all\nAllow from 10.',
    'Deny from 0.0.0.0/1 128.0.0.0/1\nAllow from 10.',
    'Require ip 10 29 215',
    'Require host example.edu',
    'SetEnvIf X-Key secret ok\nRequire env ok',
    'SetEnvIf X-Key secret ok\nDeny from env=!ok',
    'SetEnvIf Request_URI . bad\nSetEnvIf Remote_Addr ^10 !bad\nDeny from env=bad',
    'SetEnvIf ^X-K ^(?!secret) bad\nDeny from env=bad',
    "Require expr %{HTTP:X-Key} == 'secret'",
    `<If "! -R '10.0.0.0/8'">\nRequire all denied\n</If>`,
    `${R}RewriteCond %{REMOTE_ADDR} !^10\\.${FORBID}`,
    `${R}RewriteCond %{REMOTE_ADDR} ^(?!10\\.)\\d+\\.\\d+${FORBID}`,
    `${R}RewriteCond %{HTTP:X-Forwarded-For} ^(?!10\\.)\\d${FORBID}`,
    `${R}RewriteCond %{HTTP:X-Key} !=secret\nRewriteRule ^ http://other.test/ [R]`,
    `${R}RewriteCond %{HTTP_COOKIE} !token${FORBID}`,
    `${R}RewriteCond %{HTTP_USER_AGENT} ^(?!Firefox).+${FORBID}`,
    `${R}RewriteCond %{HTTP_REFERER} !^http://site\\.test/${FORBID}`,
    `${R}RewriteCond %{HTTP_ACCEPT} !webp${FORBID}\nHeader set Vary Accept`,
    ...['S=1', 'L', 'END'].map((flag) => `${R}RewriteCond %{REMOTE_ADDR} ^10\\.\nRewriteRule ^ - [${flag}]${FORBID}`),
    'AuthType CAS\nRequire valid-user\nOrder Allow,Deny\nAllow from 10.\nSatisfy any',
  ]) {
    await expectScopes(t, text, ['private', 'denied']);
    await expectScopes(t, text, ['private', 'denied'], { app: true });
  }
});

t.test('a header that is refused with any other value keeps its page private', async (t) => {
  await expectScopes(t, `${R}RewriteCond %{HTTP:X-Key} ^(?!secret$).+${FORBID}`, ['private', 'public']);
});

t.test('another file or query than strangers get is private', async (t) => {
  for (const condition of ['%{REMOTE_ADDR} ^10\\.', '%{HTTP_COOKIE} token', '%{HTTP_ACCEPT} webp [NV]']) {
    await expectScopes(t, `${R}RewriteCond ${condition}\nRewriteRule ^page notes.txt`, ['private', 'public']);
  }
  const query = `${R}RewriteCond %{REMOTE_ADDR} ^10\\.\nRewriteRule ^page page.html?staff [END]`;
  await expectScopes(t, query, ['private', 'public'], { app: true });
});

t.test('a form of the content that Accept chooses is public, with Vary', async (t) => {
  const text = `${R}RewriteCond %{HTTP_ACCEPT} webp\nRewriteRule ^page notes.txt`;
  await expectScopes(t, text, ['public', 'public']);
  t.equal(varyOf(await createTree(t, text).evaluate('/page.html', INSIDER)), 'Accept');
  await expectScopes(t, `${text}\nHeader unset Vary`, ['private', 'public']);
  await expectScopes(t, text.replace(R, `${R}RewriteCond %{REMOTE_ADDR} ^10\\.\n`), ['private', 'public']);
});

t.test('a response that a user, the clock or a listing had a part in stays private', async (t) => {
  const either = createTree(t, "Require expr ! -R '192.0.2.0/24'\nRequire valid-user");
  t.equal(scopeOf(await either.evaluate('/', { ...OUTSIDER, person: alice })), 'private');
  await expectScopes(t, `${R}RewriteCond %{TIME_YEAR} <2000${FORBID}`, ['private', 'private']);
  const listed = createTree(t, 'Options +Indexes\nDirectoryIndex disabled\nDeny from 192.0.2.1');
  t.equal(scopeOf(await listed.evaluate('/', INSIDER)), 'private');
});

t.test('the cached scope follows the queries and files that only a stranger depends on', async (t) => {
  const outside = `${R}RewriteCond %{REMOTE_ADDR} !^10\\.\n`;
  const byQuery = createTree(t, `${outside}RewriteCond %{QUERY_STRING} staff${FORBID}`);
  const scopes = [];
  for (const target of ['/', '/?staff', '/', '/?staff']) scopes.push(scopeOf(await byQuery.evaluate(target, INSIDER)));
  t.same(scopes, ['public', 'private', 'public', 'private']);

  const byFile = createTree(t, `${outside}RewriteCond @DIR@/sub/closed -f${FORBID}`);
  t.equal(scopeOf(await byFile.evaluate('/page.html', INSIDER)), 'public');
  byFile.write('sub/closed', '');
  byFile.advanceClock(1000);
  t.equal(scopeOf(await byFile.evaluate('/page.html', INSIDER)), 'private');
});

t.test('visitors whom a block list does not name share one cached decision', async (t) => {
  const site = createTree(t, 'Deny from 192.0.2.1');
  await site.evaluate('/', INSIDER);
  t.equal(await site.evaluate('/', INSIDER), await site.evaluate('/', { address: '10.9.9.9' }));
});

t.test('Vary names the headers that Apache names', async (t) => {
  const APPLIES = '\nRewriteRule ^ -';
  const KEY = `${R}RewriteCond %{HTTP:X-Key} secret`;
  for (const [text, vary] of [
    [`${KEY}\nRewriteCond %{HTTP_HOST}%{HTTP_USER_AGENT}%{HTTP:X-Absent} .${APPLIES}`, 'X-Key,User-Agent'],
    [`${KEY} [NV]${APPLIES}`, undefined],
    [`${KEY}\nRewriteCond a b${APPLIES}`, undefined],
    [`${KEY}s [OR]\nRewriteCond %{HTTP_COOKIE} .${APPLIES}`, 'Cookie'],
    [`${KEY}\nRewriteRule ^page notes.txt\nHeader append Vary "x-key, Origin"`, 'X-Key,Origin'],
    [`${R}RewriteCond expr "req('X-Key') == 'no'"${APPLIES}`, 'X-Key'],
    [`${R}RewriteCond expr "req('X-Key') == 'secret'" [NV]${APPLIES}`, undefined],
    [`<If "%{HTTP:X-Absent} . req_novary('X-Key') . %{HTTP_HOST} == ''">\n</If>`, 'X-Absent'],
    ['Header set A b "expr=-n %{HTTP_REFERER}"', 'Referer'],
    ['Header set A "expr=%{HTTP_REFERER}"', undefined],
    ['SetEnvIf X-Key no bad\nDeny from env=bad', undefined],
    [`<If "-n req('a\\r\\nb')">\n</If>`, undefined],
  ]) {
    t.equal(varyOf(await createTree(t, text).evaluate('/page.html', INSIDER)), vary, text);
  }
  const app = await createTree(t, KEY + APPLIES, { app: true }).evaluate('/page.html', INSIDER);
  t.equal(varyOf(app, [['vary', 'Origin']]), 'Origin,X-Key', "after an app's own");
});

t.test('a script is public under a block list, unless a rule gives it other variables than strangers', async (t) => {
  const serving = { php: { origin: 'http://localhost', socketPath: '/run/php.sock', basePath: '' } };
  const scopeUnder = async (text) => {
    const decision = await createTree(t, { '.htaccess': text, 'a.php': '' }, { serving }).evaluate('/a.php', INSIDER);
    return [decision.resource.kind, scopeOf(decision), varyOf(decision)];
  };
  t.same(await scopeUnder("Require expr %{HTTP_USER_AGENT} != 'BadBot'"), ['script', 'public', 'User-Agent']);
  const marks = `${R}RewriteCond %{REMOTE_ADDR} ^10\\.\nRewriteRule ^ - [E=STAFF:1]`;
  t.same(await scopeUnder(marks), ['script', 'private', undefined]);
});
