import t from 'tap';
import { alice, basic, bob, CGI, createSite, expectOutcomes, PHP, variablesOf } from './support.js';

const [ON_PHP, ON_CGI] = ['on /run/site-php.sock', 'on /run/site-cgi.sock'];
const ROOT = 'DocumentRoot @DIR@/www\n<Directory @DIR@/www>\nAllowOverride All\n</Directory>\n';
const FPM = '<FilesMatch \\.php$>\nSetHandler "proxy:unix:/run/pool.sock|fcgi://localhost"\n</FilesMatch>\n';

/** One folder for each .htaccess text, with a script in it. */
const folders = (texts, name) =>
  Object.fromEntries(
    texts.flatMap((text, at) => [
      [`www/${at}/.htaccess`, text],
      [`www/${at}/${name}`, ''],
    ]),
  );

t.test('only the existing file that was authorised is run', async (t) => {
  const files = { 'www/index.php www/photo.jpg www/s.php.txt www/.hidden/s.php': '' };
  await expectOutcomes(t, createSite(t, { root: '@DIR@/www', php: PHP }, files), [
    ['/', `www/index.php ${ON_PHP}`],
    ['/index.php/a/b.php', `www/index.php ${ON_PHP}`, { method: 'DELETE' }],
    ...['/photo.jpg/x.php', '/missing.php', '/s.php.txt', '/.hidden/s.php'].map((path) => [path, 404]),
  ]);
  const byUrl = [
    '<LocationMatch \\.php$>\nSetHandler proxy:fcgi://127.0.0.1:9\n</LocationMatch>',
    'ProxyPassMatch ^/(.*\\.php)$ fcgi://127.0.0.1:9@DIR@/www/$1',
  ];
  for (const lines of byUrl) {
    await expectOutcomes(t, createSite(t, ROOT + lines, files), [
      ['/index.php', 'www/index.php on fcgi://127.0.0.1:9'],
      ['/photo.jpg/x.php', 404],
    ]);
  }
});

t.test('a folder can turn PHP off, and the source is not sent', async (t) => {
  const stops = [
    'SetHandler none',
    'RemoveHandler .php',
    'RemoveType .php',
    'SetHandler default-handler',
    'php_flag engine off',
    '<IfModule mod_php7.c>\nphp_value engine 0\n</IfModule>',
    'AddHandler cgi-script .php\nOptions -ExecCGI',
    'AddType text/plain .php',
    'SetHandler application/x-httpd-php-source',
  ];
  const site = createSite(
    t,
    { root: '@DIR@/www', php: PHP, cgi: CGI },
    folders([...stops, 'Options -ExecCGI'], 's.php'),
  );
  for (const [at, text] of stops.entries()) t.match(String(await site.outcome(`/${at}/s.php`)), /^40[34]$/, text);
  t.equal(await site.outcome(`/${stops.length}/s.php`), `www/${stops.length}/s.php ${ON_PHP}`);
});

t.test('php_flag cannot undo php_admin_flag', async (t) => {
  const directives = `${ROOT}${FPM}<Directory @DIR@/www>\nphp_admin_flag engine off\n</Directory>`;
  t.equal(await createSite(t, directives, folders(['php_flag engine on'], 's.php')).outcome('/0/s.php'), 403);
});

t.test("a PHP handler of any name in an .htaccess file means the tree's own runner", async (t) => {
  const names = ['application/x-httpd-php', 'application/x-httpd-ea-php74', 'php5-script', 'php-fcgi'];
  const texts = [
    ...names.map((name) => `AddHandler ${name} .html`),
    'AddType application/x-httpd-php .html',
    'SetHandler "proxy:unix:/run/other.sock|fcgi://localhost"',
    'RewriteEngine On\nRewriteRule ^ - [H=proxy:fcgi://127.0.0.1:9]',
  ];
  const files = folders([...texts, 'SetHandler proxy:http://127.0.0.1:9/'], 's.html');
  const sites = [
    [{ root: '@DIR@/www', php: PHP }, (at) => `www/${at}/s.html ${ON_PHP}`],
    [ROOT + FPM, (at) => `www/${at}/s.html on /run/pool.sock`],
    [{ root: '@DIR@/www' }, () => 403],
  ];
  for (const [keys, expected] of sites) {
    const cases = texts.map((_, at) => [`/${at}/s.html`, expected(at)]);
    await expectOutcomes(t, createSite(t, keys, files), [...cases, [`/${texts.length}/s.html`, 403]]);
  }
});

