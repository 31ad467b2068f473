// The Apache behind casgate responds to some URLs with other files, and no longer authorises those.
import { symlinkSync } from 'node:fs';
import t from 'tap';
import { assertWho, imported, importFrom, section, SERVER, SIGN_IN, writeFiles } from './support.js';

const BEHIND = { upstream: 'http://127.0.0.1:8081' };
const BOB = 'AuthType CAS\nRequire user bob';
const DENY = 'Require all denied';
const PRIVATE = section('Directory HOME/www/private', BOB);
const OVERRIDE = section('Directory HOME/www', 'AllowOverride All');
const behind = (t, text, files, options) => imported(t, text, files, { ...BEHIND, ...options });
const inA = (...lines) => section('Location /a', ...lines);

for (const line of [
  'ErrorDocument 404 /private/x.html',
  'ErrorDocument 403 /open/../%70rivate/x.html?why=403',
  'DirectoryIndex index.html /private/x.html',
  'ReadmeName /private/x.html',
  'Action text/html /private/x.cgi',
  'Script PUT /private/x.cgi',
]) {
  t.test(`${line}: visitors must be allowed that URL too`, async (t) => {
    const ignore = ['Action', 'Script'];
    const result = behind(t, PRIVATE + inA(line), {}, { ignore });
    assertWho(t, result, { '/a/x': 'bob', '/b/x': 'anyone' });
    t.same(result.noted('narrowed'), [line.split(' ')[0]]);
    t.match(result.yaml, /does not authorise the file that this leads to.*Open that URL to everyone/);
    assertWho(t, behind(t, inA(line), {}, { ignore }), { '/a/x': 'anyone' });
    assertWho(t, imported(t, PRIVATE + inA(line), {}, { ignore }), { '/a/x': 'anyone' });
  });
}

t.test('an error page that is text, a redirect or for a password narrows nothing', async (t) => {
  const pages = ['404 "/private is gone"', '403 https://www.example.edu/private/', '401 /private/x', '500 default'];
  assertWho(t, behind(t, PRIVATE + pages.map((page) => `ErrorDocument ${page}\n`).join('')), { '/x': 'anyone' });
});

t.test('an error page that is denied, or that only Apache can name, denies the folders and no app', async (t) => {
  for (const url of ['/~kim/404.html', '/errors/%{HTTP:Accept-Language}.html', '${UNSET}']) {
    const result = behind(t, `UserDir www\nProxyPass /app http://127.0.0.1:3000\nErrorDocument 404 ${url}`);
    assertWho(t, result, { '/x': 'nobody', '/app/x': 'anyone' });
    t.ok(result.noted('closed').includes('ErrorDocument'));
  }
});

t.test('an error page is asked for with GET, and an action with the method of the request', async (t) => {
  const limited = section('Location /t', 'AuthType CAS', section('Limit POST', 'Require user bob'));
  const posting = (line) => behind(t, limited + inA(line), {}, { ignore: ['Action'] }).who('/a/x', { method: 'POST' });
  t.same([posting('ErrorDocument 404 /t'), posting('Action text/html /t')], ['anyone', 'bob']);
});

const ERROR_PAGE = `${OVERRIDE}ErrorDocument 404 /a/404.html\nAlias /icons HOME/icons\n`;
const GUARDS = {
  'names users': [BOB, 'bob'],
  'names a group': ['AuthType CAS\nRequire group staff', 'nobody'],
  'has a password': ['AuthType Basic\nAuthUserFile /etc/users\nRequire valid-user', 'nobody'],
  'covers the page by name': [section('IfModule mod_auth_cas.c', section('Files 404.*', BOB)), 'bob'],
  'covers other files': [section('Files *.sql', DENY), 'anyone'],
  'opens the page by name': [`${BOB}\n${section('Files 404.html', 'Require all granted')}`, 'anyone'],
  'cannot be read': ['</Files>', 'nobody'],
};
for (const [what, [htaccess, who]] of Object.entries(GUARDS)) {
  t.test(`an error page whose .htaccess file ${what}`, async (t) => {
    const result = behind(t, ERROR_PAGE, { 'www/a/.htaccess': htaccess, 'icons/x': '' });
    assertWho(t, result, { '/x': who, '/icons/x': who });
  });
}

t.test("nothing is added where the request's own .htaccess files check as much as the error page's", async (t) => {
  const robots = section(`If "%{HTTP_USER_AGENT} =~ /bot/"`, DENY);
  const files = {
    'www/a/.htaccess': `AuthType CAS\nRequire group staff\n${robots}${section('Files *.sql', DENY)}`,
    'www/a/same/.htaccess': 'Options -Indexes',
    'www/a/open/.htaccess': 'Require all granted',
    'www/a/some/.htaccess': section('Files login.php', 'Require all granted'),
    'icons/x': '',
  };
  assertWho(t, behind(t, ERROR_PAGE, files), {
    '/a/x': 'anyone',
    '/a/same/x': 'anyone',
    '/a/open/x': 'nobody',
    '/a/some/login.php/x': 'nobody',
  });
});

