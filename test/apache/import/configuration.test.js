import { symlinkSync } from 'node:fs';
import t from 'tap';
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
  await assertWho(t, importFrom(home), {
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
    await assertWho(t, imported(t, guarded(module)), { '/a': 'nobody', '/b': 'anyone' });
});

t.test('a module is present only under its identifier or the name of its source file', async (t) => {
  const text = [
    'LoadModule authz_core_module mod_authz_core.so\nLoadModule mod_shib mod_shib.so\n',
    section('IfModule !mod_authz_core', deny('/a')),
    deny('/b') + section('IfModule mod_authz_core', section('Location /b', 'Require all granted')),
    section('IfModule mod_shib', deny('/c')),
    section('IfModule mod_shib.cpp', deny('/d')),
    section('IfModule !authz_core_module', deny('/')),
  ];
  await assertWho(t, imported(t, text.join('')), {
    '/a': 'nobody',
    '/b': 'nobody',
    '/c': 'nobody',
    '/d': 'nobody',
    '/e': 'anyone',
  });
});

t.test('what an undecided section sets or defines lets nobody in', async (t) => {
  const maybe = (...lines) => section('IfDirective Odd', ...lines);
  const only = (rule) => section('Location /a', rule);
  for (const line of ['SetEnvIf Request_URI . ok', 'BrowserMatch ^ ok', 'RequestHeader set X-Ok 1'])
    await assertWho(t, imported(t, maybe(line) + only(`Require expr "reqenv('ok') == '1' || req('X-Banned') == ''"`)), {
      '/a': 'nobody',
    });
  for (const text of [
    maybe('Define OPEN') + section('IfDefine !OPEN', deny('/a')),
    `Define SHUT\n${maybe('UnDefine SHUT')}${section('IfDefine SHUT', deny('/a'))}`,
    `Define WHO denied\n${maybe('Define WHO granted')}${only('Require all ${WHO}')}`,
    section('Macro Rule', 'Require all denied') +
      maybe(section('Macro Rule', 'Require all granted')) +
      only('Use Rule'),
  ])
    await assertWho(t, imported(t, text), { '/a': 'nobody', '/b': 'anyone' });
});

t.test('a lone CR does not end a comment', async (t) => {
  const text = section('Location /a', 'Require all denied\r', '# was:\rRequire all granted');
  await assertWho(t, imported(t, text), { '/a': 'nobody', '/b': 'anyone' });
});

t.test("a newline in a file's name does not start a line of the notes", async (t) => {
  const home = writeFiles(t, { 'httpd.conf': `${SERVER}Include more/`, 'more/a\nforged': 'Odd on' });
  t.match((await runCasgate(['import-apache', `${home}/httpd.conf`])).stderr, 'a forged:1: Odd');
});

t.test('lines that change what an app is sent get a note', async (t) => {
  const noted = (...lines) =>
    imported(t, lines.join('\n'))
      .noted('left-out')
      .filter((name) => name !== 'LoadModule');
  const host = (...lines) => section('VirtualHost *:80', 'UseCanonicalName On', ...lines);
  t.strictSame([noted(host()), noted(host('ServerAlias b.example.edu'))], [[], ['UseCanonicalName']]);
  for (const option of ['+FakeBasicAuth', '+ExportCertData', '+StdEnvVars'])
    t.strictSame(noted(`SSLOptions ${option}`), ['SSLOptions']);
  t.strictSame(noted('SSLOptions +StrictRequire', section('Directory /usr/lib/cgi-bin', 'SSLOptions +StdEnvVars')), []);
});

t.test('the lines for languages are copied only if a served file has such an extension', async (t) => {
  const text = 'AddLanguage de .de\nAddLanguage fr .fr\nLanguagePriority de fr';
  t.notMatch(imported(t, text).site.directives.text, 'Language');
  t.match(imported(t, text, { 'www/a.html.de': '' }).site.directives.text, /de \.de\s+LanguagePriority/);
});

t.test('a file saved as UTF-16 with CRLF means the same', async (t) => {
  const saved = Buffer.from(`\uFEFF${deny('/é').replaceAll('\n', '\r\n')}`, 'utf16le');
  await assertWho(t, imported(t, 'Include more.conf', { 'more.conf': saved }), { '/é': 'nobody', '/e': 'anyone' });
});

