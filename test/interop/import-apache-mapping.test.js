// Each way in which Apache maps a URL to a protected file, under three servers: Apache with its access lines, the same
// Apache without them, and that one behind casgate.
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { importApache } from '../../dist/apache/import/import-apache.js';
import { assertWho, importFrom, section, SIGN_IN } from '../apache/import/support.js';
import { responds, send } from '../support/browser.js';
import { CASGATE, runCasgate } from '../support/cli.js';
import { freePort } from '../support/ports.js';
import { startProgram, temporaryFolder } from '../support/processes.js';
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
  [
    'VirtualDocumentRoot HOME/home/kim/www\nDocumentRoot HOME/home\nAlias /a HOME/www',
    ['/private/pay.html'],
    ['/a/open.txt'],
  ],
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
  [section('Location /a', 'ErrorDocument 404 /private/pay.html'), ['/a/missing']],
  ['DocumentRoot HOME/own', ['/missing'], []],
  [section('Location /a', 'DirectoryIndex /private/pay.html'), ['/a/']],
  [section('Location /a', 'DirectoryIndex ../private/pay.html'), ['/a/'], ['/a/x.html']],
  ['DirectoryIndex index.htm index.html', ['/named/'], ['/named/index.html']],
  [section('Location /a', 'FallbackResource /private/pay.html'), ['/a/missing']],
  [section('Location /a', 'Options +Indexes\nHeaderName /private/pay.html'), ['/a/']],
  [`AddHandler cgi-script .cgi\n${section('Location /a', 'Action text/html /private/pay.cgi')}`, ['/a/x.html']],
  ['AddHandler type-map var', ['/a/pay.var'], ['/a/x.html']],
  [section('Directory HOME/www/views', 'Options +MultiViews'), ['/views/pay'], ['/views/news']],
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
      section('Directory HOME/www/views', section('Files pay.html', restriction)),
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
  const { yaml } = importApache(join(before.home, 'httpd.conf'), { upstream: `http://127.0.0.1:${innerPort}`, ignore });
  const gateway = temporaryFolder(t);
  writeFileSync(join(gateway, 'casgate.yaml'), `workers: 1\n${yaml}`);
  const checked = await runCasgate(['check'], { cwd: gateway });
  t.equal(checked.status, 0, 'the import passes check', checked);
  const ready = () => responds(`http://${hostOf(0)}/_casgate/health`);
  await startProgram(t, [process.execPath, CASGATE, 'serve'], { home: gateway, ready });
  t.strictSame(await pathsWithSecret(port), [], 'behind casgate, none does');

  const refused = [];
  for (const [index, [lines, , open = ['/open.txt']]] of CASES.entries()) {
    for (const path of open)
      if ((await get(port, hostOf(index), path)).status !== 200) refused.push(`${lines}: ${path}`);
  }
  t.strictSame(refused, [], 'and the public pages are still served');
});

await t.test("Debian's own configuration with mod_userdir, mod_php and mod_cgi stays usable", async (t) => {
  const home = temporaryFolder(t);
  for (const name of ['apache2.conf', 'ports.conf', 'envvars', 'mods-enabled', 'conf-enabled', 'mods-available'])
    cpSync(`/etc/apache2/${name}`, join(home, name), { recursive: true, dereference: true });
  const site = 'ServerName www.example.edu\nCASLoginURL https://cas.example.edu/cas/login';
  writeFileSync(
    join(home, 'httpd.conf'),
    `Include mods-available/userdir.load\nInclude mods-available/cgi.load\nInclude mods-available/php*.load
    Include apache2.conf\nInclude mods-available/userdir.conf\nInclude mods-available/php*.conf
    Include /etc/apache2/sites-available/000-default.conf\n${site}`,
  );
  assertWho(t, importFrom(home, { upstream: 'http://127.0.0.1:8081' }), {
    '/~kim/private/': 'nobody',
    '/source.phps': 'nobody',
    '/': 'anyone',
    '/index.php/more': 'anyone',
    '/icons/back.gif': 'anyone',
    '/cgi-bin/script': 'anyone',
  });
});