t.test('a variable that depends on the URL does not vouch for the error page', async (t) => {
  const htaccess = `SetEnvIf Request_URI ^/a/open open\n${SIGN_IN}\nRequire env open`;
  assertWho(t, behind(t, ERROR_PAGE, { 'www/a/.htaccess': htaccess, 'icons/x': '' }), { '/a/open/x': 'alice bob' });
});

t.test("an .htaccess file's error page narrows its own folder", async (t) => {
  const files = { 'www/a/.htaccess': 'ErrorDocument 404 /private/x.html' };
  assertWho(t, behind(t, OVERRIDE + PRIVATE, files), { '/a/x': 'bob', '/b/x': 'anyone' });
});

t.test('with MultiViews, a name stands for each file that adds extensions to it', async (t) => {
  const text = [
    section('Directory HOME/www', 'AllowOverride All', 'Options FollowSymLinks MultiViews'),
    section('Directory HOME/www/off', 'Options -MultiViews'),
    section('Files pay.*.html', BOB),
    section('Location /app.php/admin', BOB),
    'DirectoryIndex pay',
  ].join('');
  const pages = ['pay.en.html', 'news.html', 'app.php', 'off/pay.en.html', 'own/marks.pdf', 'own/notes.pdf'];
  const home = writeFiles(t, {
    'httpd.conf': SERVER + text,
    ...Object.fromEntries(pages.map((page) => [`www/${page}`, ''])),
    'www/own/.htaccess': `DirectoryIndex index.html\n${section('Files marks.pdf', SIGN_IN)}`,
    'linked/pay.en.html': '',
  });
  symlinkSync('../linked', `${home}/www/link`);
  const result = importFrom(home, BEHIND);
  assertWho(t, result, {
    '/': 'bob',
    '/pay': 'bob',
    '/pay.en/more': 'bob',
    '/link/pay': 'bob',
    '/app/admin': 'bob',
    '/own/marks': 'alice bob',
    '/own/notes': 'anyone',
    '/news': 'anyone',
    '/off/pay': 'anyone',
  });
  t.match(result.yaml, /Options: .*Turn MultiViews off/);
});

t.test('a type map stands for the files that it lists', async (t) => {
  const files = {
    'www/a/x.var': 'URI: x\n\nURI: ../private/x.html\nContent-Type: text/html',
    'www/y.var': 'URI: y.html',
  };
  const expected = { '/a/x.var': 'bob', '/y.var': 'anyone' };
  assertWho(t, behind(t, `${PRIVATE}AddHandler type-map var`, files), expected);
  assertWho(t, behind(t, PRIVATE + section('Files *.var', 'SetHandler type-map'), files), expected);
  assertWho(t, behind(t, PRIVATE, files), { '/a/x.var': 'anyone' });
});

t.test('a folder stands for the index file that Apache chooses', async (t) => {
  const both = { 'www/a/index.php': '', 'www/a/index.html': '', 'www/a/.htaccess': section('Files index.php', BOB) };
  assertWho(t, behind(t, `${OVERRIDE}DirectoryIndex index.php index.html`, both), { '/a/': 'bob', '/': 'anyone' });
  assertWho(t, behind(t, `${OVERRIDE}DirectoryIndex index.html index.php`, both), { '/a/': 'anyone' });
  const below = { 'www/private/.htaccess': BOB };
  assertWho(t, behind(t, `${OVERRIDE}DirectoryIndex private/x.html`, below), { '/': 'bob', '/x': 'anyone' });
});

t.test('a folder is denied where the URL of its index file is mapped elsewhere', async (t) => {
  const who = (line) => behind(t, `DirectoryIndex index.html index.php\n${line}`, { 'www/a/x': '' });
  const expected = { '/a/': 'nobody', '/a/x': 'anyone', '/': 'anyone' };
  assertWho(t, who('ProxyPassMatch \\.php$ fcgi://127.0.0.1:9000/srv/app'), expected);
  assertWho(t, who('RewriteEngine On\nRewriteRule ^/a/index\\.php$ /srv/x.php'), expected);
  assertWho(t, who('RewriteEngine On\nRewriteRule \\.php$ - [F]\nRedirectMatch gone \\.php$'), { '/a/': 'anyone' });
});

t.test("a listing stands for the folder's header file", async (t) => {
  const text = `HeaderName HEADER.html\n${section('Files HEADER.html', BOB)}`;
  assertWho(t, behind(t, text, { 'www/a/HEADER.html': '', 'www/b/x': '' }), { '/a/': 'bob', '/b/': 'anyone' });
});
