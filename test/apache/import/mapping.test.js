// Directives that map URLs to files which no root or mount stands for.
import { symlinkSync } from 'node:fs';
import t from 'tap';
import { assertWho, imported, importFrom, section, SERVER, SIGN_IN, writeFiles } from './support.js';

const WITH_UPSTREAM = { upstream: 'http://127.0.0.1:8081' };
const DENY = 'Require all denied';
const host = (...lines) => section('VirtualHost *:80', 'ServerAdmin a@example.edu', ...lines);
const whyDenied = ({ notes }, directive) =>
  notes.find((note) => note.effect === 'closed' && note.directive === directive)?.why;

const USER_DIRS = {
  'a folder in each home': ['UserDir public_html\nUserDir disabled root', 'kim lee'],
  'an absolute folder': ['UserDir /srv/people', 'kim lee'],
  'a pattern and a redirect': ['UserDir /home/*/www http://people.example.edu/', 'kim lee'],
  'a module that may be loaded': [section('IfModule mod_userdir.c', 'UserDir public_html'), 'kim lee'],
  'a switch that may be skipped': [`UserDir www\n${section('IfModule mod_odd.c', 'UserDir disabled')}`, 'kim lee'],
  'some users': ['UserDir public_html\nUserDir disabled\nUserDir enabled KIM', 'kim'],
  'no users': ['UserDir public_html\nUserDir Disabled', ''],
  'no folder': ['UserDir disabled root', ''],
  'a host that inherits it': [`${host()}UserDir public_html`, 'kim lee'],
  'a host that turns it off': [`UserDir public_html\n${host('UserDir disabled')}`, ''],
  'a host that turns it on': [`UserDir www\nUserDir disabled\n${host('UserDir enabled')}`, 'kim lee'],
  'a host that drops the disabled users': [`UserDir www\nUserDir disabled kim\n${host('UserDir web')}`, 'kim lee'],
};
for (const [what, [text, users]] of Object.entries(USER_DIRS)) {
  t.test(`UserDir with ${what}`, async (t) => {
    for (const options of [WITH_UPSTREAM, {}]) {
      const result = imported(t, text, {}, options);
      const [kim, lee] = ['kim', 'lee'].map((user) => (users.includes(user) ? 'nobody' : 'anyone'));
      assertWho(t, result, { '/~kim': kim, '/~Kim/a/b': kim, '/~lee/': lee, '/a/~kim': 'anyone', '/': 'anyone' });
      t.equal(/give each an Alias/.test(whyDenied(result, 'UserDir')), users !== '');
    }
  });
}

t.test('an Alias or a ProxyPass comes before UserDir, which takes what ProxyPass leaves', async (t) => {
  const text = `UserDir public_html\nAlias /~kim HOME/kim\nProxyPass /~lee/files !\nProxyPass /~lee http://127.0.0.1:3000`;
  const result = imported(t, text, { 'kim/x': '', 'www/~lee/files/x': '' }, WITH_UPSTREAM);
  assertWho(t, result, { '/~kim/x': 'anyone', '/~lee/x': 'anyone', '/~lee/files/x': 'nobody', '/~max/': 'nobody' });
});

const MAPPINGS = {
  'VirtualDocumentRoot /srv/%0': '/x',
  'VirtualDocumentRootIP /srv/%0': '/x',
  'VirtualScriptAlias /srv/%0/cgi': '/cgi-bin/x',
  'VirtualScriptAliasIP /srv/%0/cgi': '/cgi-bin/x',
  'ServerPath /again': '/again/x',
  'WSGIScriptAliasMatch ^/py/(.+) /srv/$1.wsgi': '/py/x',
  'WSGIScriptAliasMatch ^/(.*) /srv/$1.wsgi': '/x',
  'AliasMatch ^/more/(.*) /srv/$1': '/more/x',
  'ScriptAliasMatch ^/run/(.*) /srv/$1': '/run/x',
  'ProxyPassMatch ^/php/(.*) fcgi://127.0.0.1:9000/srv/$1': '/php/x',
  'LDAPUserDir public_html': '/~kim/x',
  'LuaHookTranslateName /srv/map.lua map': '/x',
  'LuaHookMapToStorage /srv/map.lua map': '/x',
  'PerlTransHandler Campus::Map': '/x',
  'JkMountFile uriworkermap.properties': '/x',
  'SVNParentPath /srv/svn': '/x',
};
for (const [line, path] of Object.entries(MAPPINGS)) {
  const [name] = line.split(' ');
  t.test(`${name} denies its paths and no others, even if it is named in --ignore`, async (t) => {
    for (const text of [line, line + '\n' + host(), host(line)]) {
      const result = imported(t, text, {}, { ...WITH_UPSTREAM, ignore: [name] });
      assertWho(t, result, { [path]: 'nobody', '/other': path === '/x' ? 'nobody' : 'anyone' });
      t.match(whyDenied(result, name), /\. (Give|Make|Write|In its place)/, 'the note has a cure');
    }
  });
}

