// Each way in which Apache maps a URL to a protected file, under three servers: Apache with its access lines, the same
// Apache without them, and the one of --write-apache behind casgate.
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { assertWho, importFrom, section, SIGN_IN } from '../apache/import/support.js';
import { send } from '../support/browser.js';
import { makeCertificates } from '../support/certificates.js';
import { runCasgate } from '../support/cli.js';
import { freePort } from '../support/ports.js';
import { temporaryFolder } from '../support/processes.js';
import { serveImport } from './import-apache-support.js';
import { startApache } from './support/apache.js';

const MODULES =
  `mpm_prefork authn_core authz_core authz_user authz_host auth_cas dir mime alias rewrite autoindex negotiation
  userdir vhost_alias actions speling lua cgi`.split(/\s+/);
const SECRET = 'the salaries';
const FILES = {
  'www/open.txt': 'open',
  'www/private/.htaccess': SIGN_IN,
  'www/private/pay.html': SECRET,
  'www/private/pay.cgi': `#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\n${SECRET}'\n`,
  'www/a/x.html': 'x',
  'www/a/pay.var': 'URI: ../private/pay.html\nContent-Type: text/html\n',
  'www/named/.htaccess': section('Files index.htm', SIGN_IN),
  'www/named/index.html': 'x',
  'www/named/index.htm': SECRET,
  'www/views/pay.html': SECRET,
  'www/views/news.html': 'open',
  'www/views/mixed.css': 'a long public text, which loses against a shorter variant',
  'www/views/mixed.txt': SECRET,
  'www/status/.htaccess': 'Options -Indexes\nErrorDocument 403 /private/pay.html',
  'www/listed/.htaccess': 'Options +Indexes\nReadmeName /private/pay.html',
  'home/kim/www/private/.htaccess': SIGN_IN,
  'home/kim/www/private/pay.html': SECRET,
  'home/kim/www/open.txt': 'open',
  'home/lee/www/pay.html': SECRET,
  'front/.htaccess': `${SIGN_IN}\nRewriteEngine On\nRewriteRule ^icons$ pay.html`,
  'front/pay.html': SECRET,
  'own/.htaccess': 'ErrorDocument 404 /private/pay.html',
  'own/private/.htaccess': SIGN_IN,
  'own/private/pay.html': SECRET,
  'www/fallback/.htaccess': 'FallbackResource /~kim/private/pay.html',
  'www/index/.htaccess': 'DirectoryIndex /~kim/private/pay.html x.html',
  'www/index/x.html': 'x',
  'www/name/.htaccess': 'DirectoryIndex home x.html',
  'www/name/x.html': 'x',
  'www/errors/.htaccess': 'RewriteEngine On\nRewriteRule ^404$ /private/pay.html',
  'www/own/.htaccess': `DirectoryIndex pay.html\n${section('Files pay.html', SIGN_IN)}`,
  'www/own/pay.html': SECRET,
  'app/.htaccess': 'XSendFile On',
  'app/x.html': 'x',
  'acl/open.txt': 'open',
  'acl/private/.acl': SIGN_IN,
  'acl/private/pay.html': SECRET,
  'map.lua': `function map(r)\n  if r.uri ~= '/lua' then return apache2.DECLINED end
    r.filename = 'HOME/www/private/pay.html'\n  return apache2.OK\nend\n`,
};

