// The Apache behind casgate responds to some URLs with other files, and does not authorise those.
import { symlinkSync } from 'node:fs';
import t from 'tap';
import { assertWho, imported, importFrom, section, SERVER, SIGN_IN, writeFiles } from './support.js';

const WITH_UPSTREAM = { upstream: 'http://127.0.0.1:8081' };
const BOB = 'AuthType CAS\nRequire user bob';
const DENY = 'Require all denied';
const PRIVATE = section('Directory HOME/www/private', BOB);
const OVERRIDE = section('Directory HOME/www', 'AllowOverride All');
const importedWithUpstream = (t, text, files, options) => imported(t, text, files, { ...WITH_UPSTREAM, ...options });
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
    const result = importedWithUpstream(t, PRIVATE + inA(line), {}, { ignore });
    assertWho(t, result, { '/a/x': 'bob', '/b/x': 'anyone' });
    t.same(result.noted('narrowed'), [line.split(' ')[0]]);
    t.match(result.yaml, /does not authorise the file that this leads to.*Open that URL to everyone/);
    assertWho(t, importedWithUpstream(t, inA(line), {}, { ignore }), { '/a/x': 'anyone' });
    assertWho(t, imported(t, PRIVATE + inA(line), {}, { ignore }), { '/a/x': 'anyone' });
  });
}

t.test('an error page that is text, a redirect or for a password narrows nothing', async (t) => {
  const pages = ['404 "/private is gone"', '403 https://www.example.edu/private/', '401 /private/x', '500 default'];
  assertWho(t, importedWithUpstream(t, PRIVATE + pages.map((page) => `ErrorDocument ${page}\n`).join('')), {
    '/x': 'anyone',
  });
});

t.test('an error page that is denied, or that only Apache can name, denies the folders and no app', async (t) => {
  for (const url of ['/~kim/404.html', '/errors/%{HTTP:Accept-Language}.html', '${UNSET}']) {
    const result = importedWithUpstream(
      t,
      `UserDir www\nProxyPass /app http://127.0.0.1:3000\nErrorDocument 404 ${url}`,
    );
    assertWho(t, result, { '/x': 'nobody', '/app/x': 'anyone' });
    t.ok(result.noted('closed').includes('ErrorDocument'));
  }
});

t.test('an error page is requested with GET, and an action with the method of the request', async (t) => {
  const limited = section('Location /t', 'AuthType CAS', section('Limit POST', 'Require user bob'));
  const posting = (line) =>
    importedWithUpstream(t, limited + inA(line), {}, { ignore: ['Action'] }).who('/a/x', { method: 'POST' });
  t.same([posting('ErrorDocument 404 /t'), posting('Action text/html /t')], ['anyone', 'bob']);
});

