import { lchownSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { checkDirectives } from '../../../dist/access/check-directives.js';
import { problemsOf } from '../../../dist/apache/server/check.js';
import { seen, startGateway } from '../../support/gateway.js';
import { damaged, PROPERTY } from '../../support/property.js';
import { temporaryFolder } from '../../support/processes.js';
import { alice, basic, bob, createSite, expectOutcomes } from './support.js';

const ROOT = 'DocumentRoot @DIR@/www\n';
const asAlice = { person: alice };

t.test("sections merge in Apache's order: folders by depth, patterns, files, then locations", async (t) => {
  const site = createSite(
    t,
    `${ROOT}
<Location /a/b/open>
  Require all granted
</Location>
<Files key.txt>
  Require all denied
</Files>
<DirectoryMatch /late/>
  Require user alice
</DirectoryMatch>
<Directory @DIR@/www/a/b>
  Require valid-user
</Directory>
<Directory @DIR@/www/*>
  Require all denied
</Directory>`,
    { 'www/a/p www/a/b/p www/a/b/late/p www/a/b/key.txt www/a/b/open/key.txt': '' },
  );
  await expectOutcomes(t, site, [
    ['/a/p', 403, asAlice],
    ['/a/b/p', 'sign-in'],
    ['/a/b/p', 'www/a/b/p', { person: bob }],
    ['/a/b/late/p', 403, { person: bob }],
    ['/a/b/late/p', 'www/a/b/late/p', asAlice],
    ['/a/b/key.txt', 403, asAlice],
    ['/a/b/open/key.txt', 'www/a/b/open/key.txt'],
  ]);
});

t.test('the YAML rules come first, also for the URL of a file that an alias or a rewrite leads to', async (t) => {
  const directives = `${ROOT}Alias /alias @DIR@/www/payroll
RewriteEngine On
RewriteRule ^/rewritten /payroll/p
RewriteRule ^/through /payroll/p [PT]
<Location />
  Require all granted
</Location>`;
  const rules = [
    { path: '/payroll/**', allow: { users: ['alice'] } },
    { path: '/**', allow: 'anyone' },
  ];
  const site = createSite(t, { directives, rules }, { 'www/payroll/p': '' });
  const paths = ['/payroll/p', '/alias/p', '/rewritten', '/through'];
  await expectOutcomes(t, site, [
    ...paths.map((path) => [path, 403, { person: bob }]),
    ...paths.map((path) => [path, 'www/payroll/p', asAlice]),
  ]);
});

t.test('a folder can loosen what the host demands only where AllowOverride lets it', async (t) => {
  const sectionFor = (folder, override) =>
    `<Directory @DIR@/www/${folder}>\nAllowOverride ${override}\nRequire valid-user\n</Directory>\n`;
  const overrides = { a: 'AuthConfig', b: 'None', c: 'FileInfo', d: 'FileInfo Nonfatal=Override' };
  const site = createSite(
    t,
    ROOT +
      Object.entries(overrides)
        .map((pair) => sectionFor(...pair))
        .join(''),
    {
      'www/a/p www/b/p www/c/p www/d/p': '',
      'www/a/.htaccess www/b/.htaccess www/c/.htaccess www/d/.htaccess': 'Require all granted',
    },
  );
  await expectOutcomes(t, site, [
    ['/a/p', 'www/a/p'],
    ['/b/p', 'sign-in'],
    ['/c/p', 403, asAlice],
    ['/d/p', 'sign-in'],
  ]);
  t.match(site.check(), [{ severity: 'error', file: /c\/\.htaccess$/, line: 1, text: /It needs AuthConfig/ }]);
});

t.test('AuthMerging Or with nothing to merge with does not open the folder', async (t) => {
  const site = createSite(t, `${ROOT}<Location />\nAuthMerging Or\nRequire user alice\n</Location>`, { 'www/p': '' });
  await expectOutcomes(t, site, [['/p', 403, { person: bob }]]);
});

t.test('the host inherits from <MainServer>, which has no AuthType unless it says so', async (t) => {
  const site = createSite(
    t,
    `<MainServer>
  DocumentRoot @DIR@/other
  Alias /a @DIR@/other
  RewriteEngine On
  RewriteRule ^ - [F]
  <Location /closed>
    Require all denied
  </Location>
</MainServer>
${ROOT}Alias /a @DIR@/www
<Location /untyped>
  Require valid-user
</Location>
<Location /typed>
  AuthType CAS
</Location>`,
    { 'www/p other/p www/closed/p www/untyped/p www/typed/p': '' },
  );
  await expectOutcomes(t, site, [
    ['/p', 'www/p'],
    ['/a/p', 'www/p'],
    ['/closed/p', 403],
    ['/untyped/p', 403, asAlice],
    ['/typed/p', 403, asAlice],
  ]);
});

t.test('directives apply to the YAML back ends of their site', async (t) => {
  const directives = `<Location /app/admin>\nRequire user alice\n</Location>
<Directory @DIR@/docs/closed>\nRequire all denied\n</Directory>
RewriteEngine On\nRewriteRule ^/app/old /app/new [PT]`;
  const mounts = { '/app': { upstream: 'http://127.0.0.1:9' }, '/docs': { root: '@DIR@/docs' } };
  const site = createSite(
    t,
    { root: '@DIR@/www', mounts, directives },
    { 'www/p www/own/p docs/p docs/closed/p': '', 'www/own/.htaccess': 'Require user alice' },
  );
  await expectOutcomes(t, site, [
    ['/p', 'www/p'],
    ['/own/p', 403, { person: bob }],
    ['/docs/p', 'docs/p'],
    ['/docs/closed/p', 403],
    ['/app/x', 'upstream'],
    ['/app/admin/x', 403, { person: bob }],
    ['/app/admin;a=1/x', 403, { person: bob }],
    ['/app/admin/x', 'upstream', asAlice],
    ['/app/old', 403],
  ]);
});

t.test('with an Apache behind, the real folders decide and the URL is forwarded', async (t) => {
  const directives = `${ROOT}ProxyPass /app http://127.0.0.1:10
<Directory @DIR@/www>\nAllowOverride All\n</Directory>`;
  const site = createSite(
    t,
    { upstream: 'http://127.0.0.1:9', directives },
    { 'www/s.php www/own/s.php': '', 'www/own/.htaccess': 'Require user alice' },
  );
  await expectOutcomes(t, site, [
    ['/s.php', 'upstream'],
    ['/own/s.php', 403, { person: bob }],
    ['/app/x', 'proxy http://127.0.0.1:10'],
  ]);
});

t.test('a request cannot lead an alias or a rewrite rule out of its folder', async (t) => {
  const site = createSite(
    t,
    `${ROOT}AliasMatch ^/m(.*) @DIR@/www/$1
RewriteEngine On
RewriteRule ^/r(.*) @DIR@/www/$1 [L]
RewriteRule ^/q$ @DIR@/www/%{QUERY_STRING} [L]
RewriteRule ^/any(/.*) $1 [L]
RewriteRule ^/up$ @DIR@/www/../secret [L]`,
    { 'www/p secret': '', 'www/.htpasswd': '' },
  );
  await expectOutcomes(t, site, [
    ['/mp', 'www/p'],
    ['/m../secret', 403],
    ['/r../secret', 403],
    ['/q?../secret', 403],
    ['/q?.htpasswd', 403],
    [`/any${site.dir}/secret`, 404],
    ['/up', 'secret'],
  ]);
});

t.test('a text RewriteMap is read again when it changes, and a missing one denies', async (t) => {
  const site = createSite(
    t,
    `${ROOT}RewriteEngine On
RewriteMap blocked txt:@DIR@/blocked
RewriteMap lost txt:@DIR@/lost
RewriteMap any rnd:@DIR@/any
RewriteCond \${blocked:%{REMOTE_ADDR}|no} !=no
RewriteRule ^ - [F]
RewriteRule ^/lost /\${lost:a|p}
RewriteRule ^/any /\${any:a}`,
    { 'www/p': '', blocked: '# addresses\n192.0.2.9 yes\n', any: 'a p|p' },
  );
  await expectOutcomes(t, site, [
    ['/p', 'www/p'],
    ['/p', 403, { address: '192.0.2.9' }],
    ['/lost', 403],
    ['/any', 'www/p'],
  ]);
  site.write('blocked', '192.0.2.1 yes\r\n');
  site.advanceClock(1000);
  t.equal(await site.outcome('/p'), 403);
});

t.test('AllowMethods, TraceEnable, LimitRequestBody and Unsupported refuse', async (t) => {
  const site = createSite(
    t,
    `ProxyPass / http://127.0.0.1:9/
TraceEnable off
LimitRequestBody 10
<Location /read>
  AllowMethods GET
</Location>
<Location /lua>
  Unsupported "LuaHookAccessChecker needs Apache"
</Location>
<Location /lua/open>
  Require all granted
  Satisfy any
</Location>`,
  );
  const app = 'proxy http://127.0.0.1:9';
  await expectOutcomes(t, site, [
    ['/read', app, { method: 'HEAD' }],
    ['/read', 405, { method: 'POST' }],
    ['/', 405, { method: 'TRACE' }],
    ['/', app, { method: 'POST', headers: { 'content-length': '10' } }],
    ['/', 413, { method: 'POST', headers: { 'content-length': '11' } }],
    ['/lua/open', 403, asAlice],
  ]);
  t.match(site.check(), [{ severity: 'warning', text: /denied: LuaHookAccessChecker needs Apache/ }]);
});

t.test('an encoded slash must pass in both of its forms', async (t) => {
  const rest = 'ProxyPass / http://127.0.0.1:9/\n<Location /a/closed>\nRequire all denied\n</Location>';
  t.equal(await createSite(t, rest).outcome('/a%2Fb'), 400);
  for (const mode of ['On', 'NoDecode']) {
    await expectOutcomes(t, createSite(t, `AllowEncodedSlashes ${mode}\n${rest}`), [
      ['/a%2Fb', 'proxy http://127.0.0.1:9'],
      ['/a%2Fclosed', 403],
    ]);
  }
});

t.test("the operator's lines may name any file, and an .htaccess file's only those of its tree", async (t) => {
  const lines = 'AuthType Basic\nAuthName a\nAuthUserFile @DIR@/passwords\nRequire valid-user\n';
  const site = createSite(
    t,
    `${ROOT}<Directory @DIR@/www>\nAllowOverride All\n</Directory>\n<Location /a>\n${lines}</Location>`,
    { 'www/a/p www/b/p': '', 'www/b/.htaccess': lines, passwords: 'kim:{SHA}qUqP5cyxm6YcTAhz05Hph5gvu9M=' },
  );
  await expectOutcomes(t, site, [
    ['/a/p', 'www/a/p', { headers: basic('kim', 'test') }],
    ['/a/p', 'ask-password', { headers: basic('kim', 'wrong') }],
    ['/b/p', 403, { headers: basic('kim', 'test') }],
  ]);
});

t.test('a link leads out of the root as Options says, but never to secrets or to script source', async (t) => {
  const site = createSite(t, `${ROOT}<Directory @DIR@/www/strict>\nOptions None\n</Directory>`, {
    'outside/p outside/s.php outside/.env casgate.yaml': '',
    'www/p www/strict/p': '-> @DIR@/outside/p',
    'www/source': '-> @DIR@/outside/s.php',
    'www/hidden': '-> @DIR@/outside/.env',
    'www/own': '-> @DIR@/casgate.yaml',
    'www/foreign': process.getuid() === 0 ? '-> @DIR@/outside/p' : '-> /etc/passwd',
  });
  if (process.getuid() === 0) lchownSync(join(site.dir, 'www/foreign'), 33, 33);
  await expectOutcomes(t, site, [
    ['/p', 'outside/p'],
    ['/strict/p', 403],
    ...['/source', '/hidden', '/own', '/foreign'].map((path) => [path, 404]),
  ]);
});

t.test('decisions and errors cite the line in the YAML file, or in the file that it names', async (t) => {
  const directives = `${ROOT}\n<Location /a>\n  Require user alice\n</Location>\n`;
  const inline = createSite(t, directives);
  const line = inline.yaml.split('\n').findIndex((text) => text.includes('Require user')) + 1;
  const trace = [];
  t.match((await inline.ask('/a', { person: bob, trace })).because, { file: /casgate\.yaml$/, line });
  t.match(trace, [{ text: /anyone/ }, { line: line - 1, text: '<Location /a>' }]);

  const file = join(temporaryFolder(t), 'old.conf');
  writeFileSync(file, `\r\n${directives.replace('@DIR@', '/srv')}`);
  t.match((await createSite(t, { directives: { file } }).ask('/a', { person: bob })).because, { file, line: 5 });
});

t.test('every error is reported, and a site that has one is neither started nor served', async (t) => {
  const site = createSite(
    t,
    `${ROOT}Requier valid-user\nListen 80\nAlias /a relative\n<Location /a>\nDocumentRoot /x\n</Location>\nRewriteMap a prg:/x`,
    { 'www/p': '' },
  );
  const expected = [/Did you mean "?Require/, /import-apache/, /whole path/, /inside a section/, /text file/];
  t.match(
    site.check(),
    expected.map((text) => ({ severity: 'error', text })),
  );
  t.throws(() => checkDirectives(site.settings), /casgate\.yaml:\d+: "Requier"/);
  t.equal(await site.outcome('/p'), 403);
  t.match(createSite(t, { root: '@DIR@', directives: ROOT }).check(), [{ text: /has "root"/ }]);
});

t.test("an .htaccess file cannot use the server's directives, or proxy", async (t) => {
  const lines = ['Alias /x /etc', 'ProxyPass / http://127.0.0.1:9/', 'AllowOverride All', 'php_admin_flag engine on'];
  lines.push(
    'RewriteEngine On\nRewriteRule ^ http://127.0.0.1:9/ [P]',
    '<Location />\n</Location>',
    'RewriteMap a txt:/x',
  );
  const files = Object.fromEntries(lines.map((line, index) => [`www/${index}/.htaccess`, line]));
  const site = createSite(t, `${ROOT}<Directory />\nAllowOverride All\n</Directory>`, files);
  await expectOutcomes(
    t,
    site,
    lines.map((_, index) => [`/${index}/p`, 403]),
  );
});

t.test('damaged directives give errors, and never an exception', (t) => {
  const text = `<MainServer>\n<Directory ~ "^/(a|b)">\nAllowOverride Options=Indexes Nonfatal=All\n</Directory>\n</MainServer>
DocumentRoot /srv\nUserDir /home/*/www http://a/*\nScriptAliasMatch ^/a(.*) /srv/$1\nRewriteMap m txt:/m
RewriteRule ^/(.*) \${m:$1|%{LA-U:X}} [PT,E=a:b]\n<LocationMatch "^/(?<n>.*)">\nAlias /srv/%{env:MATCH_N}\n</LocationMatch>
<Proxy balancer://b>\nBalancerMember ajp://a:1 secret=s\n</Proxy>\nProxyPass /a unix:/s|http://a/ timeout=5
<Files *.php>\nSetHandler "proxy:unix:/s|fcgi://a"\nphp_admin_value a "b c"\nRequestHeader edit a b c\n</Files>`;
  t.same(problemsOf(text).errors, []);
  const reads = fc.property(damaged(fc.constant(text)), (changed) => Array.isArray(problemsOf(changed).errors));
  t.doesNotThrow(() => fc.assert(reads, PROPERTY));
  t.end();
});

t.test('a path variant does not get past an exclusion from ProxyPass', async (t) => {
  await expectOutcomes(
    t,
    createSite(t, `${ROOT}ProxyPass /app/hidden !\nProxyPass /app/ ajp://127.0.0.1:9/app/`, { 'www/p': '' }),
    [
      ['/app/open;a/x', 'proxy ajp://127.0.0.1:9'],
      ['/app/hidden;a/x', 404],
      ['/app/;a/hidden/x', 404],
    ],
  );
});

t.test("the header that the operator's CASAuthNHeader names is casgate's alone", async (t) => {
  const { url, signedIn } = await startGateway(t, ({ app }) => ({
    upstream: undefined,
    rules: [{ path: '/**', allow: 'anyone' }],
    directives: `ProxyPass / ${app.url}/\n<Location /in>\nRequire valid-user\nCASAuthNHeader X-Login\n</Location>`,
  }));
  const browser = await signedIn('alice');
  const loginAt = async (path) =>
    seen(await browser.request(url + path, { headers: { 'X-Login': 'boss' } })).headers['x-login'];
  t.strictSame([await loginAt('/in'), await loginAt('/out')], ['alice', undefined]);
  t.match(problemsOf('CASAuthNHeader Host').errors, [{ text: /Choose another/ }]);
});
