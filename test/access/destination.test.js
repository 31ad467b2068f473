import { createHash } from 'node:crypto';
import t from 'tap';
import { send } from '../support/browser.js';
import { seen, startGateway, writeFiles } from '../support/gateway.js';

const rules = [
  { path: ['/dav/payroll/**', '/dav/nómina/**'], allow: 'nobody' },
  { path: '/dav/read-only/**', methods: ['PUT'], allow: 'nobody' },
  { path: '/dav/fixed/**', methods: ['MOVE'], allow: 'nobody' },
  { path: '/dav/admins/**', allow: { groups: ['admins'] } },
  { path: '/**', allow: 'anyone' },
];

async function start(t, mount = {}) {
  const htaccess = writeFiles(t, {
    '.htaccess': 'Redirect /dav/moved /dav/new',
    'shut/.htaccess': 'Require all denied',
    'limited/.htaccess': '<Limit PUT>\nRequire all denied\n</Limit>',
    'folder/page.html': '',
  });
  const site = ({ app }) => ({
    rules,
    aliases: ['https://files.localhost'],
    mounts: { '/dav': { upstream: `${app.url}/store`, htaccess, ...mount } },
  });
  const gateway = await startGateway(t, site, { top: { trusted_proxies: ['127.0.0.1'] } });
  const request = (method, destination, headers) =>
    send(`${gateway.url}/dav/a`, { method, headers: { destination, ...headers } });
  const ask = (method, destination) =>
    send(`${gateway.url}/_casgate/auth`, {
      headers: { 'x-forwarded-method': method, 'x-forwarded-uri': '/dav/a', destination },
    });
  /** Checks the gateway and forward-auth alike. */
  async function expect(status, method, destinations) {
    for (const destination of destinations) {
      const statuses = [(await request(method, destination)).status, (await ask(method, destination)).status];
      t.strictSame(statuses, [status, status], `${method} to ${destination}`);
    }
  }
  return { ...gateway, request, ask, expect };
}

t.test("the app gets the authorised path, mapped, with its own scheme and the request's Host", async (t) => {
  const { url, request } = await start(t);
  for (const written of ['/dav/b%20c', `${url}/d%61v/x/..//b%20c`, 'HTTPS://Files.localhost:443/dav/b%20c'])
    t.equal(seen(await request('MOVE', written)).headers.destination, `${url}/store/b%20c`, written);
  t.equal(seen(await request('COPY', '/dav/men%FA/')).headers.destination, `${url}/store/men%FA/`);

  const upstream_options = { preserve_host: false, strip_prefix: true };
  const other = await startGateway(t, ({ app }) => ({
    rules,
    mounts: { '/dav': { upstream: app.url, upstream_options } },
  }));
  const response = await send(`${other.url}/dav/a`, { method: 'COPY', headers: { destination: '/dav/b' } });
  t.equal(seen(response).headers.destination, `${other.app.url}/b`);
});

t.test('the rules and .htaccess files must allow the destination, also for PUT', async (t) => {
  const { url, app, log, expect } = await start(t);
  const closed = ['payroll/x', 'PAYROLL;v/x', 'n%F3mina/x', 'pay%FFroll', 'read-only/x', 'shut/x', 'shut', 'limited/x'];
  const paths = [...closed, '.htaccess', 'moved/x'].map((name) => `/dav/${name}`);
  for (const method of ['COPY', 'MOVE', 'MKCOL', 'PUT']) await expect(403, method, [...paths, url + paths[0]]);
  await expect(403, 'MOVE', ['/dav/fixed/x', '/_casgate/logout']);
  t.equal(app.requests.length, 0);
  t.match(log.text(), 'the Destination /dav/read-only/x, under PUT: /dav/read-only/** PUT allow: nobody');
  await expect(200, 'COPY', ['/dav/fixed/x', '/dav/folder', '/dav/folder/']);
});

t.test('a restricted destination needs a sign-in, and makes the response private', async (t) => {
  const { url, request, signedIn } = await start(t);
  const options = { method: 'MOVE', headers: { destination: '/dav/admins/x' } };
  t.equal((await request('MOVE', '/dav/admins/x')).status, 401);
  t.equal((await (await signedIn('bob')).request(`${url}/dav/a`, options)).status, 403);
  const response = await (await signedIn('alice')).request(`${url}/dav/a`, options);
  t.match(response, { status: 200, headers: { 'cache-control': /private/ } });
});

t.test("the app does not get a password that only the destination's folder asked for", async (t) => {
  const htaccess = writeFiles(t, { '.htpasswd': `kim:{SHA}${createHash('sha1').update('secret').digest('base64')}` });
  const text = `AuthType Basic\nAuthName x\nAuthUserFile ${htaccess}/.htpasswd\nRequire valid-user`;
  const { request } = await start(t, { htaccess: writeFiles(t, { 'basic/.htaccess': text }, htaccess) });
  t.equal((await request('MOVE', '/dav/basic/x')).status, 401);
  const response = await request('MOVE', '/dav/basic/x', { authorization: `Basic ${btoa('kim:secret')}` });
  t.equal(seen(response).headers.authorization, undefined);
});

