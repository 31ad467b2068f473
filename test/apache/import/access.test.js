import { symlinkSync } from 'node:fs';
import t from 'tap';
import { assertWho, imported, importFrom, section, SERVER, SIGN_IN, writeFiles } from './support.js';

const DENY = 'Require all denied';
const GRANT = 'Require all granted';
const everywhere = (...lines) => section('Location /', ...lines);
const PROXY = 'ProxyPass / http://127.0.0.1:3000/\n';

t.test('a longer Directory wins, then a pattern, then Files, then the last Location', async (t) => {
  const result = imported(
    t,
    [
      section('Location /a/last', 'Require user alice'),
      section('Location /a/last/x.txt', DENY),
      section('Location /a/last', 'Require user bob'),
      section('Files x.txt', GRANT),
      section('DirectoryMatch /old/', DENY),
      section('Directory HOME/www/a/old/open', GRANT),
      section('Directory HOME/www/a', 'Require user alice'),
      section('Directory HOME/www', SIGN_IN),
    ].join(''),
    { 'www/a/old/open/y': '', 'www/a/last/y': '' },
  );
  await assertWho(t, result, {
    '/': 'alice bob',
    '/ab': 'alice bob',
    '/a/y': 'alice',
    '/a/old/open/y': 'nobody',
    '/a/old/x.txt': 'anyone',
    '/a/last/x.txt': 'bob',
  });
});

t.test("a virtual host's Location beats the main server's, wherever it stands", async (t) => {
  const host = section('VirtualHost *:80', section('Location /a', DENY));
  await assertWho(t, imported(t, host + section('Location /a', GRANT)), { '/a': 'nobody', '/b': 'anyone' });
});

t.test('Directory and Files do not apply to a proxied path, and Proxy does', async (t) => {
  const text = PROXY + everywhere('AuthType CAS') + section('Proxy *', 'Require valid-user');
  const more = section('Files *', GRANT) + section('Proxy http://127.0.0.1:3000/a', DENY);
  await assertWho(t, imported(t, text + more), { '/x': 'alice bob', '/a/x': 'nobody', '/ab': 'nobody' });
});

t.test('an address or a sign-in, and an address and a sign-in', async (t) => {
  const either = section('Location /either', SIGN_IN, 'Order allow,deny', 'Allow from 10.1', 'Satisfy any');
  const both = section(
    'Location /both',
    'AuthType CAS',
    section('RequireAll', 'Require valid-user', 'Require ip 10.1.0.0/255.255.0.0'),
  );
  const result = imported(t, either + both);
  await assertWho(t, result, { '/either': 'alice bob', '/both': 'nobody' });
  await assertWho(t, result, { '/either': 'anyone', '/both': 'alice bob' }, { from: '10.1.2.3' });
});

t.test('attributes are compared whole, or by a pattern', async (t) => {
  const rule = (path, line) => section(`Location ${path}`, section('RequireAll', 'Require valid-user', line));
  const result = imported(
    t,
    everywhere(SIGN_IN) +
      rule('/urn', 'Require cas-attribute urn:x:y') +
      rule('/any', 'Require cas-attribute role~(staff|x)') +
      rule('/not', 'Require not cas-attribute role~^st.*t$'),
  );
  await assertWho(t, result, { '/urn': 'alice', '/any': 'alice', '/not': 'alice' });
});

t.test('Limit leaves the other methods as Apache leaves them', async (t) => {
  const text = PROXY + everywhere('AuthType CAS', section('LimitExcept GET', 'Require user alice'));
  const { who } = imported(t, `${text}TraceEnable Off`);
  const found = await Promise.all(['GET', 'POST', 'TRACE'].map((method) => who('/x', { method })));
  t.same(found, ['anyone', 'alice', 'nobody']);
});

t.test('groups come from the group file only, which may be named relative to ServerRoot', async (t) => {
  const place = (path, ...lines) => section(`Location ${path}`, 'AuthType CAS', ...lines, 'Require group STAFF');
  const text = place('/one', 'AuthGroupFile one') + place('/lost', 'AuthGroupFile HOME/lost') + place('/none');
  const result = imported(t, text, { one: 'Staff: alice' });
  await assertWho(t, result, { '/one': 'alice', '/lost': 'nobody', '/none': 'nobody' });
  t.same(result.site.groups.attributes, []);
});

t.test('CASGateway opens nothing, as under Apache 2.4', async (t) => {
  const result = imported(t, section('Location /news', SIGN_IN, 'CASGateway /news'));
  await assertWho(t, result, { '/news/x': 'alice bob' });
  t.same(result.noted('narrowed'), ['CASGateway']);
});

