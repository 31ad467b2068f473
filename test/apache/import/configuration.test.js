import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { makeCertificates } from '../../support/certificates.js';
import { runCasgate } from '../../support/cli.js';
import { exactly } from '../../support/exactly.js';
import { assertWho, imported, importFrom, section, SERVER, SIGN_IN, writeFiles } from './support.js';

const deny = (path) => section(`Location ${path}`, 'Require all denied');

t.test("Debian's layout: envvars, modules, wildcard includes in order, and linked sites", async (t) => {
  const home = writeFiles(t, {
    'httpd.conf': `${SERVER}IncludeOptional mods-enabled/*.load\nIncludeOptional none/*.conf\nInclude sites-enabled/*.conf`,
    envvars: 'export AREA=/secret$SUFFIX\nexport APACHE_ARGUMENTS="-DLIVE"',
    'mods-enabled/a.load': 'LoadModule authz_core_module /lib/mod_authz_core.so',
    'sites-enabled/10.conf': deny('/a') + deny('${AREA}'),
    'sites-enabled/.hidden.conf': deny('/'),
    'sites-available/site.conf': [
      section('Location /a/open', 'Require all granted'),
      section('IfModule mod_authz_core.c', deny('/module')),
      section('IfModule ssl_module', deny('/')),
      section('IfDefine LIVE', 'Define PLACE /live', deny('${PLACE}')),
      section('IfVersion < 2.4', deny('/')),
    ].join(''),
  });
  symlinkSync('../sites-available/site.conf', `${home}/sites-enabled/20.conf`);
  assertWho(t, importFrom(home), {
    '/': 'anyone',
    '/a': 'nobody',
    '/a/open': 'anyone',
    '/secret': 'nobody',
    '/module': 'nobody',
    '/live': 'nobody',
  });
});

t.test('where no modules are listed, a denial under an unusual one holds either way', async (t) => {
  const guarded = (module) => section('Location /a', section(`IfModule ${module}`, 'Require all denied'));
  for (const module of ['mod_odd.c', '!mod_odd.c'])
    assertWho(t, imported(t, guarded(module)), { '/a': 'nobody', '/b': 'anyone' });
});

t.test('a file saved as UTF-16 with CRLF means the same', async (t) => {
  const saved = Buffer.from(`\uFEFF${deny('/é').replaceAll('\n', '\r\n')}`, 'utf16le');
  assertWho(t, imported(t, 'Include more.conf', { 'more.conf': saved }), { '/é': 'nobody', '/e': 'anyone' });
});

t.test('what cannot be read is an error that names the line', async (t) => {
  t.throws(() => imported(t, 'Include a.conf', { 'a.conf': '\nInclude httpd.conf' }), /a\.conf:2: .*includes itself/);
  t.throws(() => imported(t, 'Include lost/*.conf'), /httpd\.conf:4: No file matches/);
  t.throws(() => imported(t, '<Location /a>'), /httpd\.conf:4: This section is never closed/);
  t.throws(() => imported(t, deny('${AREA}')), /httpd\.conf:4: .*--define AREA=VALUE/);
  t.throws(() => importFrom(writeFiles(t, { 'httpd.conf': 'ServerName a\nDocumentRoot www' })), /No CASLoginURL/);
  t.throws(() => imported(t, 'DocumentRoot HOME/lost'), /no host that casgate can serve[^]*is not on this machine/);
  assertWho(t, imported(t, deny('${AREA}'), {}, { define: ['AREA=/a'] }), { '/a': 'nobody' });
});

t.test('the first ProxyPass or Alias that matches a path handles it', async (t) => {
  const text = `ProxyPass /app/files !
    ProxyPass /app http://127.0.0.1:3000/base timeout=300
    ProxyPass /app/late http://127.0.0.1:3001
    ProxyPass /pool/ balancer://pool/
    ProxyPass /socket unix:/run/app.sock|http://localhost/socket
    Alias /app/manual HOME/www
    Alias /manual HOME/www/app
    ${section('Proxy balancer://pool', 'BalancerMember http://127.0.0.1:1', 'BalancerMember http://127.0.0.1:2')}
    ${section('Location /inner', 'ProxyPass http://127.0.0.1:3002', 'ProxyPreserveHost On')}`;
  const { site, home } = imported(t, text, { 'www/app/files/x': '' });
  const mounts = Object.fromEntries(site.mounts.map((mount) => [mount.prefix, mount]));
  t.same(Object.keys(mounts).sort(), ['', '/app', '/app/files', '/inner', '/manual', '/pool', '/socket']);
  t.match(mounts, {
    '/app/files': { root: `${home}/www/app/files` },
    '/app': { upstream: [{ basePath: '/base' }], upstream_options: { timeout: 300_000, preserve_host: false } },
    '/pool': { upstream: { length: 2 }, upstream_options: { strip_prefix: true } },
    '/socket': { upstream: [{ socketPath: '/run/app.sock' }], upstream_options: { strip_prefix: false } },
    '/inner': { upstream_options: { strip_prefix: true, preserve_host: true } },
  });
});