t.test('where the directives say which files are PHP, the php key runs no others', async (t) => {
  const directives = `${ROOT}<Directory @DIR@/www/app>\nAddHandler application/x-httpd-php .php\n</Directory>`;
  await expectOutcomes(t, createSite(t, { directives, php: PHP }, { 'www/app/s.php www/uploads/s.php': '' }), [
    ['/app/s.php', `www/app/s.php ${ON_PHP}`],
    ['/uploads/s.php', 404],
  ]);
  t.match(createSite(t, directives).check(), [{ severity: 'warning', text: /denied, since the site has no "php"/ }]);
});

t.test('CGI needs ExecCGI or a ScriptAlias, and a runner', async (t) => {
  const files = {
    ...folders(['Options +ExecCGI\nAddHandler cgi-script .x', 'AddHandler cgi-script .x'], 's.x'),
    'bin/run bin/off/run bin/none/run': '',
    'bin/off/.htaccess': 'Options -ExecCGI',
    'bin/none/.htaccess': 'SetHandler none',
  };
  const mounts = { '/bin': { root: '@DIR@/bin', cgi: { address: CGI, all: true } } };
  await expectOutcomes(t, createSite(t, { root: '@DIR@/www', cgi: CGI, mounts }, files), [
    ['/0/s.x', `www/0/s.x ${ON_CGI}`],
    ['/bin/run/a', `bin/run ${ON_CGI}`],
    ...['/1/s.x', '/bin/off/run', '/bin/none/run', '/bin/'].map((path) => [path, 403]),
  ]);
  const directives = 'ScriptAlias /bin/ @DIR@/bin/\nOptions Indexes FollowSymLinks';
  await expectOutcomes(t, createSite(t, { directives, cgi: CGI }, files), [
    ['/bin/run', `bin/run ${ON_CGI}`],
    ['/bin/', 403],
  ]);
  t.equal(await createSite(t, directives, files).outcome('/bin/run'), 403);
});

t.test('WSGIScriptAlias is authorised by its file, and only the operator can name the app', async (t) => {
  const directives = `${ROOT}Alias /files @DIR@/www\nWSGIScriptAlias / @DIR@/app/a.wsgi process-group=a
<Directory @DIR@/app>\nRequire user alice\n</Directory>`;
  const files = { 'app/a.wsgi': '', ...folders(['Options +ExecCGI\nSetHandler wsgi-script'], 's') };
  const site = createSite(t, { directives, wsgi: 'uwsgi://127.0.0.1:9' }, files);
  await expectOutcomes(t, site, [
    ['/a/b', 'sign-in'],
    ['/files/0/s', 403],
  ]);
  const { resource } = await site.ask('/a/b', { person: alice });
  t.has(Object.fromEntries(resource.pathVariables), { SCRIPT_NAME: '', PATH_INFO: '/a/b' });
});

const PROTECTED =
  `REMOTE_USER remote_user REMOTE.USER AUTH_TYPE HTTP_X_REMOTE_USER HTTP_X_REMOTE_GROUPS HTTP_X_USER HTTP_PROXY
  SCRIPT_FILENAME DOCUMENT_ROOT PATH_TRANSLATED PHP_VALUE PHP_ADMIN_VALUE UWSGI_FILE AJP_x LD_PRELOAD BASH_ENV PATH
  REDIRECT_REMOTE_USER REDIRECT_REDIRECT_PHP_VALUE REMOTE_USER=x`.split(/\s+/);

t.test('an .htaccess file cannot set what carries identity or steers a runner', async (t) => {
  const lines = (name) => `SetEnv ${name} x\nSetEnvIf Host . ${name}=x\nRewriteRule ^ - [E=${name}:x]\n`;
  const htaccess = `RewriteEngine On\n${[...PROTECTED.slice(0, -1), 'Own', 'HTTP_AUTHORIZATION'].map(lines).join('')}
SetEnv REMOTE_USER=x x
RewriteRule ^ - [E=%{QUERY_STRING}:x]
RewriteRule ^old$ s.php
${['X-Remote-User', 'X_Remote_User', 'X-User', 'Proxy', 'X-Own'].map((name) => `RequestHeader set ${name} x`).join('\n')}`;
  const directives = `${ROOT}${FPM}RequestHeader set X-User %{REMOTE_USER}e`;
  const sites = [
    [directives, [['X-User', '(null)']]],
    [{ root: '@DIR@/www', php: PHP, headers: { 'X-User': 'mail' } }, []],
  ];
  for (const [keys, operators] of sites) {
    const site = createSite(t, keys, folders([htaccess], 's.php'));
    const direct = await site.ask('/0/s.php?LD_AUDIT');
    t.same(variablesOf(direct), { Own: 'x', HTTP_AUTHORIZATION: 'x' });
    t.same(direct.requestDirectives.headers([]), [...operators, ['X-Own', 'x']]);
    const redirected = Object.keys(variablesOf(await site.ask('/0/old')));
    t.same(redirected.map((name) => name.replace('REDIRECT_', '')).sort(), [
      'HTTP_AUTHORIZATION',
      'HTTP_AUTHORIZATION',
      'Own',
      'Own',
      'STATUS',
      'URL',
    ]);
    t.ok(site.check().some(({ text }) => text.includes('cannot give a script the variable LD_PRELOAD')));
  }
});

