import { createHash, randomBytes } from 'node:crypto';
import { request } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { send } from '../support/browser.js';
import { seen, sendRaw, startGateway, writeFiles } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { temporaryFolder } from '../support/processes.js';
import { printRequest, record, startFastCgi, startUwsgi, STDERR } from '../support/runners.js';

const OPEN = [{ path: '/**', allow: 'anyone' }];
const SIGN_IN = 'AuthType CAS\nRequire valid-user';
const CGI = 'Options +ExecCGI\nAddHandler cgi-script .cgi';
const SOURCE = '<?php the source';
const PASSWORDS = `robot:{SHA}${createHash('sha1').update('secret').digest('base64')}`;
const BASIC = { Authorization: `Basic ${btoa('robot:secret')}` };

const scripts = (names) => Object.fromEntries(names.split(' ').map((name) => [name, SOURCE]));
const saying = (text) => `?say=${encodeURIComponent(text)}`;
const lastProblem = ({ lines }) => lines.findLast(({ level }) => level === 'warn' || level === 'error');
const asksToSignIn = ({ status, headers }) => status === 302 && headers.location.includes('/login?service=');
const variablesOf = (response) => (response.status === 200 ? seen(response).variables : { status: response.status });
const pick = (variables, names) => Object.fromEntries(Object.keys(names).map((name) => [name, variables[name]]));
/** An `undefined` stands for a variable that must be absent. */
const has = (t, response, expected, message) => t.strictSame(pick(variablesOf(response), expected), expected, message);

/** A site with both runners. With `directives`, a function of the root, it is a virtual host. */
async function startSite(t, files, { script, directives, ...keys } = {}) {
  const root = writeFiles(t, typeof files === 'function' ? {} : files);
  if (typeof files === 'function') writeFiles(t, files(root), root);
  const [php, cgi] = [await startFastCgi(t, script), await startFastCgi(t, script)];
  const host = `DocumentRoot ${root}\n<Directory ${root}>\nAllowOverride All\nRequire all granted\n</Directory>\n`;
  const backend = directives ? { upstream: undefined, directives: host + directives(root) } : { root };
  const gateway = await startGateway(t, { ...backend, php: php.url, cgi: cgi.url, rules: OPEN, ...keys });
  return { ...gateway, root, php, cgi, get: (path, options) => send(gateway.url + path, options) };
}

t.test("a script gets Apache's variables", async (t) => {
  const { url, port, root, get, signedIn, php, cgi } = await startSite(t, {
    ...scripts('index.php a.cgi staff/index.php shop/index.php spa/app.php token/index.php'),
    '.htaccess': `${CGI}\nSetEnv Greeting grüß\nSetEnv SERVER_NAME other`,
    'staff/.htaccess': SIGN_IN,
    'shop/.htaccess':
      'RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule ^(.*)$ index.php?route=$1 [QSA,L,E=VIA:rule]',
    'spa/.htaccess': 'FallbackResource /spa/app.php',
    'token/.htaccess': 'CGIPassAuth On',
  });

  const posted = await get('/a.cgi/caf%C3%A9/x?a=%20', {
    method: 'POST',
    body: 'b=1',
    headers: { 'Content-Type': 'a/b', 'X-Two': ['1', '2'] },
  });
  t.equal(seen(posted).body, 'b=1');
  has(t, posted, {
    GATEWAY_INTERFACE: 'CGI/1.1',
    REQUEST_METHOD: 'POST',
    REQUEST_SCHEME: 'http',
    HTTPS: undefined,
    REQUEST_URI: '/a.cgi/caf%C3%A9/x?a=%20',
    QUERY_STRING: 'a=%20',
    SCRIPT_NAME: '/a.cgi',
    SCRIPT_FILENAME: `${root}/a.cgi`,
    PATH_INFO: '/caf\xc3\xa9/x',
    PATH_TRANSLATED: `${root}/caf\xc3\xa9/x`,
    DOCUMENT_ROOT: root,
    CONTENT_LENGTH: '3',
    CONTENT_TYPE: 'a/b',
    HTTP_CONTENT_TYPE: undefined,
    HTTP_X_TWO: '1, 2',
    HTTP_HOST: `localhost:${port}`,
    SERVER_NAME: 'localhost',
    SERVER_PORT: String(port),
    SERVER_ADDR: '127.0.0.1',
    SERVER_PROTOCOL: 'HTTP/1.1',
    REMOTE_ADDR: '127.0.0.1',
    REMOTE_USER: undefined,
    HTTP_X_FORWARDED_FOR: undefined,
    Greeting: 'gr\xc3\xbc\xc3\x9f',
  });
  t.same([php.runs.length, cgi.runs.length], [0, 1], 'at its own runner');

  const alice = await signedIn('alice');
  has(t, await alice.request(`${url}/staff/`), {
    REMOTE_USER: 'alice',
    AUTH_TYPE: 'CAS',
    SCRIPT_NAME: '/staff/index.php',
    HTTP_COOKIE: undefined,
  });
  has(
    t,
    await alice.request(`${url}/`),
    { REMOTE_USER: undefined, AUTH_TYPE: undefined, HTTP_X_REMOTE_USER: 'alice' },
    'no rule asked for a user',
  );
  t.ok(asksToSignIn(await get('/staff/')));

  has(t, await get('/shop/cart?x=1'), {
    SCRIPT_NAME: '/shop/index.php',
    REQUEST_URI: '/shop/cart?x=1',
    QUERY_STRING: 'route=cart&x=1',
    REDIRECT_STATUS: '200',
    REDIRECT_URL: '/shop/cart',
    REDIRECT_VIA: 'rule',
  });
  has(t, await get('/spa/any/page'), { SCRIPT_NAME: '/spa/app.php', REQUEST_URI: '/spa/any/page' });
  has(t, await get('/index.php/a.cgi'), { PATH_INFO: '/a.cgi', PATH_TRANSLATED: undefined }, 'PHP-FPM might run that');

  const headers = { Authorization: 'Bearer mine' };
  has(t, await get('/', { headers }), { HTTP_AUTHORIZATION: undefined });
  has(t, await get('/token/', { headers }), { HTTP_AUTHORIZATION: 'Bearer mine' });
});