const KIM = 'HOME/home/kim/www';
const USER_DIR = 'UserDir HOME/home/*/www';
const SPELLINGS = ['/~kim', '/%7Ekim', '/%7e%6bim', '//~kim', '/./~kim', '/a/../~kim'];
/** A host's lines, the paths that lead to the secret, and those that must stay open. */
const CASES = [
  [USER_DIR, [...SPELLINGS.map((top) => `${top}/private/pay.html`), '/~lee/pay.html']],
  ['UserDir HOME/none HOME/home/*/www\nUserDir disabled\nUserDir enabled KIM', ['/~kim/private/pay.html']],
  [`${USER_DIR}\nAlias /~kim ${KIM}`, ['/~kim/private/pay.html', '/~lee/pay.html'], ['/~kim/open.txt']],
  ['VirtualDocumentRoot HOME/home/kim/www\nDocumentRoot HOME/home', ['/private/pay.html'], []],
  ['VirtualScriptAlias HOME/www/private', ['/cgi-bin/pay.cgi']],
  ['ServerPath /again', ['/again/private/pay.html']],
  [`AliasMatch ^/k/(.*) ${KIM}/$1`, ['/k/private/pay.html']],
  ['ScriptAliasMatch ^/run/(.*) HOME/www/private/$1', ['/run/pay.cgi']],
  [section('Location /one', 'Alias HOME/www/private/pay.html'), ['/one']],
  ['Alias /a/index.html HOME/home/lee/www/pay.html', ['/a/index.html', '/a/']],
  [
    `DocumentRoot HOME/front\nAlias /icons/ HOME/www/a/\n${section('Directory HOME/www', 'AllowOverride None')}`,
    ['/icons'],
    ['/icons/x.html'],
  ],
  [`RewriteEngine On\nRewriteRule ^/k/(.*) ${KIM}/$1`, ['/k/private/pay.html']],
  ['RewriteEngine On\nRewriteRule ^/a/index.html$ /private/pay.html [PT]', ['/a/index.html', '/a/']],
  ['LuaHookTranslateName HOME/map.lua map', ['/lua'], []],
  [section('Location /a', 'ErrorDocument 404 /private/pay.html'), ['/a/missing', '/a/x.html/more']],
  ['DocumentRoot HOME/own', ['/missing'], []],
  [section('Location /a', 'DirectoryIndex /private/pay.html'), ['/a/']],
  [section('Location /a', 'DirectoryIndex ../private/pay.html'), ['/a/'], ['/a/x.html']],
  ['DirectoryIndex index.htm index.html', ['/named/'], ['/named/index.html']],
  [section('Location /a', 'FallbackResource /private/pay.html'), ['/a/missing']],
  [section('Location /a', 'Options +Indexes\nHeaderName /private/pay.html'), ['/a/']],
  [`AddHandler cgi-script .cgi\n${section('Location /a', 'Action text/html /private/pay.cgi')}`, ['/a/x.html']],
  ['AddHandler type-map var', ['/a/pay.var'], ['/a/x.html']],
  [section('Directory HOME/www/views', 'Options +MultiViews'), ['/views/pay', '/views/mixed'], ['/views/news']],
  ['', ['/status/', '/listed/'], ['/listed/']],
  [USER_DIR, ['/fallback/missing', '/index/'], ['/index/x.html']],
  ['RewriteEngine On\nRewriteRule ^/name/home$ /private/pay.html [PT]', ['/name/'], ['/name/x.html']],
  [section('Location /a/index.html', 'Alias HOME/www/private/pay.html'), ['/a/'], ['/a/x.html']],
  [section('Location /a', 'ErrorDocument 404 /errors/404'), ['/a/missing']],
  [section('Location /a', 'ErrorDocument 404 /own/'), ['/a/missing']],
  ['DirectoryIndex index.htm index.html', ['/linked/'], ['/linked/index.html']],
  [
    `DocumentRoot HOME/front\nAlias /icons/ HOME/app/\n${section('Directory HOME/app', 'AllowOverride None')}`,
    ['/icons'],
    ['/icons/x.html'],
  ],
  ['CheckSpelling On', ['/privat/pay.html', '/private/pai.html'], ['/opem.txt']],
  ['DocumentRoot HOME/acl\nAccessFileName .acl', ['/private/pay.html']],
  [section('Location /', 'AllowOverride None'), ['/private/pay.html']],
];

/** The last response, after the redirects that stay on the host. */
async function get(port, host, path) {
  const response = await send(`http://127.0.0.1:${port}${path}`, { headers: { host } });
  const next = response.headers.location && new URL(response.headers.location, `http://${host}`);
  const staysHere = next && next.hostname === host.split(':')[0] && !next.pathname.startsWith('/_casgate/');
  return staysHere ? get(port, host, next.pathname) : response;
}