t.test(
  "the operator's variables and PHP settings reach the script, and an .htaccess file cannot unset them",
  async (t) => {
    const directives = `${ROOT}${FPM}SetEnv LD_LIBRARY_PATH /opt\nphp_admin_value open_basedir "/a:/b"\nphp_flag log_errors on`;
    const site = createSite(t, directives, folders(['UnsetEnv LD_LIBRARY_PATH\nphp_value memory_limit 1G'], 's.php'));
    t.same(variablesOf(await site.ask('/0/s.php')), {
      LD_LIBRARY_PATH: '/opt',
      PHP_ADMIN_VALUE: 'open_basedir="/a:/b"',
      PHP_VALUE: 'log_errors=1',
    });
    t.match(site.check(), [{ severity: 'warning', line: 2, text: /\.user\.ini/ }]);
  },
);

t.test("a header that the operator sets replaces the client's in every spelling", async (t) => {
  const directives = 'ProxyPass / http://127.0.0.1:9/\nRequire valid-user\nRequestHeader set X-User %{REMOTE_USER}s';
  const { requestDirectives } = await createSite(t, directives).ask('/', { person: alice });
  const sent = ['x-user', 'X_User', 'x.user', 'Accept'].map((name) => [name, 'forged']);
  t.same(requestDirectives.headers(sent), [
    ['Accept', 'forged'],
    ['X-User', 'alice'],
  ]);
});

t.test('a script is told of the user only where a rule asked for one', async (t) => {
  const files = {
    'www/s.php www/in/s.php www/yaml/s.php': '',
    'www/in/.htaccess': 'Require valid-user\nRewriteEngine On\nRewriteRule ^out$ /s.php',
  };
  const rules = [
    { path: '/yaml/**', allow: 'authenticated' },
    { path: '/**', allow: 'anyone' },
  ];
  const site = createSite(t, { root: '@DIR@/www', php: PHP, rules }, files);
  const authenticationAt = async (path) => (await site.ask(path, { person: alice })).authentication;
  t.equal(await authenticationAt('/s.php'), undefined);
  t.same(await authenticationAt('/yaml/s.php'), { authType: 'CAS' });
  t.same(await authenticationAt('/in/s.php'), { authType: 'CAS', isRedirected: false });
  t.same(await authenticationAt('/in/out'), { authType: 'CAS', isRedirected: true });
});

t.test("a FastCGI handler gets PHP's precautions, whatever the file is called", async (t) => {
  const texts = ['', 'php_flag engine off'].map((line) => `AddHandler proxy:fcgi://127.0.0.1:9 .sh\n${line}`);
  const site = createSite(t, { root: '@DIR@/www', php: PHP }, folders(texts, 'a.sh'));
  t.equal((await site.ask('/0/a.sh')).resource.handler, 'php');
  await expectOutcomes(t, site, [
    ['/0/a.sh/payroll/slip.php', 404],
    ['/1/a.sh', 403],
  ]);
});

t.test("an owner's password file names nobody to another folder's script", async (t) => {
  const guard = 'AuthType Basic\nAuthName a\nAuthUserFile @DIR@/www/passwords\nRequire valid-user\n';
  const ways = [
    'FallbackResource /other/s.php',
    'RewriteEngine On\nRewriteRule ^go /other/s.php',
    'FallbackResource s.php',
  ];
  const files = {
    ...folders(
      ways.map((way) => guard + way),
      's.php',
    ),
    'www/other/s.php': '',
  };
  files['www/passwords'] = 'alice:{SHA}qUqP5cyxm6YcTAhz05Hph5gvu9M=';
  const request = { headers: basic('alice', 'test'), person: bob };
  const open = createSite(t, { root: '@DIR@/www', php: PHP }, files);
  const rules = [
    { path: '/other/**', allow: 'authenticated' },
    { path: '/**', allow: 'anyone' },
  ];
  const guarded = createSite(t, { root: '@DIR@/www', php: PHP, rules }, files);
  for (const path of ['/0/go', '/1/go']) {
    const { kind, authentication } = await open.ask(path, request);
    t.strictSame([kind, authentication], ['allow', undefined]);
    t.same((await guarded.ask(path, request)).authentication, { authType: 'CAS' });
  }
  t.has((await open.ask('/2/go', request)).authentication, { account: 'alice' });
});