t.test('with no Apache behind casgate, --ignore passes over a mapping', async (t) => {
  const text = 'VirtualDocumentRoot /srv/%0\nPerlTransHandler Campus::Map';
  assertWho(t, imported(t, text), { '/x': 'nobody' });
  assertWho(t, imported(t, text, {}, { ignore: ['VirtualDocumentRoot', 'PerlTransHandler'] }), { '/x': 'anyone' });
});

t.test('VirtualDocumentRoot leaves the aliases open, and a host may turn it off', async (t) => {
  const text = 'VirtualDocumentRoot /srv/%0\nAlias /docs HOME/www\n';
  assertWho(t, imported(t, text, {}, WITH_UPSTREAM), { '/x': 'nobody', '/docs/x': 'anyone' });
  const off = imported(t, text + host('VirtualDocumentRoot none'), {}, WITH_UPSTREAM);
  assertWho(t, off, { '/x': 'anyone' });
  t.match(off.yaml, 'VirtualDocumentRoot: the Apache behind casgate must keep this line');
});

t.test('a mapping inside a section denies the paths of that section', async (t) => {
  const text = [
    section('Location /a', 'Alias /srv/a'),
    section('LocationMatch ^/b/(?<name>.+)', 'ScriptAlias /srv/%{env:MATCH_NAME}'),
    section('Location /c', 'Dav svn', 'SVNPath /srv/svn'),
    section('Location /d', 'Dav Off'),
    'LuaMapHandler ^/e/ /srv/e.lua\nCheckSpelling On',
  ].join('');
  const denied = Object.fromEntries([...'abce'].map((name) => [`/${name}/x`, 'nobody']));
  assertWho(t, imported(t, text, {}, WITH_UPSTREAM), { ...denied, '/d/x': 'anyone', '/x': 'anyone' });
});

t.test('WebDAV that is named in --ignore cannot copy or move a file into another folder', async (t) => {
  const { who } = imported(t, section('Location /dav', 'Dav On'), {}, { ...WITH_UPSTREAM, ignore: ['Dav'] });
  t.same(
    ['PUT', 'COPY', 'MOVE'].map((method) => who('/dav/x', { method })),
    ['anyone', 'nobody', 'nobody'],
  );
});

t.test('a line under a condition that cannot be resolved is not lost', async (t) => {
  const maybe = (line) => section('IfModule mod_odd.c', line);
  for (const text of [
    maybe('DocumentRoot HOME/other'),
    maybe('AccessFileName .acl'),
    `${maybe('RewriteEngine On')}RewriteRule ^/x$ /srv/x`,
  ])
    assertWho(t, imported(t, text, {}, WITH_UPSTREAM), { '/x': 'nobody' });
});

t.test('the gateway reads the .htaccess files wherever Apache may', async (t) => {
  const tree = (text, options) => imported(t, text, {}, { ...WITH_UPSTREAM, ...options }).site.mounts[0].htaccess;
  const permit = (folder) => section(`Directory HOME/www${folder}`, 'AllowOverride All');
  t.equal(tree(''), undefined);
  t.equal(tree(permit('-other')), undefined);
  t.match(tree(permit('/*/pub')), /www$/, 'in a folder that is yet to be made');
  t.match(tree(permit('') + section('Location /', 'AllowOverride None')), /www$/, 'as Apache ignores this line');
  const listed = section('Directory HOME/www', 'AllowOverride None', 'AllowOverrideList Require');
  t.match(tree(listed, { ignore: ['AllowOverrideList'] }), /www$/);
});