const REWRITE = 'RewriteEngine On\n';
const UNSUPPORTED = {
  'an unknown provider': section('Location /a', 'Require dbd-group x'),
  'an unknown provider that refuses': section('Location /a', section('RequireAll', GRANT, 'Require not dbd-group x')),
  'LDAP with no server': section('Location /a', 'Require ldap-group cn=x'),
  'another way to sign in': section('Location /a', 'AuthType Kerberos', 'Require valid-user'),
  'an unknown directive': section('Location /a', 'SecRuleEngine On'),
  'an unknown section': section('Location /a', section('Odd', GRANT)),
  'passwords in LDAP': section(
    'Location /a',
    'AuthType Basic',
    'AuthName a',
    'AuthBasicProvider ldap',
    'Require valid-user',
  ),
  'a program in the configuration': section('Location /a', section('Perl', 'use Campus;')),
  'a client certificate': section('Location /a', 'SSLVerifyClient require'),
  'a condition that cannot be read': section('Location /a', section('If "odd(1)"', DENY), section('Else', GRANT)),
  'a rewrite with a program for a map': `${REWRITE}RewriteMap m prg:/bin/m\nRewriteRule ^/a/(.*) \${m:$1}`,
  'a rewrite whose condition cannot be read': `${REWRITE}RewriteCond expr "odd(1)"\nRewriteRule ^/a/ - [F]`,
  'a handler of Apache': section('Directory HOME/www/a', 'SetHandler lua-script'),
  'a Lua script for some URLs': 'LuaMapHandler ^/a/ /srv/a.lua',
  mod_jk: 'JkMount /a/* tomcat',
  'an FTP server': 'ProxyPass /a ftp://127.0.0.1/',
  'a denial that a later section would lift': section('Location /a', 'Odd on') + section('Location /a/x', GRANT),
};
for (const [what, text] of Object.entries(UNSUPPORTED)) {
  t.test(`${what} denies its paths and no others, and has a note and a warning`, async (t) => {
    const result = imported(t, section('Directory HOME/www', SIGN_IN) + text, { 'www/a/x': '' });
    await assertWho(t, result, { '/a/x': 'nobody', '/b/x': 'alice bob' });
    t.not(result.noted('closed').length, 0);
    t.match(await result.check(), [/are denied|nobody can sign in/]);
  });
}

t.test('a section whose URLs cannot be told denies the whole site', async (t) => {
  await assertWho(t, imported(t, section('LocationMatch "^/a/("', DENY)), { '/b': 'nobody' });
});

t.test('a replaced rewrite rule still refuses what an earlier rule leads to it', async (t) => {
  const text = `${REWRITE}RewriteRule ^/b/(.*) /a/$1\nRewriteCond expr "odd(1)"\nRewriteRule ^/a/ - [F]`;
  await assertWho(t, imported(t, text), { '/b/x': 'nobody', '/c/x': 'anyone' });
});

t.test('--ignore passes over an unknown directive, and never over an access rule', async (t) => {
  await assertWho(t, imported(t, 'PageSpeed on'), { '/': 'nobody' });
  await assertWho(t, imported(t, 'PageSpeed on', {}, { ignore: ['page*'] }), { '/': 'anyone' });
  await assertWho(t, imported(t, everywhere('Require odd'), {}, { ignore: ['Require'] }), { '/': 'nobody' });
});

t.test('a header that cannot be set as Apache set it is removed, with a note', async (t) => {
  const { yaml, noted } = imported(t, `${PROXY}RequestHeader set X-Subject "expr=%{odd:x}"`);
  t.match(yaml, 'RequestHeader unset X-Subject');
  t.ok(noted('left-out').includes('RequestHeader'));
});

t.test('an unknown provider beside a known one loses only the people whom it allowed', async (t) => {
  await assertWho(t, imported(t, everywhere('AuthType CAS', 'Require ldap-group cn=x', 'Require user bob')), {
    '/': 'bob',
  });
});

const OVERRIDE = 'AllowOverride All';
const RISKY_FILES = {
  'relies on an AuthType other than CAS': [[OVERRIDE, 'AuthType Basic', 'AuthName a'], 'Require valid-user', GRANT],
  'changes the AuthType of the rules above it': [[OVERRIDE, SIGN_IN], 'AuthType Basic'],
  'has lines that AllowOverride does not permit': [['AllowOverride Indexes'], GRANT],
  "tests the server's variable": [[OVERRIDE, 'SetEnvIf Request_URI x robot'], 'Deny from env=robot'],
};
for (const [what, [server, htaccess, more = '']] of Object.entries(RISKY_FILES)) {
  t.test(`nobody gets into a folder whose .htaccess file ${what}`, async (t) => {
    const { who } = imported(t, section('Directory HOME/www', ...server, more), { 'www/a/.htaccess': htaccess });
    t.equal(await who('/a/x'), 'nobody');
    t.not(await who('/b/x'), 'nobody');
  });
}

t.test('access files above the DocumentRoot, or of another name, count as under Apache', async (t) => {
  const text = section('Directory HOME', OVERRIDE);
  await assertWho(t, imported(t, text, { '.htaccess': DENY }), { '/x': 'nobody' });
  await assertWho(t, imported(t, '', { '.htaccess': DENY }), { '/x': 'anyone' });
  await assertWho(t, imported(t, `${text}AccessFileName .acl`, { 'www/a/.acl': DENY }), {
    '/a/x': 'nobody',
    '/x': 'anyone',
  });
});

t.test('a link that Apache would not follow is denied', async (t) => {
  const home = writeFiles(t, { 'httpd.conf': SERVER + section('Directory HOME/www', 'Options -FollowSymLinks') });
  symlinkSync('index.html', `${home}/www/link`);
  await assertWho(t, importFrom(home), { '/link': 'nobody', '/index.html': 'anyone' });
});

t.test('a pattern for any last segment covers / as well', async (t) => {
  const text = everywhere(GRANT) + section('LocationMatch /[^/]*$', DENY);
  await assertWho(t, imported(t, text), { '/': 'nobody', '/a/b': 'nobody' });
});