t.test('what cannot be read is an error that names the line', async (t) => {
  t.throws(() => imported(t, 'Include a.conf', { 'a.conf': '\nInclude httpd.conf' }), /a\.conf:2: .*includes itself/);
  t.throws(() => imported(t, 'Include lost/*.conf'), /httpd\.conf:4: No file matches/);
  t.throws(() => imported(t, '<Location /a>'), /httpd\.conf:4: This section is never closed/);
  t.throws(() => imported(t, deny('${AREA}')), /httpd\.conf:4: .*--define AREA=VALUE/);
  t.throws(() => importFrom(writeFiles(t, { 'httpd.conf': 'ServerName a\nDocumentRoot www' })), /No CASLoginURL/);
  t.throws(() => imported(t, 'Use Lost a'), /httpd\.conf:4: The macro "Lost" is not defined/);
  t.throws(() => imported(t, `${section('Macro A $b')}Use A`), /takes 1 values, and has 0/);
  t.throws(() => imported(t, `${section('Macro A', 'Use A')}Use A`), /uses itself/);
  await assertWho(t, imported(t, deny('${AREA}'), {}, { define: ['AREA=/a'] }), { '/a': 'nobody' });
});

t.test('the CAS directives become the cas, session and cas_headers settings', async (t) => {
  const text = `CASValidateURL https://back.example.edu/cas/samlValidate?x=1
    CASValidateSAML On\nCASTimeout 28800\nCASRootProxiedAs https://front.example.edu\nCASAttributePrefix SSO-
    CASCookieSameSite None
    ${section('Directory HOME/www', SIGN_IN, 'AllowOverride All', 'CASAuthNHeader X-Login')}`;
  const { site, yaml } = imported(t, text, { 'www/a/.htaccess': 'CASAuthNHeader X-Other' });
  t.match(site, {
    id: 'https://front.example.edu',
    cas: { url: { href: 'https://cas.example.edu/cas' }, protocol: 'saml1.1' },
    session: { idle: 3_600_000, max: 28_800_000, same_site: 'none' },
    cas_headers: { attributes: true, prefix: 'SSO-' },
    htaccess_options: { headers: exactly(['X-Other', 'X-Login']) },
  });
  t.match(yaml, 'headers: [X-Other]');
  t.equal(String(site.cas.endpoints.validate), 'https://back.example.edu/cas/samlValidate');
});

t.test('the command prints YAML, lists the other lines twice, and repeats no secret', async (t) => {
  const home = writeFiles(t, {
    'httpd.conf': `${SERVER}PassEnv hunter2\n${section('Location /a', 'Odd hunter2')}`,
  });
  const run = (...flags) => runCasgate(['import-apache', 'httpd.conf', ...flags], { cwd: home });
  const { status, stdout, stderr } = await run();
  t.equal(status, 0);
  for (const text of [stdout, stderr]) t.match(text, /httpd\.conf:6: Odd: [^]*httpd\.conf:4: PassEnv: /);
  t.notMatch(stdout + stderr, 'hunter2');
  t.match(JSON.parse((await run('--json')).stdout), {
    yaml: stdout,
    notes: [{ line: 6, directive: 'Odd', effect: 'closed' }],
  });
  t.match(
    await Promise.all([run('--php', 'unix:php.sock'), run('--write-apache', 'a.conf'), run('--upstream', 'here')]),
    [
      { status: 2, stderr: /must be absolute/ },
      { status: 2, stderr: /needs --upstream/ },
      { status: 2, stderr: /URL with no path/ },
    ],
  );
  t.match(await runCasgate(['import-apache', `${home}/lost.conf`]), {
    status: 1,
    stdout: /^$/,
    stderr: /cannot be read/,
  });
});

t.test('one Windows-1252 byte in a comment does not change the names in UTF-8', async (t) => {
  const text = `${SERVER.replace('HOME/', '')}${section('Location /', 'Require all granted')}${deny('/café')}`;
  const home = writeFiles(t, { 'httpd.conf': Buffer.concat([Buffer.from('# é\n', 'latin1'), Buffer.from(text)]) });
  await assertWho(t, importFrom(home), { '/café/menu': 'nobody', '/other': 'anyone' });
});

t.test('macros take the longest parameter, quote an @ one, and see the variables of their use', async (t) => {
  const macro = section(
    'Macro Area $a $ab @who',
    section('Location ${TOP}/$a/$ab', 'AuthType CAS', 'Require user @who'),
  );
  const result = imported(t, `${macro}Define TOP /t\nUse AREA x y alice\nUse Area x z "alice bob"`);
  await assertWho(t, result, { '/t/x/y': 'alice', '/t/x/z': 'nobody', '/t/x/xb': 'anyone' });
});