t.test("an owner's variables reach neither another folder's script nor its rules", async (t) => {
  const directives = `${ROOT}${FPM}SetEnvIf Remote_Addr . blocked
<Location /campus>\nRequire env campus\n</Location>\n<Location /list>\nDeny from env=blocked\n</Location>`;
  const lines = 'SetEnvIf Host . campus HOME=/own !blocked\nFallbackResource ';
  const files = {
    ...folders(
      ['/s.php', '/campus/p', '/list/p'].map((to) => lines + to),
      'p',
    ),
    'www/s.php www/campus/p www/list/p': '',
  };
  const site = createSite(t, directives, { ...files, 'www/.htaccess': 'SetEnvIf Host . shared' });
  t.same(variablesOf(await site.ask('/0/go')), { blocked: '1', shared: '1' });
  await expectOutcomes(t, site, [
    ['/1/go', 403],
    ['/2/go', 403],
  ]);
});

t.test("path info does not get past a YAML rule on the script's own URL", async (t) => {
  const rules = [
    { path: '/app/admin.php', allow: 'authenticated' },
    { path: '/**', allow: 'anyone' },
  ];
  const site = createSite(
    t,
    { directives: `${FPM}AliasMatch ^/app/(.*) @DIR@/app/$1`, rules },
    { 'app/admin.php': '' },
  );
  t.equal(await site.outcome('/app/admin.php/x'), 'sign-in');
});

t.test('a Python file is a download only where the directives show that nothing runs it', async (t) => {
  const files = folders(['', 'RemoveHandler .py', 'Options +ExecCGI', 'SetHandler none'], 'a.py');
  await expectOutcomes(t, createSite(t, ROOT, files), [
    ['/0/a.py', 'www/0/a.py'],
    ...[1, 2, 3].map((at) => [`/${at}/a.py`, 404]),
  ]);
  t.equal(await createSite(t, { root: '@DIR@/www' }, files).outcome('/0/a.py'), 404);
});

t.test('a site with no runner passes over the lines that only scripts need', async (t) => {
  const files = folders(['LimitRequestBody 10M\nRequestHeader set A "expr=%{SSL_PROTOCOL}"'], 'p');
  t.equal(await createSite(t, { root: '@DIR@/www' }, files).outcome('/0/p'), 'www/0/p');
});

t.test("another mount's script is neither sent nor run under this mount's URLs", async (t) => {
  const mounts = {
    '/bin': { root: '@DIR@/www/cgi', cgi: { address: CGI, all: true } },
    '/own': { root: '@DIR@/www/own', php: 'unix:/run/own.sock' },
  };
  const files = { 'www/cgi/app www/own/s.php': '', 'www/link': '-> cgi/app' };
  files['www/.htaccess'] = 'RewriteEngine On\nRewriteRule ^wiki cgi/app\nRewriteRule ^php own/s.php';
  await expectOutcomes(t, createSite(t, { root: '@DIR@/www', php: PHP, mounts }, files), [
    ['/bin/app', `www/cgi/app ${ON_CGI}`],
    ...['/cgi/app', '/wiki', '/link'].map((path) => [path, 404]),
    ['/php', 403],
  ]);
});

t.test("an owner's account is not named to an app, or to a script that a link leads to", async (t) => {
  const files = {
    'www/dept/.htaccess': 'AuthType Basic\nAuthName a\nAuthUserFile @DIR@/www/passwords\nRequire valid-user',
    'www/passwords': 'admin:{SHA}qUqP5cyxm6YcTAhz05Hph5gvu9M=',
    'www/payroll/s.php': '',
    'www/dept/s.php': '-> ../payroll/s.php',
  };
  for (const keys of [
    { root: '@DIR@/www', php: PHP },
    { upstream: 'uwsgi://127.0.0.1:9', htaccess: '@DIR@/www' },
  ]) {
    const { kind, authentication } = await createSite(t, keys, files).ask('/dept/s.php', {
      headers: basic('admin', 'test'),
    });
    t.strictSame([kind, authentication], ['allow', undefined]);
  }
});
