// What casgate does otherwise than Apache, or refuses. test/interop/proxy-directives.test.js compares the rest.
import { join } from 'node:path';
import t from 'tap';
import { checkServerChoice } from '../../../dist/apache/proxy/server-choice.js';
import { problemsOf } from '../../../dist/apache/server/check.js';
import { Transports } from '../../../dist/backend/proxy/upstreams.js';
import { bodyChunk, endResponse, sendHeaders, startRawContainer } from '../../support/ajp.js';
import { startApp } from '../../support/app.js';
import { send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { openWebSocket, seen, startGateway, writeFiles } from '../../support/gateway.js';
import { freePort } from '../../support/ports.js';
import { temporaryFolder } from '../../support/processes.js';
import { printRequest, startFastCgi } from '../../support/runners.js';

const startHost = (t, directivesFor, keys) =>
  startGateway(t, ({ app }) => ({
    upstream: undefined,
    rules: [{ path: '/**', allow: 'anyone' }],
    directives: directivesFor(app.url),
    ...keys,
  }));

t.test('a substitution stays within what the template names', async (t) => {
  /** The client's text stands in square brackets. */
  const check = (url) => () =>
    checkServerChoice(url.split(/[[\]]/).map((text, index) => ({ text, from: index % 2 ? 'client' : 'template' })));
  const fixed = ['http://app[/x]', 'http://app[]', 'http://app/[@x]', 'unix:/a.sock|http://app[/x]'];
  const computed = ['http://[a-1].app.test/', 'http://app:[81][/x]', 'http://node[2]/', 'http://10.0.0.[7]:80/'];
  const refused = [
    ...['.evil', '@evil', ':81', 'evil', '1', '\\evil', '#'].map((text) => `http://app[${text}]`),
    'http://app[.evil]/',
    'http://app:80[81]/',
    'http://app:[1@evil]/',
    'http://[evil/].app.test/',
    'http://[a.b].app.test/',
    'http://[2130706433]:80/',
    'http://[/evil]',
    '[http://evil/]',
    'unix:/run/[a].sock|http://app/',
    'unix:///run/[a].sock|http://app/',
  ];
  for (const url of fixed) t.equal(check(url)(), false, url);
  for (const url of computed) t.equal(check(url)(), true, url);
  for (const url of refused) t.throws(check(url), /would choose the upstream's host/, url);
});

t.test('no request chooses the upstream, or leaves its path', async (t) => {
  const other = await startApp(t);
  const otherHost = new URL(other.url).host;
  const folder = writeFiles(t, {
    'www/own/.htaccess': `RewriteEngine On\nRewriteRule .* ${other.url}/ [P]`,
    'www/handler/.htaccess': `SetHandler proxy:${other.url}`,
    'www/handler/page': '',
    'www/pass/.htaccess': `ProxyPass ${other.url}/`,
    map: `other ${other.url}`,
  });
  const { url, app, log } = await startHost(
    t,
    (app) => `
      DocumentRoot ${folder}/www
      <Directory ${folder}/www>
        AllowOverride All
      </Directory>
      ProxyPassMatch ^/match(.*) ${app}$1
      ProxyPass /prefix/ ${app}
      ProxyPassMatch ^/base(.*) ${app}/base/$1
      RewriteEngine On
      RewriteMap apps txt:${folder}/map
      RewriteMap lower int:tolower
      RewriteRule ^/rule(.*) ${app}$1 [P]
      RewriteRule ^/header http://%{HTTP:X-Host}/ [P]
      RewriteRule ^/lower/(.*) http://\${lower:$1}/ [P]
      RewriteRule ^/default/(.*) \${apps:$1|http://$1}/ [P]
      RewriteRule ^/map/([a-z]+)(.*) \${apps:$1}$2 [P]
      RewriteRule ^/plain/(.*) ${app}/plain/$1 [P,NE]`,
  );
  const refused = [
    ...['/match', '/prefix/', '/rule', '/map/other'].map((path) => `${path}@${otherHost}/`),
    ...['/lower/', '/default/'].map((path) => path + otherHost),
    ...['/header', '/base../x', '/base..;/x', '/plain/%252e%252e/x', '/plain/%2561dmin'],
    ...['/own/x', '/handler/page', '/pass/x'],
  ];
  for (const path of refused) t.equal((await send(url + path, { headers: { 'X-Host': otherHost } })).status, 403, path);
  t.same([app.requests.length, other.requests.length], [0, 0]);
  t.match(log.text(), "would choose the upstream's host");
  for (const path of ['/match/a', '/rule/a', '/map/other/a']) t.equal(seen(await send(url + path)).url, '/a', path);
  t.equal(other.requests.length, 1);
});

t.test('computed upstreams are kept up to a limit', async (t) => {
  const transports = new Transports();
  const open = (source, port) => source.for({ origin: `http://127.0.0.1:${port}` }, { upstream_options: {} });
  const [configured, first] = [open(transports, 1), open(transports.computed, 2)];
  t.equal(open(transports.computed, 2), first);
  for (let port = 3; port < 300; port++) open(transports.computed, port);
  t.not(open(transports.computed, 2), first);
  t.equal(open(transports, 1), configured);
});

t.test('a protected path stays protected however the app may read it', async (t) => {
  const { url, app } = await startHost(
    t,
    (app) => `AllowEncodedSlashes NoDecode
      ProxyPass /app/ ${app}/ nocanon
      <Location /app/admin>
        Require all denied
      </Location>`,
  );
  for (const path of [
    'admin',
    '%61dmin',
    'admin;a/b',
    ';a/admin',
    'admin%2Fb',
    'a/..%2Fadmin',
    'a/..;/admin',
    '/admin',
  ]) {
    t.ok([400, 403].includes((await send(`${url}/app/${path}`)).status), path);
  }
  t.same(app.requests, []);
});

t.test('an AJP worker gets its secret, packet size and attributes, also through a rule', async (t) => {
  const wire = Buffer.concat([sendHeaders(200), bodyChunk('ok'), endResponse()]);
  const container = await startRawContainer(t, (_, { socket }) => socket.write(wire));
  const other = await startRawContainer(t, (_, { socket }) => socket.write(wire));
  const otherPort = new URL(other.url).port;
  const { url, port, log, signedIn } = await startHost(
    t,
    () => `ProxyPass /app ${container.url}/app secret=the-ajp-secret
      ProxyPassMatch ^/port/(${otherPort})$ ajp://127.0.0.1:$1/ secret=another-ajp-secret
      ProxyIOBufferSize 65536
      SetEnv AJP_campus north
      RewriteEngine On
      RewriteRule ^/old/(.*) ${container.url}/app/$1 [P]
      <Location /app>
        AuthType CAS
        Require valid-user
      </Location>`,
  );
  await (await signedIn('alice')).request(`${url}/app/a`, { headers: { 'X-Big': 'b'.repeat(9000) } });
  await send(`${url}/old/b`);
  const [first, second] = container.requests;
  t.has(first, { path: '/app/a', user: 'alice', secret: 'the-ajp-secret', attributes: { campus: 'north' } });
  t.same(first.headers.slice(0, 2), ['host', `localhost:${port}`]);
  t.same([second.path, second.user, second.secret], ['/app/b', undefined, 'the-ajp-secret']);
  await send(`${url}/port/${otherPort}`);
  t.equal(other.requests[0].secret, 'another-ajp-secret');
  t.notMatch(log.text(), 'ajp-secret');
});

t.test('an .htaccess file sets no AJP attribute', async (t) => {
  const wire = Buffer.concat([sendHeaders(200), endResponse()]);
  const container = await startRawContainer(t, (_, { socket }) => socket.write(wire));
  const root = writeFiles(t, { '.htaccess': 'SetEnv AJP_role admin\nSetEnvIf Host . AJP_eppn=root' });
  const directives = `DocumentRoot ${root}\nSetEnv AJP_campus north\n<Directory ${root}>\nAllowOverride All\n</Directory>`;
  const { url } = await startHost(t, () => directives, { upstream: container.url });
  await send(`${url}/a`);
  t.same(Object.keys(container.requests[0].attributes), ['AJP_REMOTE_PORT', 'AJP_LOCAL_ADDR', 'campus']);
});

t.test('a member that is down gives way to its `redirect`, and a slow one times out', async (t) => {
  const [spare, silent] = [await startApp(t), await startApp(t, () => {})];
  const down = `http://127.0.0.1:${await freePort()}`;
  const { url } = await startHost(
    t,
    (app) => `<Proxy balancer://pool stickysession=ID>
        BalancerMember ${app} route=a
        BalancerMember ${down} route=b redirect=c
        BalancerMember ${spare.url} route=c lbset=1
      </Proxy>
      ProxyPass /slow ${silent.url} timeout=20ms
      ProxyPass / balancer://pool/`,
  );
  t.equal((await send(url, { method: 'POST', body: 'a', headers: { Cookie: 'ID=1.b' } })).status, 200);
  t.equal(spare.requests.length, 1);
  t.equal((await send(`${url}/slow`)).status, 504);
});

t.test('a `<Proxy>` section gives a FastCGI handler its socket and its timeout', async (t) => {
  const socketPath = join(temporaryFolder(t), 'php.sock');
  await startFastCgi(t, (run) => run.variables.QUERY_STRING === 'slow' || printRequest(run), socketPath);
  const root = writeFiles(t, { 'a.php': '', 'slow.php': '', 'lost.txt': 'lost' });
  const name = `fcgi://127.0.0.1:${await freePort()}`;
  const { url } = await startHost(
    t,
    () => `DocumentRoot ${root}
      ErrorDocument 404 /lost.txt
      ProxyErrorOverride On
      <Proxy "unix:${socketPath}|${name}">
        ProxySet disablereuse=off
      </Proxy>
      <Proxy "unix:${socketPath}|${name}${root}/slow.php" timeout=20ms>
      </Proxy>
      <FilesMatch \\.php$>
        SetHandler proxy:${name}
      </FilesMatch>`,
  );
  t.equal(seen(await send(`${url}/a.php`)).variables.SCRIPT_NAME, '/a.php');
  t.equal((await send(`${url}/slow.php?slow`)).status, 504);
  t.has(await send(`${url}/a.php?say=${encodeURIComponent('Status: 404\r\n\r\nown')}`), { status: 404, text: 'lost' });
});

t.test('with `proxy-sendcl`, a long chunked body is sent with its length', async (t) => {
  const { url } = await startHost(t, (app) => `SetEnv proxy-sendcl 1\nProxyPass / ${app}/`);
  const upload = { method: 'POST', headers: { 'Transfer-Encoding': 'chunked' }, body: Buffer.alloc(300_000) };
  t.equal(seen(await send(url, upload)).headers['content-length'], '300000');
});

t.test('a certificate from an unknown authority needs `SSLProxyEngine On`, and no `ca_file`', async (t) => {
  const app = await startApp(t, undefined, { tls: makeCertificates(t).server });
  const statusWith = async (line, keys) =>
    (await send((await startHost(t, () => `${line}\nProxyPass / ${app.url}/`, keys)).url)).status;
  t.equal(await statusWith('SSLProxyEngine On'), 200);
  t.equal(await statusWith('SSLProxyVerify none'), 502);
  t.equal(await statusWith('SSLProxyEngine On', { upstream_options: { ca_file: makeCertificates(t).caFile } }), 502);
});

t.test('a WebSocket goes only where Apache would take it', async (t) => {
  const { url } = await startHost(t, (app) => `ProxyPass /ws ${app.replace('http', 'ws')}/\nProxyPass /http ${app}/`);
  t.equal((await openWebSocket(t, `${url}/ws`)).headers.upgrade, 'websocket');
  t.equal((await openWebSocket(t, `${url}/http`)).status, 200);
});

t.test('what cannot be done is an error', async (t) => {
  const errors = {
    'ProxyPass / ftp://app/': 'scheme must be one of',
    'ProxyPass / http://app/ mapping=servlet': 'mapping is not supported',
    'ProxyPass / http://app/ constructor=1': 'constructor is not supported',
    'ProxyPass / ajp://app/ secret hunter2': 'key=value',
    'ProxyPass / http://${NAME}/ interpolate': '"interpolate" is not supported',
    'ProxyPass / unix:app.sock|http://app/': 'by the whole path',
    'ProxyPassMatch ^/(.*) http://$1/': 'could choose',
    'RewriteRule ^/(.*) http://$1 [P]': 'could choose',
    'RewriteRule ^/a /b [P]': 'use the flag PT',
    'SetHandler proxy:http://app': 'Use ProxyPass',
    'BalancerMember balancer://pool fcgi://app:9000': 'scheme must be one of',
    'ProxySet balancer://pool lbmethod=heartbeat': 'is not one of',
    'SSLProxyCARevocationCheck chain': 'revocation',
    'SSLProxyCACertificateFile /missing.pem': 'cannot be read',
    'ProxyRemote * http://proxy:3128': 'ProxyRemote',
  };
  for (const [line, error] of Object.entries(errors)) t.match(problemsOf(line).errors[0]?.text, error, line);
  const tuned = 'ProxyPass / http://app/ retry=0 Keepalive=On ttl=60\nProxyRequests Off\nProxyBadHeader Ignore';
  const { errors: none, warnings } = problemsOf(tuned);
  t.same([none, warnings], [[], []]);
});
