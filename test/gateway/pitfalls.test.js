// Mistakes that other gateways had to fix. Those of one module stand in its own tests, under the same D numbers.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startApp } from '../support/app.js';
import { Browser, send } from '../support/browser.js';
import { exactly } from '../support/exactly.js';
import { openWebSocket, seen, sendRaw, startGateway, writeFiles } from '../support/gateway.js';
import { startMockCas, success } from '../support/mock-cas.js';

const rules = [
  { path: '/public/**', allow: 'anyone' },
  { path: '/admin/**', allow: { groups: ['admins'] } },
  { path: '/campus/**', allow: { ips: ['10.0.0.0/8'] } },
];
const serviceOf = ({ headers }) => new URL(headers.location).searchParams.get('service');

t.test('the app gets the path that was authorised, with the escapes and query as written', async (t) => {
  const { url, port } = await startGateway(t, { rules });
  t.equal(seen(await send(`${url}/admin/..//public/%41%20b/?q=%2f+..`)).url, '/public/%41%20b/?q=%2f+..');
  t.equal((await send(`${url}/public/%2e%2e/admin`)).status, 302);
  t.equal((await send(`${url}/public/a%2Fb`)).status, 400);
  t.match(await sendRaw(port, `GET ${url}/admin HTTP/1.0\r\nHost: x\r\n\r\n`), /^HTTP\/1.1 302/);
});

t.test('an unknown Host is never served and never enters a URL; an alias stays itself', async (t) => {
  const { url, app } = await startGateway(t, { url: 'https://app.example', aliases: ['https://b.example'], rules });
  const ask = (host, path = '/x') => send(url + path, { headers: { host, 'x-forwarded-host': 'app.example' } });
  for (const host of [
    'evil.example',
    'app.example.evil.example',
    'xapp.example',
    'app.example:8443',
    'app.example@evil.example',
  ]) {
    const response = await ask(host, '/public/x');
    t.equal(response.status, 421, host);
    t.notMatch(response.text, 'example');
  }
  t.same(app.requests, []);
  t.equal(serviceOf(await ask('APP.example.:443')), 'https://app.example/x');
  t.equal(serviceOf(await ask('b.example')), 'https://b.example/x');
});

t.test('behind a load balancer the cookie follows the public URL', async (t) => {
  const cas = await startMockCas(t, { reply: () => success('alice') });
  const { url } = await startGateway(t, { url: 'https://app.example' }, { cas });
  const { headers } = await send(`${url}/x?ticket=ST-1`, { headers: { host: 'app.example' } });
  t.match(headers['set-cookie'][0], /^__Host-casgate_session=[\w-]{43}; Path=\/; HttpOnly; SameSite=Lax; Secure$/);
});

t.test('no header is a short cut, and health responds on any host', async (t) => {
  const { url, app } = await startGateway(t);
  const headers = {
    'user-agent': 'GoogleHC/1.0',
    'x-original-url': '/_casgate/health',
    'access-control-request-method': 'GET',
  };
  t.equal((await send(url, { headers })).status, 302);
  t.equal((await send(url, { headers, method: 'OPTIONS' })).status, 401);
  for (const route of ['health', 'ready'])
    t.equal((await send(`${url}/_casgate/${route}`, { headers: { host: 'x' } })).status, 200);
  t.equal((await send(`${url}/_casgate/other`)).status, 404);
  t.same(app.requests, []);
});

t.test('identity headers are removed in every spelling, on every request', async (t) => {
  const site = {
    rules,
    headers: { 'X-Department': 'ou' },
    cas_headers: { prefix: 'Shib-', user: 'Uid' },
    htaccess_options: { headers: ['On'] },
  };
  const { url, signedIn } = await startGateway(t, site);
  const names = [
    'X-Remote-User',
    'x_remote_user',
    'X.Remote.Groups',
    'X-Remote-Anything',
    'REMOTE_USER',
    'CAS-mail',
    'cas_User',
    'x_department',
    'Shib.ou',
    'uid',
    'on',
  ];
  const forged = Object.fromEntries(names.map((name) => [name, 'forged']));
  const carol = await signedIn('carol');
  const arrived = [
    seen(await send(`${url}/public/x`, { headers: forged })),
    seen(await send(`${url}/public/x`, { headers: forged, method: 'OPTIONS' })),
    seen(await carol.request(`${url}/x`, { headers: forged })),
    await openWebSocket(t, `${url}/public/x`, forged),
  ];
  for (const { headers } of arrived) t.notMatch(JSON.stringify(headers), 'forged');
  t.match(arrived[2].headers, {
    'x-remote-user': exactly('carol'),
    uid: exactly('carol'),
    'shib-mail': exactly('carol@guest.example.org'),
  });
});