t.test('lines are copied with their places, and a ${ in them is no variable of the YAML', async (t) => {
  const host = section('VirtualHost *:80', 'Include more.conf', 'LogLevel debug');
  const more = 'RewriteEngine On\nRewriteMap low int:tolower\n\n\n\nRewriteRule ^/(A) /${low:$1}\nAlias /m www/';
  const { site, home } = imported(t, `KeepAlive On\n${host}`, { 'more.conf': more });
  t.strictSame(site.directives.text.replaceAll(home, '').split('\n'), [
    '<MainServer>',
    '  # /httpd.conf:3',
    '  DocumentRoot /www',
    '</MainServer>',
    '# /more.conf:1',
    'RewriteEngine On',
    'RewriteMap low int:tolower',
    '# /more.conf:6',
    'RewriteRule ^/(A) /${low:$1}',
    'Alias "/m" "/www/"',
    '',
  ]);
  const literal = imported(t, 'SetEnv A ${C}');
  t.match(literal.notes.at(-1).why, '--define C=VALUE');
  t.match(literal.site.directives.text, 'SetEnv A ${C}');
});

t.test('Timeout, the log, compression and the character set are carried over', async (t) => {
  const { settings, site } = imported(
    t,
    'Timeout 300\nCustomLog a.log combined\nAddOutputFilterByType DEFLATE text/html',
  );
  t.match(settings, {
    data_dir: '/var/lib/casgate',
    log: { access_format: 'combined' },
    limits: { stall_timeout: 300_000 },
  });
  t.match(site, { compress: true, charset: 'none', mounts: [{ upstream_options: { timeout: 300_000 } }] });
  t.equal(imported(t, '').site.compress, false);
});

t.test('lines that only tune Apache or switch something off get no note, and check says nothing', async (t) => {
  const text = `LoadModule authz_core_module a.so\nKeepAlive On\nProxyRequests Off\nSSLVerifyClient none\nCheckSpelling Off
    BrowserMatch "MSIE [2-6]" nokeepalive\nAddHandler type-map var\n${section('Directory HOME/www', 'Dav Off')}`;
  const { notes, check } = imported(t, text);
  t.strictSame([notes, await check()], [[], []]);
});

t.test("the folders of password files are listed, but none that holds people's homes", async (t) => {
  const files = {
    'www/a/.htaccess': 'AuthUserFile /etc/passwords/a\nAuthGroupFile /home/groups',
    'www/b/.htaccess': 'AuthUserFile /srv/people/kim/passwords',
  };
  const { site } = imported(t, `UserDir /srv/people\n${section('Directory HOME', 'AllowOverride All')}`, files);
  t.strictSame(site.htaccess_options.readable, ['/etc/passwords', '/home/groups', '/srv/people/kim/passwords']);
});

t.test('AuthLDAPURL becomes ldap, unless the sections disagree', async (t) => {
  const place = (path, url) =>
    section(
      `Location ${path}`,
      'AuthType CAS',
      `AuthLDAPURL ${url}`,
      'AuthLDAPBindDN cn=web',
      'AuthLDAPBindPassword hunter2',
      'Require ldap-group cn=a',
    );
  const url = 'ldap://ldap.example.edu/ou=people,dc=example,dc=edu?cn?sub?(objectClass=person) STARTTLS';
  const { site, notes } = imported(t, place('/a', url));
  t.match(site.ldap, {
    start_tls: true,
    bind_password: 'hunter2',
    group_base: exactly('dc=example,dc=edu'),
    user_filter: '(&(objectClass=person)(cn={user}))',
  });
  t.notMatch(JSON.stringify(notes) + site.directives.text, 'hunter2');
  const mixed = imported(t, place('/a', url) + place('/b', url.replace('people', 'guests')));
  t.notOk(mixed.site.ldap);
  await assertWho(t, mixed, { '/a': 'nobody', '/b': 'nobody' });
});

t.test('an LDAP group gains no members', async (t) => {
  const place = (path, ...lines) =>
    section(
      `Location ${path}`,
      'AuthType CAS',
      'AuthLDAPURL ldaps://l.example.edu/dc=x',
      'Require ldap-group cn=a',
      ...lines,
    );
  const owners = place('/a', 'AuthLDAPGroupAttribute owner');
  t.strictSame(imported(t, owners).site.ldap.member_attributes, ['owner']);
  for (const other of ['AuthLDAPGroupAttribute member', ''])
    await assertWho(t, imported(t, owners + place('/b', other)), { '/a': 'nobody', '/b': 'nobody' });
  const shallow = imported(t, place('/a', 'AuthLDAPMaxSubGroupDepth 1'));
  t.strictSame([shallow.site.ldap.nested, shallow.noted('narrowed')], [false, ['AuthLDAPMaxSubGroupDepth']]);
});

t.test("the engine's other warnings are notes, and check repeats them only for lines written by hand", async (t) => {
  const { notes, check, site } = imported(t, 'RewriteEngine On\nRewriteRule ^ - [CO=a:b:example.edu]');
  t.match(notes.at(-1), { line: 5, effect: 'left-out', why: 'no cookie is set' });
  t.strictSame(await check(), []);
  site.directives.text = site.directives.text.replace(/#.*/g, '');
  t.match(await check(), [/plain http/, /no cookie is set/]);
});