t.test('neither a client nor an .htaccess file sets what carries identity or steers a runner', async (t) => {
  const names = [
    'REMOTE_USER',
    'REMOTE.USER',
    'REDIRECT_REMOTE_USER',
    'AUTH_TYPE',
    'HTTP_X_REMOTE_USER',
    'HTTP.X.REMOTE.USER',
    'SCRIPT_FILENAME',
    'PHP_VALUE',
    'PHP_ADMIN_VALUE',
    'UWSGI_FILE',
    'LD_PRELOAD',
  ];
  const lines = names.flatMap((name) => [
    `SetEnv ${name} forged`,
    `SetEnvIf Host . ${name}=forged`,
    `RewriteEngine On\nRewriteRule ^ - [E=${name}:forged]`,
  ]);
  lines.push(...['X-Remote-User', 'X_Remote_User', 'Proxy'].map((name) => `RequestHeader set ${name} forged`));
  const files = lines.flatMap((line, index) => [
    [`${index}/.htaccess`, line],
    [`${index}/index.php`, SOURCE],
  ]);
  const { get, php } = await startSite(t, { ...Object.fromEntries(files), ...scripts('index.php') });

  const headers = [
    'Proxy',
    'X-Remote-User',
    'X_Remote_User',
    'X.Remote.User',
    'Remote-User',
    'X_Token',
    'Content_Length',
    'X-Forwarded-For',
    ...names,
  ];
  t.equal((await get('/', { headers: Object.fromEntries(headers.map((name) => [name, 'forged'])) })).status, 200);
  for (const index of lines.keys()) await get(`/${index}/`);
  t.same(
    php.runs.flatMap(Object.entries).filter(([, value]) => value.includes('forged')),
    [],
  );
});

t.test('only the existing file that was authorised is run, and source is never sent', async (t) => {
  const elsewhere = await startFastCgi(t);
  const stoppers = {
    exec: 'Options -ExecCGI',
    none: 'SetHandler none',
    removed: 'RemoveHandler .php .cgi',
    engine: 'php_flag engine off',
    denied: 'Require all denied',
  };
  const { get, php, cgi, log } = await startSite(t, {
    ...scripts(
      'index.php a.cgi uploads/photo.jpg exec/a.cgi none/a.php removed/a.php removed/a.cgi engine/a.php denied/a.php socket/a.php',
    ),
    ...Object.fromEntries(Object.entries(stoppers).map(([folder, line]) => [`${folder}/.htaccess`, line])),
    '.htaccess': CGI,
    'socket/.htaccess': `SetHandler "proxy:${elsewhere.url}|fcgi://localhost"`,
  });
  const expectNoSource = async (path, status) => {
    const response = await get(path);
    t.ok(
      (status ?? [403, 404]).includes(response.status) && !response.text.includes(SOURCE),
      `${path} gives ${response.status}`,
    );
  };
  for (const path of [
    '/uploads/photo.jpg/x.php',
    '/missing.php',
    '/exec/a.cgi',
    '/none/a.php',
    '/removed/a.php',
    '/removed/a.cgi',
    '/engine/a.php',
    '/denied/a.php',
    '/denied/a.php/x',
  ])
    await expectNoSource(path);
  t.same([php.runs, cgi.runs], [[], []]);

  await get('/socket/a.php');
  t.same([php.runs.length, elsewhere.runs.length], [1, 0], 'an .htaccess file cannot choose a socket');

  php.stop();
  await expectNoSource('/index.php', [502]);
  t.match(lastProblem(log), { level: 'error', status: 502, reason: php.socketPath });
});