t.test('an access file of another name is found behind a link, and a loop of links ends', async (t) => {
  const text = `${SERVER}AccessFileName .acl\n${section('Directory HOME/www', 'AllowOverride All')}`;
  const home = writeFiles(t, { 'httpd.conf': text, 'other/private/.acl': DENY });
  symlinkSync('../other', `${home}/www/link`);
  symlinkSync('.', `${home}/other/loop`);
  assertWho(t, importFrom(home, WITH_UPSTREAM), {
    '/link/private/x': 'nobody',
    '/link/loop/private/x': 'nobody',
    '/link/x': 'anyone',
  });
});

t.test("an alias's path without its final slash does not reach the DocumentRoot", async (t) => {
  const text = `Alias /pages/ HOME/pages/\nAlias /bare/ HOME/bare/\n${section('Directory HOME/www', SIGN_IN)}`;
  const result = imported(t, text, { 'pages/index.html': '', 'bare/a/x': '' }, WITH_UPSTREAM);
  assertWho(t, result, { '/bare': 'alice bob', '/bare/a/x': 'anyone', '/pages/': 'anyone' });
  const { htaccess } = result.site.mounts.find(({ prefix }) => prefix === '/pages');
  t.equal(htaccess, `${result.home}/pages`, 'so that the gateway redirects to the slash');
});

t.test(
  "an alias whose .htaccess files Apache ignored gets no htaccess key, and its bare path has the DocumentRoot's rules",
  async (t) => {
    const text = `Alias /app/ HOME/app/\nTraceEnable Off\n${section('Directory HOME/www', 'AllowOverride All')}`;
    const app = (files) =>
      imported(t, text, { 'app/index.php': '', 'app/.htaccess': 'XSendFile On', ...files }, WITH_UPSTREAM);
    const open = app({});
    assertWho(t, open, { '/app/': 'anyone', '/app/index.php': 'anyone' });
    t.equal(open.site.mounts.find(({ prefix }) => prefix === '/app').htaccess, undefined);
    t.strictSame(open.noted('closed'), []);

    const pay = { 'www/app.html': '' };
    for (const line of [
      'RewriteEngine On\nRewriteRule ^app$ app.html',
      'Options +MultiViews',
      'FallbackResource /app.html',
    ]) {
      const htaccess = `${line}\n${section('Files app.html', 'AuthType CAS', 'Require user bob')}`;
      assertWho(t, app({ ...pay, 'www/.htaccess': htaccess }), { '/app': 'bob', '/app/index.php': 'anyone' });
    }
  },
);

t.test("a name that an earlier host's wildcard takes is no alias of a later host", async (t) => {
  const hosts = [
    section('VirtualHost *:80', 'ServerAlias *.w.example.edu'),
    section('VirtualHost *:80', 'ServerName other.example.edu', 'ServerAlias B.w.example.edu free.example.edu'),
  ];
  const { yaml } = imported(t, hosts.join(''), {}, WITH_UPSTREAM);
  t.match(yaml, 'aliases: [http://free.example.edu]');
  t.match(yaml, "an earlier host's ServerAlias takes one of its names");
});

t.test('many overlapping denials of files leave the site open', async (t) => {
  const denials = ['^\\.ht', '.+\\.phps$', '^\\.ph(?:ar|p|ps|tml)$', '\\.(bak|sql)$'].map((pattern) =>
    section(`FilesMatch "${pattern}"`, DENY),
  );
  const result = imported(t, section('Directory HOME/www/staff', SIGN_IN) + denials.join(''), {}, WITH_UPSTREAM);
  assertWho(t, result, { '/x.php': 'anyone', '/staff/x.php': 'alice bob', '/a/x.phps/more': 'nobody' });
});

t.test('a denial that a later section overrides hides none of the earlier sections', async (t) => {
  const text =
    section('Location /', 'Deny from all') +
    section('Location /a/b', 'AuthType CAS', DENY) +
    section('Location /a', 'Require user bob');
  assertWho(t, imported(t, text), { '/a/b': 'nobody' });
});