const ERROR_PAGE = `${OVERRIDE}ErrorDocument 404 /a/404.html\nAlias /icons HOME/icons\n`;
const ERROR_PAGE_HTACCESS = {
  'names users': [BOB, 'bob'],
  'names a group': ['AuthType CAS\nRequire group staff', 'nobody'],
  'has a password': ['AuthType Basic\nAuthUserFile /etc/users\nRequire valid-user', 'nobody'],
  'covers the page by name': [section('IfModule mod_auth_cas.c', section('Files 404.*', BOB)), 'bob'],
  'covers other files': [section('Files *.sql', DENY), 'anyone'],
  'opens the page by name': [`${BOB}\n${section('Files 404.html', 'Require all granted')}`, 'anyone'],
  'cannot be read': ['</Files>', 'nobody'],
};
for (const [what, [htaccess, who]] of Object.entries(ERROR_PAGE_HTACCESS)) {
  t.test(`an error page whose .htaccess file ${what}`, async (t) => {
    const result = importedWithUpstream(t, ERROR_PAGE, { 'www/a/.htaccess': htaccess, 'icons/x': '' });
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
  assertWho(t, importedWithUpstream(t, ERROR_PAGE, files), {
    '/a/x': 'anyone',
    '/a/same/x': 'anyone',
    '/a/open/x': 'nobody',
    '/a/some/login.php/x': 'nobody',
  });
});

t.test('a variable that depends on the URL does not prove access to the error page', async (t) => {
  const htaccess = `SetEnvIf Request_URI ^/a/open open\n${SIGN_IN}\nRequire env open`;
  assertWho(t, importedWithUpstream(t, ERROR_PAGE, { 'www/a/.htaccess': htaccess, 'icons/x': '' }), {
    '/a/open/x': 'alice bob',
  });
});

t.test("an .htaccess file's error page narrows its own folder", async (t) => {
  const files = { 'www/a/.htaccess': 'ErrorDocument 404 /private/x.html' };
  assertWho(t, importedWithUpstream(t, OVERRIDE + PRIVATE, files), { '/a/x': 'bob', '/b/x': 'anyone' });
});

t.test('with MultiViews, a name needs access to each file that adds extensions to it', async (t) => {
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
  const result = importFrom(home, WITH_UPSTREAM);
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

t.test('a type map needs access to the files that it lists', async (t) => {
  const files = {
    'www/a/x.var': 'URI: x\n\nURI: ../private/x.html\nContent-Type: text/html',
    'www/y.var': 'URI: y.html',
  };
  const expected = { '/a/x.var': 'bob', '/y.var': 'anyone' };
  assertWho(t, importedWithUpstream(t, `${PRIVATE}AddHandler type-map var`, files), expected);
  assertWho(t, importedWithUpstream(t, PRIVATE + section('Files *.var', 'SetHandler type-map'), files), expected);
  assertWho(t, importedWithUpstream(t, PRIVATE, files), { '/a/x.var': 'anyone' });
});

t.test('a folder needs access to the index file that Apache chooses', async (t) => {
  const both = { 'www/a/index.php': '', 'www/a/index.html': '', 'www/a/.htaccess': section('Files index.php', BOB) };
  assertWho(t, importedWithUpstream(t, `${OVERRIDE}DirectoryIndex index.php index.html`, both), {
    '/a/': 'bob',
    '/': 'anyone',
  });
  assertWho(t, importedWithUpstream(t, `${OVERRIDE}DirectoryIndex index.html index.php`, both), { '/a/': 'anyone' });
  const below = { 'www/private/.htaccess': BOB };
  assertWho(t, importedWithUpstream(t, `${OVERRIDE}DirectoryIndex private/x.html`, below), {
    '/': 'bob',
    '/x': 'anyone',
  });
});

t.test('a folder is denied where the URL of its index file is mapped elsewhere', async (t) => {
  const who = (line) => importedWithUpstream(t, `DirectoryIndex index.html index.php\n${line}`, { 'www/a/x': '' });
  const expected = { '/a/': 'nobody', '/a/x': 'anyone', '/': 'anyone' };
  assertWho(t, who('ProxyPassMatch \\.php$ fcgi://127.0.0.1:9000/srv/app'), expected);
  assertWho(t, who('RewriteEngine On\nRewriteRule ^/a/index\\.php$ /srv/x.php'), expected);
  assertWho(t, who('RewriteEngine On\nRewriteRule \\.php$ - [F]\nRedirectMatch gone \\.php$'), { '/a/': 'anyone' });
});

t.test("a listing needs access to the folder's header file", async (t) => {
  const text = `HeaderName HEADER.html\n${section('Files HEADER.html', BOB)}`;
  assertWho(t, importedWithUpstream(t, text, { 'www/a/HEADER.html': '', 'www/b/x': '' }), {
    '/a/': 'bob',
    '/b/': 'anyone',
  });
});

t.test('a folder is denied where its index file is mapped elsewhere, whichever line names it', async (t) => {
  const expected = { '/a/': 'nobody', '/a/x': 'anyone', '/': 'anyone' };
  const rewrite = (name) => `RewriteEngine On\nRewriteRule ^/a/${name}$ /private/x.html [PT]`;
  for (const line of [
    section('Location /a/index.html', 'Alias HOME/www/private/x.html'),
    section('Location /a/index.html', 'PerlMapToStorageHandler Campus::Map'),
    rewrite('index.html'),
    `HeaderName top.html\n${rewrite('top.html')}`,
  ])
    assertWho(t, importedWithUpstream(t, line, { 'www/a/x': '' }), expected);
  const files = { 'www/a/x': '', 'www/a/.htaccess': 'DirectoryIndex home x' };
  assertWho(t, importedWithUpstream(t, OVERRIDE + rewrite('home'), files), expected);
  assertWho(t, importedWithUpstream(t, OVERRIDE + section('Files home', DENY), files), { '/a/': 'anyone' });
  // Apache ignores that file, and looks for index.html.
  assertWho(t, importedWithUpstream(t, rewrite('index.html'), files), expected);
});

t.test('a header file is found through a folder that does not exist, and only where a listing shows it', async (t) => {
  const text = PRIVATE + section('Directory HOME/www/a', 'HeaderName sub/../../private/x.html');
  assertWho(t, importedWithUpstream(t, text, { 'www/a/x': '', 'www/b/x': '' }), { '/a/': 'bob', '/b/': 'anyone' });
  const files = { 'www/.htaccess': 'DirectoryIndex index.html', 'www/README.html': '', 'www/a/README.html': '' };
  const readme = `${OVERRIDE}ReadmeName README.html\n${section('Files README.html', DENY)}`;
  assertWho(t, importedWithUpstream(t, readme, files), { '/': 'anyone', '/a/': 'nobody' });
});

t.test("a variable in an error page's query does not hide its path", async (t) => {
  const who = (path) =>
    importedWithUpstream(t, `${PRIVATE}ErrorDocument 403 ${path}?from=%{escape:%{HTTP_REFERER}}`).who('/x');
  t.strictSame([who('/403.php'), who('/private/403.php')], ['anyone', 'bob']);
});

t.test("a host's error page replaces the main server's for that status alone", async (t) => {
  const main = `${PRIVATE}ErrorDocument 404 /private/x.html\n`;
  const who = (status) =>
    importedWithUpstream(t, main + section('VirtualHost *:80', `ErrorDocument ${status} /x.html`)).who('/x');
  t.strictSame([who(404), who(403)], ['anyone', 'bob']);
});

const REWRITING = 'RewriteEngine On\nRewriteRule';
const ERROR_PAGE_LINES = {
  [`${REWRITING} ^err$ /private/x.html`]: 'bob',
  [`${REWRITING} ^(.*)$ /docs/$1`]: 'bob',
  [`Require user alice\n${REWRITING} ^err$ /private/x.html`]: 'nobody',
  [`${REWRITING} ^(.*)$ x$1`]: 'nobody',
  'FallbackResource /private/x.html': 'bob',
  [`RewriteCond %{REQUEST_FILENAME}.php -f\n${REWRITING} ^(.*)$ /private/$1.php`]: 'anyone',
};
for (const [lines, who] of Object.entries(ERROR_PAGE_LINES)) {
  t.test(`an error page is followed through ${JSON.stringify(lines)}`, async (t) => {
    const docs = `Alias /docs HOME/docs\n${section('Directory HOME/docs', 'AllowOverride All')}`;
    const files = {
      'www/a/.htaccess': lines,
      'docs/.htaccess': `${REWRITING} ^err$ pay\n${section('Files pay', BOB)}`,
    };
    assertWho(t, importedWithUpstream(t, `${OVERRIDE + PRIVATE + docs}ErrorDocument 404 /a/err`, files), { '/x': who });
  });
}

t.test('an error page that is a folder needs access to the index file of its .htaccess file', async (t) => {
  const files = {
    'www/b/.htaccess': `DirectoryIndex pay.html\n${section('Files pay.html', BOB)}`,
    'www/b/pay.html': '',
  };
  assertWho(t, importedWithUpstream(t, `${OVERRIDE}ErrorDocument 404 /b/`, files), { '/x': 'bob' });
});

t.test("the note's cure opens the folders that a group's error page has denied", async (t) => {
  const staff = 'AuthType CAS\nRequire group staff\n';
  const site = (top) =>
    importedWithUpstream(t, `${OVERRIDE}ErrorDocument 404 /404.html`, {
      'www/.htaccess': top,
      'www/private/.htaccess': BOB,
    });
  const denied = site(staff);
  assertWho(t, denied, { '/private/x': 'nobody' });
  t.match(denied.yaml, '"Require all granted" in a <Files> section');
  assertWho(t, site(staff + section('Files 404.html', 'Require all granted')), { '/private/x': 'anyone' });
});

function linked(t, text, files, links) {
  const home = writeFiles(t, { 'httpd.conf': SERVER + text, ...files });
  for (const [name, target] of Object.entries(links)) symlinkSync(target, `${home}/www/${name}`);
  return importFrom(home, WITH_UPSTREAM);
}

t.test('every link to a folder gets the rules of its index files and type maps', async (t) => {
  const text = `${OVERRIDE + PRIVATE}AddHandler type-map var\nDirectoryIndex index.php index.html`;
  const files = {
    'www/r/.htaccess': section('Files index.php', BOB),
    'www/r/index.php': '',
    'www/r/index.html': '',
    'www/r/p.var': 'URI: ../private/x.html',
  };
  const result = linked(t, text, files, { one: 'r', two: 'r' });
  for (const top of ['/one', '/two'])
    assertWho(t, result, { [`${top}/`]: 'bob', [`${top}/p.var`]: 'bob', [`${top}/index.html`]: 'anyone' });
});

t.test('links that form a loop are followed once', async (t) => {
  assertWho(t, linked(t, '', {}, { en: '.', fr: '.' }), { '/en/x': 'anyone', '/fr/x': 'anyone', '/en/fr/x': 'nobody' });
});

t.test('links that multiply the paths to a folder are denied, and the rest of the site stays open', async (t) => {
  const levels = Array.from({ length: 30 }, (_, level) => level);
  const files = Object.fromEntries([...levels, 30].map((level) => [`deep/${level}/x`, '']));
  const links = levels.flatMap((level) => ['a', 'b'].map((name) => [`../deep/${level}/${name}`, `../${level + 1}`]));
  const result = linked(t, '', files, { ...Object.fromEntries(links), deep: '../deep/0', plain: '../deep/30' });
  assertWho(t, result, { '/deep/x': 'nobody', '/plain/x': 'anyone', '/x': 'anyone' });
});