t.test("a client's own identity header satisfies no .htaccess rule", async (t) => {
  const root = writeFiles(t, { '.htaccess': 'SetEnvIf X-(Department|Key) pay open\nRequire env open\n', a: '' });
  const { url } = await startGateway(t, {
    root,
    headers: { 'X-Department': 'ou' },
    rules: [{ path: '/**', allow: 'anyone' }],
  });
  t.equal((await send(`${url}/a`, { headers: { 'x-key': 'pay' } })).status, 200);
  t.equal((await send(`${url}/a`, { headers: { 'x-department': 'pay' } })).status, 403);
});

t.test('a method named in an override header must pass .htaccess too', async (t) => {
  const htaccess = writeFiles(t, { '.htaccess': '<Limit DELETE>\nRequire all denied\n</Limit>\n' });
  const { url } = await startGateway(t, { htaccess, rules: [{ path: '/**', allow: 'anyone' }] });
  const post = async (method) =>
    (await send(`${url}/a`, { method: 'POST', headers: { 'x-http-method-override': method } })).status;
  t.same([await post('PUT'), await post('DELETE'), await post('PUT, DELETE')], [200, 403, 400]);
  const disguised = await send(`${url}/a`, { method: 'POST', headers: { X_HTTP_Method_Override: 'DELETE' } });
  t.notMatch(disguised.text, 'DELETE');
});

t.test('sign-in state cannot swap one path for another', async (t) => {
  const { url, app } = await startGateway(t, { rules });
  const state = Buffer.from('{"t":"/public/x","gateway":1}').toString('base64url');
  t.match((await send(`${url}/admin?_casgate=${state}`)).headers.location, `${url}/public/x?`);
  t.equal((await send(`${url}/admin?_casgate=${state}`, { method: 'POST' })).status, 401);
  t.same(app.requests, []);
});

t.test('Connection cannot take our headers away, and hop-by-hop headers stop here both ways', async (t) => {
  const app = await startApp(t, (request, response) => {
    response
      .writeHead(200, { connection: 'x-hop', 'x-hop': '1', 'proxy-authenticate': 'Basic' })
      .end(JSON.stringify(request));
  });
  app.server.prependListener('request', (request) => (request.toJSON = () => ({ headers: request.headers })));
  const { url, signedIn } = await startGateway(t, {}, { app });
  const headers = {
    connection: 'X-Remote-User, X-Forwarded-For, x-mine',
    'x-mine': '1',
    te: 'trailers',
    'proxy-authorization': 'x',
    proxy: 'x',
  };
  const response = await (await signedIn('alice')).request(url, { headers });
  const absent = { 'x-mine': undefined, te: undefined, 'proxy-authorization': undefined, proxy: undefined };
  t.match(seen(response).headers, { 'x-remote-user': exactly('alice'), 'x-forwarded-for': '127.0.0.1', ...absent });
  t.notOk(response.headers['x-hop'] ?? response.headers['proxy-authenticate']);
});

t.test('forwarded headers are believed only from trusted proxies, and read from the right', async (t) => {
  const { url, port } = await startGateway(t, { rules }, { top: { trusted_proxies: ['127.0.0.2', '172.16.0.0/12'] } });
  const ask = (from, chain, path = '/campus') => send(url + path, { from, headers: { 'x-forwarded-for': chain } });
  t.equal((await ask('127.0.0.1', '10.0.0.1')).status, 403);
  t.equal((await ask('127.0.0.2', '10.0.0.1, 192.0.2.1')).status, 403);
  t.equal((await ask('127.0.0.2', '10.0.0.1, nonsense')).status, 302);
  t.equal(
    seen(await ask('127.0.0.2', '192.0.2.1, [::ffff:10.0.0.1]:80, 172.16.0.1')).headers['x-forwarded-for'],
    '10.0.0.1, 172.16.0.1, 127.0.0.2',
  );

  const names = [
    'X-Forwarded-For',
    'X_Forwarded_Host',
    'X-Forwarded-Proto',
    'X-Forwarded-User',
    'Forwarded',
    'X-Real-IP',
    'X-Original-URL',
    'X-Rewrite-URL',
    'X-Request-Id',
  ];
  const { headers } = seen(
    await send(`${url}/public/`, { headers: Object.fromEntries(names.map((name) => [name, 'forged'])) }),
  );
  t.notMatch(JSON.stringify(headers), 'forged');
  t.match(headers, { 'x-forwarded-host': `localhost:${port}`, 'x-forwarded-proto': 'http', 'x-request-id': /^\w+$/ });
});