t.test('a method override counts', async (t) => {
  const { url, request } = await start(t);
  const override = { 'x-http-method-override': 'move' };
  for (const path of ['/dav/read-only/x', '/dav/fixed/x']) t.equal((await request('POST', path, override)).status, 403);
  t.equal(seen(await request('POST', '/dav/b', override)).headers.destination, `${url}/store/b`);
});

t.test('another server or mount gets 502', async (t) => {
  const { url, app, expect } = await start(t);
  const elsewhere = [`${app.url}/dav/b`, `${url}/store/payroll/x`, '/store/payroll/x', '/DAV/b', '/davx'];
  await expect(502, 'COPY', [...elsewhere, 'http://files.localhost/dav/b', 'https://other.localhost/dav/b']);
});

t.test('a malformed or repeated header gets 400', async (t) => {
  const { url, port, request, ask, expect } = await start(t);
  const urls = [`//localhost:${port}/dav/b`, `http://kim@localhost:${port}/dav/b`, `${url}\\dav/b`, 'ftp://x/dav/b'];
  const paths = ['', '../b', '/dav/..;/b', '/dav/%C0%AE', '/dav/b%2Fc', '/dav/b?/../payroll/x', '/dav/b#c', '/dav/b c'];
  await expect(400, 'MOVE', [...urls, ...paths, ['/dav/b', '/dav/payroll/x'], ['/dav/b', ''], ['', '/dav/b']]);
  await expect(400, 'PUT', [['note', '/dav/payroll/x']]);
  t.equal((await request('MOVE', '/dav/x/../payroll/x')).status, 403);
  t.equal((await ask('MOVE', '/dav/payroll/../b')).status, 400, 'in forward-auth the app would get it as written');
});

t.test("other apps' Destination headers pass as they are", async (t) => {
  const { request } = await start(t);
  for (const [method, value] of Object.entries({ POST: '/queue/a', GET: 'https://other.localhost/', PUT: 'São Paulo' }))
    t.equal(seen(await request(method, value)).headers.destination, value);
});

t.test('a relative reference passes unchanged, if it is allowed from each base', async (t) => {
  const { url, request, expect } = await start(t);
  for (const value of ['newid', 'newid?rev=1-a', '_design/a'])
    t.equal(seen(await request('COPY', value)).headers.destination, value);
  await expect(200, 'COPY', ['newid?rev=1-a']);
  await expect(403, 'COPY', ['shut', 'shut?a', 'shut%3Fa', '/dav/shut%3Fa', '/dav/shut%23a']);
  await expect(200, 'COPY', ['/dav/why%3F.txt']);
  await expect(400, 'COPY', ['payroll/x', 'http%3A/dav/shut', 'http%3A%2Fdav%2Fshut', 'localhost/dav/shut', '..']);
  const dots = ['./b', 'a/../b', 'a/%2e', '..;/b', 'a//b', 'b?/../payroll/x', 'b?%2F..', '?a'];
  await expect(400, 'COPY', [...dots, 'http:payroll/x', 'store;a/payroll/x', 'st%FFore/payroll/x', 'a\\b']);
  const copy = (path, destination) => send(url + path, { method: 'COPY', headers: { destination } });
  t.equal((await copy('/dav/read-only/a', 'b')).status, 403);
  t.equal((await copy('/dav/folder/_local/a', 'shut')).status, 403);
  t.equal((await copy(`/dav${'/a'.repeat(16)}`, 'b')).status, 400);
});

t.test('a relative reference is authorised through other mounts of its upstream, and beside a root', async (t) => {
  const root = writeFiles(t, { 'index.html': '' });
  const { url } = await startGateway(t, ({ app }) => ({
    root,
    rules,
    mounts: { '/db': { upstream: app.url }, '/dav': { upstream: `${app.url}/_design` } },
  }));
  const copy = (destination) => send(`${url}/db/a`, { method: 'COPY', headers: { destination } });
  t.equal((await copy('newid')).status, 200);
  t.equal((await copy('_design/payroll')).status, 403);
});

t.test('the destination is authorised under a root too', async (t) => {
  const root = writeFiles(t, { a: '', b: '', 'payroll/x': '' });
  const { ask } = await start(t, { root, upstream: undefined, htaccess: undefined });
  t.equal((await ask('COPY', '/dav/payroll/x')).status, 403);
  t.equal((await ask('COPY', '/elsewhere')).status, 502);
  t.equal((await ask('COPY', '/dav/b')).status, 200);
});