t.test('Status and Location', async (t) => {
  const { url, get, signedIn, log, cgi } = await startSite(
    t,
    {
      ...scripts('a.cgi b.php loop.cgi'),
      '.htaccess': CGI,
      'page.txt': 'page',
      'staff/.htaccess': SIGN_IN,
      'staff/pay.txt': 'pay',
    },
    {
      script: (run) =>
        run.variables.SCRIPT_NAME === '/loop.cgi' ? run.end('Location: /loop.cgi\n\n') : printRequest(run),
    },
  );
  const summary = ({ status, headers, text }) => [status, headers.location, text];
  const says = (text, options) => get(`/a.cgi${saying(text)}`, options);
  t.same(summary(await says('Status: 404 Not here\n\nmine')), [404, undefined, 'mine']);
  t.same(summary(await says('Location: http://localhost/x\n\n')), [302, 'http://localhost/x', '']);
  t.same(summary(await says('Location: //other.test/\n\n')), [302, '//other.test/', '']);
  t.same(summary(await says('Status: 303\nLocation: /page.txt\n\n')), [303, '/page.txt', '']);
  t.same(summary(await says('Location: /_casgate/logout\n\n')), [302, '/_casgate/logout', '']);
  t.same(summary(await get(`/b.php${saying('Location: /page.txt\nContent-Type: a/b\n\nok')}`)), [
    200,
    '/page.txt',
    'ok',
  ]);

  const local = await says('Location: /page.txt\nSet-Cookie: a=1\nSet-Cookie: casgate_session=1\nX-Mine: 1\n\nunseen', {
    method: 'POST',
    body: 'x',
  });
  t.same(
    [...summary(local), local.headers['set-cookie'], local.headers['x-mine']],
    [200, undefined, 'page', ['a=1'], undefined],
  );
  has(t, await says('Location: /b.php?next\n\n', { method: 'POST', body: 'x' }), {
    REQUEST_METHOD: 'GET',
    CONTENT_LENGTH: undefined,
    QUERY_STRING: 'next',
    REDIRECT_URL: '/a.cgi',
    REDIRECT_STATUS: '200',
  });

  const toPay = `${url}/a.cgi${saying('Location: /staff/pay.txt\n\n')}`;
  t.ok(asksToSignIn(await send(toPay)), 'the local path is authorised afresh');
  const allowed = await (await signedIn('alice')).request(toPay);
  t.same([allowed.text, allowed.headers['cache-control']], ['pay', 'private, no-cache']);
  t.equal((await says('Location: /.htaccess\n\n')).status, 403);

  cgi.runs.length = 0;
  t.same([(await get('/loop.cgi')).status, cgi.runs.length], [500, 11]);
  t.match(lastProblem(log).reason, 'over 10 times');
});

t.test('a fault of the runner is logged, and never passes for a whole response', async (t) => {
  const faults = {
    junk: ({ socket }) => socket.end('not FastCGI'),
    headless: ({ end }) => end('Oops'),
    crash: ({ socket }) => socket.destroy(),
    cut({ write, socket }) {
      write('\npart');
      socket.end();
    },
    stderr({ socket, end }) {
      socket.write(record(STDERR, 'PHP Warning: x\n'));
      end('\nfine');
    },
  };
  const { get, log, php, root } = await startSite(t, scripts('a.php'), {
    script: (run) => faults[run.variables.QUERY_STRING](run),
  });
  for (const [name, reason] of Object.entries({
    junk: 'not FastCGI',
    headless: 'end of its headers',
    crash: 'closed the connection',
  })) {
    t.equal((await get(`/a.php?${name}`)).status, 502);
    t.match(lastProblem(log), { level: 'error', reason });
  }
  t.equal(php.runs.length, 3, 'no script is run twice');
  await t.rejects(get('/a.php?cut'));
  t.equal((await get('/a.php?stderr')).text, 'fine');
  t.match(lastProblem(log), { level: 'warn', script: `${root}/a.php`, text: 'PHP Warning: x' });
});