await t.test('no URL leads through the Apache behind casgate to a protected file', async (t) => {
  const home = temporaryFolder(t);
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(home, name)), { recursive: true });
    writeFileSync(join(home, name), text.replaceAll('HOME', home), { mode: 0o755 });
  }
  symlinkSync('named', join(home, 'www/linked'));
  const [port, innerPort] = [await freePort(), await freePort()];
  // Nobody signs in, so nothing needs to listen there.
  const cas = { url: `https://localhost:${await freePort()}/cas`, ca_file: '/etc/ssl/certs/ca-certificates.crt' };
  const hostOf = (index) => `host${index}.localhost:${port}`;
  const configuration = (at, overrides, restriction) =>
    [
      section('Directory HOME', `AllowOverride ${overrides}`, 'Options FollowSymLinks ExecCGI'),
      section('Directory HOME/home/lee', restriction),
      section('Directory HOME/www/views', section('FilesMatch pay.html|mixed.txt', restriction)),
      'DirectoryIndex index.html\n',
      ...CASES.map(([lines], index) =>
        section(`VirtualHost *:${at}`, `ServerName ${hostOf(index)}`, 'DocumentRoot HOME/www', lines),
      ),
    ]
      .join('')
      .replaceAll('HOME', home);
  const pathsWithSecret = async (at) => {
    const found = [];
    for (const [index, [lines, paths]] of CASES.entries()) {
      for (const path of paths)
        if ((await get(at, hostOf(index), path)).text.includes(SECRET)) found.push(`${lines}: ${path}`);
    }
    return found;
  };

  const before = await startApache(t, configuration(port, 'All', SIGN_IN), { cas, port, modules: MODULES });
  t.strictSame(
    await pathsWithSecret(port),
    [],
    'Apache with its access lines shows the secret to no anonymous visitor',
  );
  await before.kill();

  const withoutAccessLines = configuration(innerPort, 'FileInfo Indexes Options Nonfatal=All', '');
  await startApache(t, withoutAccessLines, { cas, port: innerPort, modules: MODULES });
  t.strictSame(
    await pathsWithSecret(innerPort),
    CASES.flatMap(([lines, paths]) => paths.map((path) => `${lines}: ${path}`)),
    'without them, every path leads to it',
  );

  // None of these refuses anyone, so an operator might well name them.
  const ignore = [
    'UserDir',
    'VirtualDocumentRoot',
    'VirtualScriptAlias',
    'ServerPath',
    'LuaHookTranslateName',
    'Action',
  ];
  const gateway = await serveImport(t, before, { port, flags: ignore.flatMap((name) => ['--ignore', name]) });
  const checked = await runCasgate(['check'], { cwd: gateway.home });
  t.equal(checked.status, 0, 'the import passes check', checked);
  t.strictSame(await pathsWithSecret(port), [], 'behind casgate, none does');

  const refused = [];
  for (const [index, [lines, , open = ['/open.txt']]] of CASES.entries()) {
    for (const path of open)
      if ((await get(port, hostOf(index), path)).status !== 200) refused.push(`${lines}: ${path}`);
  }
  t.strictSame(refused, [], 'and the public pages are still served');
});

await t.test("Debian's own configuration imports with almost no notes", async (t) => {
  const home = temporaryFolder(t);
  const { certFile, keyFile } = makeCertificates(t).server;
  for (const name of ['apache2.conf', 'ports.conf', 'envvars', 'conf-available', 'mods-available'])
    cpSync(`/etc/apache2/${name}`, join(home, name), { recursive: true, dereference: true });
  const modules =
    `access_compat alias auth_cas authn_core authz_core authz_host authz_user autoindex cgi deflate dir env
    filter mime mpm_prefork negotiation php* reqtimeout setenvif ssl status userdir`.split(/\s+/);
  const site = (name) => readFileSync(`/etc/apache2/sites-available/${name}.conf`, 'utf8');
  writeFileSync(
    join(home, 'httpd.conf'),
    [
      ...['load', 'conf'].flatMap((kind) => modules.map((name) => `IncludeOptional mods-available/${name}.${kind}`)),
      'Include apache2.conf\nServerName www.example.edu\nCASLoginURL https://cas.example.edu/cas/login',
      ...['charset', 'security', 'serve-cgi-bin'].map((name) => `Include conf-available/${name}.conf`),
      site('default-ssl')
        .replace(/\S+snakeoil.pem$/gm, certFile)
        .replace(/\S+snakeoil.key$/gm, keyFile),
    ].join('\n'),
  );
  const result = importFrom(home, { php: 'unix:/run/php.sock', cgi: 'unix:/run/cgi.sock' });
  t.match(result.notes, [{ why: /^install/ }, { why: /^install/ }]);
  t.equal(result.notes.length, 2);
  t.strictSame(await result.check(), []);
  t.ok(result.yaml.split('\n').length < 160, 'and is short', { yaml: result.yaml });
  await assertWho(t, result, {
    '/': 'anyone',
    '/icons/back.gif': 'anyone',
    '/source.phps': 'nobody',
    '/server-status': 'nobody',
  });
});