t.test('attributes cannot break out of a header, a list or a page', async (t) => {
  const released =
    '<displayName>Zoë 李, Jr&#13;&#10;X-Evil: 1</displayName><memberOf>a,admins</memberOf><memberOf>100%</memberOf><User>root</User>';
  const cas = await startMockCas(t, { reply: () => success('&lt;b&gt;x', released) });
  const { url } = await startGateway(t, { rules, cas_headers: { user: 'CAS-User' } }, { cas });
  const browser = new Browser();
  const { headers } = seen(await browser.visit(url));
  t.equal(Buffer.from(headers['x-remote-name'], 'latin1').toString(), 'Zoë 李, Jr%0D%0AX-Evil: 1');
  t.equal(headers['x-remote-groups'], 'a%2Cadmins,100%25');
  t.equal(headers['cas-user'], '<b>x');
  const refusal = await browser.request(`${url}/admin`);
  t.match(refusal, { status: 403, text: '&#60;b&#62;x' });
});

t.test('a user name that could not reach the app exactly is refused', async (t) => {
  for (const user of ['ali&#10;ce', 'alice&#0;', 'x'.repeat(2000)]) {
    const { url } = await startGateway(t, {}, { cas: await startMockCas(t, { reply: () => success(user) }) });
    t.equal((await new Browser().visit(url)).status, 403);
  }
});

t.test('no identity header passes 8,000 bytes, and rules still see every group', async (t) => {
  const groups = [...Array.from({ length: 3000 }, (_, index) => `group-${index}`), 'admins-and-more-than-fits'];
  const cas = await startMockCas(t, {
    reply: () => success('alice', groups.map((name) => `<memberOf>${name}</memberOf>`).join('')),
  });
  const { url } = await startGateway(t, { rules: [{ path: '/**', allow: { groups: groups.at(-1) } }] }, { cas });
  const { headers } = seen(await new Browser().visit(url));
  t.ok(headers['x-remote-groups'].length <= 8000);
  t.ok(
    headers['x-remote-groups'].split(',').every((name) => groups.includes(name)),
    'no name is cut',
  );
  t.equal(headers['x-remote-truncated'], 'X-Remote-Groups');
});

t.test('ambiguous lengths are refused, and nothing is tunnelled without a 101', async (t) => {
  const app = await startApp(t, undefined, { webSockets: false });
  const { port } = await startGateway(t, { rules }, { app });
  const host = `Host: localhost:${port}\r\n`;
  const smuggled = `GET /admin HTTP/1.1\r\n${host}X-Remote-User: root\r\n\r\n`;
  for (const framing of ['Content-Length: 4\r\nTransfer-Encoding: chunked', 'Content-Length: 0\r\nContent-Length: 5']) {
    t.match(
      await sendRaw(port, `POST /public/ HTTP/1.1\r\n${host}${framing}\r\n\r\n0\r\n\r\n${smuggled}`),
      /^HTTP\/1.1 400/,
    );
  }
  t.match(
    await sendRaw(port, `GET /public/ HTTP/1.1\r\n${host}Connection: upgrade\r\nUpgrade: websocket\r\n\r\n${smuggled}`),
    /^HTTP\/1.1 200/,
  );
  t.same(
    app.requests.map(({ url }) => url),
    ['/public/'],
  );
});

t.test('a transfer coding that would be lost is refused', async (t) => {
  const { url } = await startGateway(t, { rules });
  t.equal(
    (await send(`${url}/public/`, { method: 'PUT', headers: { 'transfer-encoding': 'gzip, chunked' }, body: 'x' }))
      .status,
    501,
  );
});

t.test('an upgrade to HTTP/2 is an ordinary request, since a tunnel would pass every rule', async (t) => {
  const { url } = await startGateway(t, { rules });
  const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AAMAAABk' };
  t.match(seen(await send(`${url}/public/`, { headers })).headers, { upgrade: undefined, 'http2-settings': undefined });
  t.equal(seen(await send(`${url}/public/`, { headers, method: 'POST', body: 'hello' })).body, 'hello');
});

t.test('login and logout send nobody off the site', async (t) => {
  const { url, signedIn } = await startGateway(t);
  const browser = await signedIn('alice');
  for (const route of ['login', 'continue'])
    t.equal((await browser.request(`${url}/_casgate/${route}?return=//evil.example`)).status, 400);
  const state = Buffer.from('{"t":"//evil.example/"}').toString('base64url');
  t.equal((await browser.request(`${url}/?_casgate=${state}`)).headers.location, `${url}/evil.example/`);
  t.notMatch((await browser.request(`${url}/_casgate/logout?return=https://evil.example`)).text, 'evil');
});