t.test('bodies', async (t) => {
  let streaming;
  const script = (run) => (run.variables.QUERY_STRING === 'stream' ? (streaming = run) : printRequest(run));
  const { url, get, php } = await startSite(
    t,
    { ...scripts('a.php small/a.php'), 'small/.htaccess': 'LimitRequestBody 100000' },
    { script },
  );
  const putInChunks = (path, body) => get(path, { method: 'PUT', body, headers: { 'Transfer-Encoding': 'chunked' } });

  for (const body of [randomBytes(10), randomBytes(300_000)]) {
    const { variables, body: got } = seen(await putInChunks('/a.php', body));
    t.ok(
      variables.CONTENT_LENGTH === String(body.length) && got === body.toString('latin1'),
      `${body.length} bytes are spooled`,
    );
  }
  t.same([(await putInChunks('/small/a.php', randomBytes(100_001))).status, php.runs.length], [413, 2]);

  const parts = [];
  const asking = request(
    `${url}/a.php?stream`,
    { method: 'PUT', family: 4, headers: { 'Content-Length': 2 } },
    (response) => response.on('data', (part) => parts.push(String(part))),
  );
  asking.write('a');
  await waitFor(() => streaming);
  streaming.write('\n');
  streaming.stdin.on('data', streaming.write).on('end', streaming.end);
  await waitFor(() => parts.length === 1);
  asking.end('b');
  await waitFor(() => parts.length === 2);
  t.same(parts, ['a', 'b'], 'one of known length streams both ways');
});

t.test('on a site with directives', async (t) => {
  const directives = (root) => `ErrorDocument 404 /lost.php?from=error
ErrorDocument 410 /lost.php${saying('Status: 200\n\nfound')}
ErrorDocument 502 /sorry.txt
ScriptAlias /bin/ ${root}/bin/
Redirect gone /gone
Redirect /old /new
Header always set X-Always yes
Header set X-Usual yes
Header set Content-Length 1
RequestHeader set X-Remote-Name operator
<Location /closed>
  Require all denied
</Location>
<Location /robots>
  AuthType Basic
  AuthName robots
  AuthUserFile ${root}/.htpasswd
  Require valid-user
</Location>
<Location /robots/trusted.php>
  CGIPassAuth On
</Location>`;
  const files = {
    ...scripts('lost.php a.php bin/tool robots/a.php robots/trusted.php'),
    'sorry.txt': 'sorry',
    '.htpasswd': PASSWORDS,
  };
  const { get, cgi, php } = await startSite(t, files, { directives });

  const lost = await get('/missing?q=1', { method: 'POST', body: 'x' });
  const expected = {
    REQUEST_METHOD: 'GET',
    REQUEST_URI: '/missing?q=1',
    QUERY_STRING: 'from=error',
    REDIRECT_STATUS: '404',
    REDIRECT_URL: '/missing',
    REDIRECT_QUERY_STRING: 'q=1',
    REDIRECT_REQUEST_METHOD: 'POST',
  };
  t.strictSame(
    [lost.status, pick(seen(lost).variables, expected)],
    [404, expected],
    'an ErrorDocument may be a script',
  );
  t.match(await get('/gone'), { status: 200, text: 'found' }, 'which may set another status');

  for (const [path, headers] of Object.entries({
    '/a.php': ['yes', 'yes'],
    '/old': ['yes', undefined],
    '/closed': ['yes', undefined],
  })) {
    const response = await get(path);
    t.strictSame([response.headers['x-always'], response.headers['x-usual']], headers, path);
  }
  has(t, await get('/a.php'), { HTTP_X_REMOTE_NAME: 'operator' });
  has(t, await get('/robots/a.php', { headers: BASIC }), {
    REMOTE_USER: 'robot',
    AUTH_TYPE: 'Basic',
    HTTP_AUTHORIZATION: undefined,
  });
  has(t, await get('/robots/trusted.php', { headers: BASIC }), { HTTP_AUTHORIZATION: BASIC.Authorization });

  const statuses = ['POST', 'OPTIONS', 'PUT'].map(async (method) => (await get('/sorry.txt', { method })).status);
  t.same(await Promise.all(statuses), [200, 200, 405], 'a file takes the methods that Apache gives it');

  has(t, await get('/bin/tool/x'), { SCRIPT_NAME: '/bin/tool', PATH_INFO: '/x' });
  cgi.stop();
  t.match(await get('/bin/tool'), { status: 502, text: 'sorry' });
  php.stop();
  t.match(
    await get('/missing'),
    { status: 404, text: 'nothing at this address' },
    "casgate's own page, if the document cannot run",
  );
});