t.test('the https host replaces the http host of the same name, and an internal host is denied', async (t) => {
  const { certFile, keyFile } = makeCertificates(t).server;
  const tls = ['SSLEngine on', `SSLCertificateFile ${certFile}`, `SSLCertificateKeyFile ${keyFile}`];
  const result = imported(
    t,
    [
      'Listen 80\nListen 443\nListen 8080\n',
      section('VirtualHost *:80', 'Redirect / https://www.example.edu/'),
      section('VirtualHost *:443', 'ServerAlias example.edu *.example.edu', ...tls),
      section('VirtualHost *:443', 'ServerName never-reached.example.edu', ...tls),
      section('VirtualHost 10.0.0.1:80', 'ServerName inner.example.edu'),
      section('VirtualHost *:8080', 'ServerName admin.example.edu'),
    ].join(''),
  );
  t.same(
    result.settings.sites.map(({ id }) => id),
    ['https://www.example.edu', 'http://inner.example.edu', 'http://admin.example.edu:8080'],
  );
  t.same(
    [0, 1, 2].map((site) => result.who('/', { site })),
    ['anyone', 'nobody', 'nobody'],
  );
  t.same(result.site.aliases.map(String), ['https://example.edu/']);
  t.same(
    result.settings.listen.map(({ address, tls }) => [address.port, Boolean(tls)]),
    [[443, true]],
  );
});

t.test('the CAS directives become the cas, session and cas_headers settings', async (t) => {
  const text = `CASValidateURL https://back.example.edu/cas/samlValidate?x=1
    CASValidateSAML On\nCASTimeout 28800\nCASRootProxiedAs https://front.example.edu\nCASAttributePrefix SSO-
    ${section('Directory HOME/www', SIGN_IN, 'AllowOverride All', 'CASAuthNHeader X-Login')}`;
  const { site } = imported(t, text, { 'www/a/.htaccess': 'CASAuthNHeader X-Other' });
  t.match(site, {
    id: 'https://front.example.edu',
    cas: { url: { href: 'https://cas.example.edu/cas' }, protocol: 'saml1.1' },
    session: { idle: 3_600_000, max: 28_800_000 },
    cas_headers: { user: exactly(['X-Login']), prefix: 'SSO-' },
    htaccess_options: { headers: ['X-Other'] },
  });
  t.equal(String(site.cas.endpoints.validate), 'https://back.example.edu/cas/samlValidate');
});

t.test('with --upstream, an empty folder does not keep the result from passing check', async (t) => {
  const folders = 'ScriptAlias /cgi-bin/ HOME/cgi/\nAlias /new HOME/www/new\n';
  const home = writeFiles(t, { 'httpd.conf': SERVER + folders + section('Directory HOME/www', 'AllowOverride All') });
  for (const folder of ['cgi', 'www/new']) mkdirSync(`${home}/${folder}`);
  const result = importFrom(home, { upstream: 'http://127.0.0.1:8081' });
  assertWho(t, result, { '/cgi-bin/x': 'anyone', '/new/x': 'nobody' });
  writeFileSync(`${home}/casgate.yaml`, result.yaml);
  t.match(await runCasgate(['check'], { cwd: home }), { status: 0, stdout: /0 errors/ });
});

t.test('the command prints YAML, lists the other lines twice, and repeats no secret', async (t) => {
  const home = writeFiles(t, {
    'httpd.conf': `${SERVER}SetEnv PASSWORD hunter2\n${section('Location /a', 'Odd hunter2')}`,
  });
  const run = (...flags) => runCasgate(['import-apache', 'httpd.conf', ...flags], { cwd: home });
  const { status, stdout, stderr } = await run();
  t.equal(status, 0);
  for (const text of [stdout, stderr]) t.match(text, /httpd\.conf:6: Odd: [^]*httpd\.conf:4: SetEnv: /);
  t.notMatch(stdout + stderr, 'hunter2');
  t.match(JSON.parse((await run('--json')).stdout), {
    yaml: stdout,
    notes: [{ line: 6, directive: 'Odd', effect: 'closed' }],
  });
  t.match(await run('--upstream', 'here'), { status: 2, stderr: /URL with no path/ });
  t.match(await runCasgate(['import-apache', `${home}/lost.conf`]), {
    status: 1,
    stdout: /^$/,
    stderr: /cannot be read/,
  });
});

t.test('one Windows-1252 byte in a comment does not change the names in UTF-8', async (t) => {
  const text = `${SERVER.replace('HOME/', '')}${section('Location /', 'Require all granted')}${deny('/café')}`;
  const home = writeFiles(t, { 'httpd.conf': Buffer.concat([Buffer.from('# é\n', 'latin1'), Buffer.from(text)]) });
  assertWho(t, importFrom(home), { '/café/menu': 'nobody', '/other': 'anyone' });
});

t.test('a name that the loader would take for a typing mistake is written in quotes', async (t) => {
  const { site } = imported(t, section('Location /a', 'AuthType CAS', 'Require user “bob”'));
  t.strictSame(site.rules[0].allow.users, ['“bob”']);
});