t.test('one person’s response is not another’s, and no shared cache may keep it', async (t) => {
  const cacheable = {
    'cache-control': 'public, s-maxage=600, max-age=60',
    'cdn-cache-control': 'max-age=600',
    'x-accel-expires': '600',
  };
  const app = await startApp(t, (_, response) => response.writeHead(200, cacheable).end());
  const { url, signedIn } = await startGateway(t, { rules }, { app });
  const [alice, bob] = [await signedIn('alice'), await signedIn('bob')];
  const { headers } = await alice.request(`${url}/admin`);
  t.same(
    [headers['cache-control'], headers['cdn-cache-control'], headers['x-accel-expires']],
    ['private, max-age=60', undefined, undefined],
  );
  t.match(await bob.request(`${url}/admin`), { status: 403, headers: { 'cache-control': 'no-store' } });
  t.match((await send(`${url}/public/`)).headers, cacheable);
});

t.test('a bad cookie means anonymous, and each of several is tried', async (t) => {
  const { url, signedIn } = await startGateway(t);
  const [good, name] = (await signedIn('alice')).cookiesFor(url).match(/(casgate_session\w*)=[^;]*/);
  for (const cookie of [name, `${name}=`, `${name}=${'\xff'.repeat(5000)}`, `x${good}`, `${good}x`]) {
    t.equal((await send(url, { headers: { cookie } })).status, 302);
  }
  const { headers } = seen(await send(url, { headers: { cookie: `a=1; ${name}=${'x'.repeat(43)}; ${good}; b=2` } }));
  t.match(headers, { 'x-remote-user': exactly('alice'), cookie: /^a=1; b=2$/ });
});

t.test("the app never sees casgate's tokens, and cannot set its cookies", async (t) => {
  const lines = ['casgate_session=x', ' __Host-casgate_session=x; Secure', '=casgate_session=x', 'mine=1', 'also=2'];
  const app = await startApp(t, ({ headers }, response) =>
    response.writeHead(200, { 'set-cookie': lines }).end(headers.authorization),
  );
  const { url } = await startGateway(t, { rules }, { app });
  const ask = (authorization) => send(`${url}/public/`, { headers: { authorization } });
  t.same((await ask('Bearer casgate_dead')).text, '');
  const own = await ask('Bearer the-apps');
  t.same([own.text, own.headers['set-cookie']], ['Bearer the-apps', ['mine=1', 'also=2']]);
});

t.test('a refusal ends the request, and says who was refused', async (t) => {
  const { url, app, log, signedIn } = await startGateway(t, { rules });
  const bob = await signedIn('bob');
  const page = await bob.request(`${url}/admin/x`);
  const line = log.lines.find(({ audit }) => audit === 'refusal');
  t.match(line, { user: exactly('bob'), rule: /casgate\.yaml:\d+$/, attributes: Array });
  t.match(page, { status: 403, text: new RegExp(`<strong>bob</strong>[^]*Switch account[^]*${line.request}`) });
  t.match(page.headers['content-security-policy'], "default-src 'none'");
  t.equal((await bob.request(`${url}/admin/x`, { method: 'POST', body: 'a' })).status, 403);
  t.same(await openWebSocket(t, `${url}/admin/x`, { cookie: bob.cookiesFor(url) }), { status: 403 });
  t.same(await openWebSocket(t, `${url}/admin/x`), { status: 401 });
  t.same(app.requests, []);

  const switched = await bob.signIn(page.text.match(/href="([^"]*)">Switch/)[1].replaceAll('&#38;', '&'), 'alice');
  t.match(seen(switched), { url: '/admin/x', headers: { 'x-remote-user': exactly('alice') } });
});

t.test('neither the log nor the store holds a ticket or a cookie', async (t) => {
  const { url, log, home, stop } = await startGateway(t, {}, { cas: await startMockCas(t) });
  const browser = new Browser();
  await browser.visit(`${url}/p?token=secret`);
  await browser.visit(`${url}/p?ticket=ST-spent-secret`);
  await send(`${url}/%zz?ticket=ST-secret`);
  const [, token] = browser.cookiesFor(url).match(/session_\d+=([^;]*)/);
  await stop();
  t.match(
    log.lines.find(({ decision }) => decision === 'allow'),
    { request: String, user: exactly('alice'), path: '/p', status: 200, rule: /casgate.yaml/ },
  );
  t.notMatch(log.text() + readFileSync(join(home, 'data/casgate.mdb'), 'latin1'), new RegExp(`secret|${token}`));
});