t.test("a home's scripts run at its own runner, and get nothing that its owner could replay", async (t) => {
  const sockets = temporaryFolder(t);
  const homes = temporaryFolder(t);
  writeFiles(
    t,
    {
      ...scripts('kim/www/a.php kim/www/a.cgi kim/www/robots/a.php lee/www/a.php'),
      'kim/www/.htaccess': `${CGI}\n${SIGN_IN}`,
      'kim/www/robots/.htaccess': `CGIPassAuth On\nAuthType Basic\nAuthName x\nAuthUserFile ${homes}/kim/www/.htpasswd\nRequire valid-user`,
      'kim/www/.htpasswd': PASSWORDS,
    },
    homes,
  );
  const kim = await startFastCgi(t, printRequest, join(sockets, 'kim.sock'));
  const user_dirs = { root: `${homes}/*/www`, php: `unix:${sockets}/{user}.sock` };
  const { url, get, signedIn, php, cgi } = await startSite(t, scripts('a.php'), { user_dirs, assertion: true });
  const alice = await signedIn('alice');

  has(t, await alice.request(`${url}/~kim/a.php`), {
    REMOTE_USER: 'alice',
    HTTP_X_REMOTE_USER: 'alice',
    HTTP_X_REMOTE_ASSERTION: undefined,
    SCRIPT_NAME: '/~kim/a.php',
  });
  has(t, await get('/~kim/robots/a.php', { headers: BASIC }), { REMOTE_USER: 'robot', HTTP_AUTHORIZATION: undefined });
  t.equal((await alice.request(`${url}/~kim/a.cgi`)).status, 403);
  t.equal((await get('/~lee/a.php')).status, 502);
  t.same([kim.runs.length, php.runs, cgi.runs], [2, [], []]);
  t.match(
    variablesOf(await alice.request(`${url}/a.php`)).HTTP_X_REMOTE_ASSERTION,
    /^ey/,
    "the site's own scripts get the assertion",
  );
});

t.test('a uwsgi upstream has REMOTE_USER where a rule asked for a user', async (t) => {
  const app = await startUwsgi(t);
  const rules = [
    { path: '/open/**', allow: 'anyone' },
    { path: '/**', allow: 'authenticated' },
  ];
  const { url, port, signedIn } = await startGateway(t, { upstream: app.url, rules });
  const alice = await signedIn('alice');
  const posted = await alice.request(`${url}/a%20b?c`, {
    method: 'POST',
    body: 'text',
    headers: { 'Transfer-Encoding': 'chunked', Authorization: 'Token own' },
  });
  has(t, posted, {
    REMOTE_USER: 'alice',
    AUTH_TYPE: 'CAS',
    SCRIPT_NAME: '',
    PATH_INFO: '/a b',
    QUERY_STRING: 'c',
    CONTENT_LENGTH: '4',
    HTTP_AUTHORIZATION: 'Token own',
  });
  t.equal(seen(posted).body, 'text');
  has(t, await alice.request(`${url}/open/`), { REMOTE_USER: undefined, HTTP_X_REMOTE_USER: 'alice' });
  const forged = 'Remote-User: forged\r\nRemote_User: forged\r\nUWSGI_FILE: forged\r\nProxy: forged';
  t.match(
    await sendRaw(port, `GET /open/ HTTP/1.0\r\nHost: localhost:${port}\r\n${forged}\r\n\r\n`),
    /^HTTP\/1.1 200(?!.*forged).*"HTTP\/1.0"/s,
  );
});

t.test('WSGIScriptAlias leads to the wsgi server', async (t) => {
  const app = await startUwsgi(t);
  const directives = (root) =>
    `WSGIScriptAlias /grades ${root}/app.wsgi\n<Location /grades/mine>\n${SIGN_IN}\n</Location>`;
  const { url, get, signedIn } = await startSite(t, scripts('app.wsgi'), { directives, wsgi: app.url });
  has(t, await get('/grades', { headers: BASIC }), {
    SCRIPT_NAME: '/grades',
    PATH_INFO: '',
    HTTP_AUTHORIZATION: undefined,
  });
  has(t, await (await signedIn('alice')).request(`${url}/grades/mine`), {
    SCRIPT_NAME: '/grades',
    PATH_INFO: '/mine',
    REMOTE_USER: 'alice',
  });
  t.ok(asksToSignIn(await get('/grades/mine')));
});
