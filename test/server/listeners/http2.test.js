import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { constants, createServer } from 'node:http2';
import t from 'tap';
import { PROXY_CALLBACK_PATH } from '../../../dist/login/cas/proxying.js';
import { Request } from '../../../dist/server/listeners/http2-request.js';
import { echo } from '../../support/app.js';
import { Browser, send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { seen, writeFiles } from '../../support/gateway.js';
import { getOverHttp2 } from '../../support/http2-frames.js';
import { startMockCas, success } from '../../support/mock-cas.js';
import { waitFor } from '../../support/ports.js';
import { responseOf, closed, connectHttp2, eventStream, flood, startAppWith, startSecure } from '../support.js';

const POST = { ':method': 'POST' };
const LARGE = randomBytes(3 << 20);
const sha256Of = (bytes) => createHash('sha256').update(bytes).digest('hex');

t.test('over HTTP/2', async (t) => {
  const certificates = makeCertificates(t);
  const warnings = [];
  process.on('warning', ({ message }) => warnings.push(message));
  const start = async (t, { routes = {}, site, top } = {}) => {
    const gateway = await startSecure(t, certificates, site, { app: await startAppWith(t, routes), top });
    return { ...gateway, ...connectHttp2(t, gateway.url, certificates.ca) };
  };

  await t.test('a stream closes after a refusal, although only a part of its body was read', async (t) => {
    const { ask, log } = await start(t, { site: { rules: [{ path: '/**', allow: 'nobody' }] } });
    t.equal((await ask('/', POST, Buffer.alloc(120_000, '<'))).status, 403);
    t.ok(await waitFor(() => log.lines.some(({ msg }) => msg === 'request')));
  });

  await t.test('an empty body that has ended before it is read is whole', async (t) => {
    const server = createServer();
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.teardown(() => void server.close());
    connectHttp2(t, `http://127.0.0.1:${server.address().port}`).open('/', POST).end();
    const [stream, fields, , rawHeaders] = await once(server, 'stream');
    const request = new Request(stream, undefined, fields, rawHeaders);
    await once(stream.resume(), 'end');
    t.same(await request.toArray(), []);
  });

  await t.test('a request is forwarded with one Cookie header, and no claimed identity', async (t) => {
    const { ask, port } = await start(t);
    const { url, headers } = seen(await ask('/a?b', { cookie: ['a=1', 'b=2'], 'x-remote-user': 'root' }));
    t.match({ url, headers }, { url: '/a?b', headers: { host: `localhost:${port}`, cookie: 'a=1; b=2' } });
    t.notOk(headers['x-remote-user'] ?? headers['transfer-encoding']);
  });

  await t.test('bodies arrive whole, with a length, without one, and after Expect', async (t) => {
    const { ask, open } = await start(t);
    const sha256 = sha256Of(LARGE);
    t.match(seen(await ask('/', { ...POST, 'content-length': LARGE.length }, LARGE)), { sha256 });
    t.match(seen(await ask('/', POST, LARGE)), { sha256 });
    t.equal(seen(await ask('/', { ':method': 'DELETE' }, 'why')).body, 'why');
    t.equal(seen(await ask('/', POST, '')).body, '');
    const waiting = open('/', { ...POST, expect: '100-Continue' });
    await Promise.race([once(waiting, 'continue'), closed(waiting)]);
    t.equal(seen(await responseOf(waiting.end('now'))).body, 'now');
    t.equal((await ask('/', { expect: 'other' })).status, 417);
  });

  await t.test('many uploads on one connection get smaller windows for a time, and arrive whole', async (t) => {
    const held = [];
    const { ask, session } = await start(t, { routes: { '/held': (...exchange) => held.push(exchange) } });
    const body = LARGE.subarray(0, 80_000);
    const uploads = Array.from({ length: 100 }, () => ask('/held', POST, body));
    await waitFor(() => held.length === 100);
    await ask('/');
    t.equal(session.remoteSettings.initialWindowSize, 32 * 1024);
    t.equal(seen(await ask('/', POST, LARGE)).sha256, sha256Of(LARGE));
    for (const exchange of held) void echo(...exchange);
    t.strictSame([...new Set((await Promise.all(uploads)).map((upload) => seen(upload).sha256))], [sha256Of(body)]);
    await waitFor(() => session.remoteSettings.initialWindowSize === 256 * 1024);
  });

  await t.test('an upload that is broken off never looks whole to the app', async (t) => {
    const { open, app } = await start(t, { routes: { '/': (request) => request.resume() } });
    const stream = open('/', POST);
    stream.write('half');
    const request = await waitFor(() => app.requests[0]);
    stream.destroy();
    await closed(request);
    t.equal(request.complete, false);
  });

  await t.test('repeated headers and empty responses pass', async (t) => {
    const repeats = {
      'set-cookie': ['a=1', 'b=2'],
      'x-content-type-options': ['nosniff', 'nosniff'],
      vary: ['a', 'b'],
    };
    const { ask } = await start(t, {
      routes: {
        '/': (_request, response) => response.writeHead(200, repeats).end('x'),
        '/none': (_request, response) => response.writeHead(204).end(),
        '/large': (_request, response) => response.end(LARGE),
      },
    });
    t.hasStrict((await ask('/')).headers, { ...repeats, 'x-content-type-options': 'nosniff', vary: 'a, b' });
    t.hasStrict(await ask('/none'), { status: 204, text: '' });
    t.hasStrict(await ask('/', { ':method': 'HEAD' }), { status: 200, text: '' });
    t.ok((await ask('/large')).bytes.equals(LARGE));
  });

  await t.test('white space around a value, and a body where none may be, do not break a response', async (t) => {
    const raw = (head, body) => (request) => request.socket.write(`HTTP/1.1 ${head}\r\n\r\n${body}`);
    const { ask } = await start(t, {
      routes: {
        '/padded': raw('200 OK\r\nX-Name: a b \t\r\nContent-Length: 2 ', 'ok'),
        '/reset': raw('205 Reset Content\r\nContent-Length: 2', 'no'),
      },
    });
    t.hasStrict(await ask('/padded'), { status: 200, headers: { 'x-name': 'a b' }, text: 'ok' });
    t.hasStrict(await ask('/reset'), { status: 205, text: '' });
  });

  await t.test('rules see the headers that they would see over HTTP/1.1', async (t) => {
    const root = writeFiles(t, {
      'repeated/a': '',
      'repeated/.htaccess': 'SetEnvIf Content-Language xx bad\nRequire expr "-z env(\'bad\')"',
      'names/a': '',
      'names/.htaccess': 'SetEnvIf ^.*path$ . bad\nRequire expr "-z env(\'bad\')"',
    });
    const { port, log } = await start(t, { site: { root, htaccess: root } });
    const status = async (path, ...fields) => {
      log.lines.length = 0;
      await getOverHttp2(t, port, certificates.ca, [path], { fields });
      return (await waitFor(() => log.lines.find(({ msg }) => msg === 'request'))).status;
    };
    t.equal(await status('/repeated/a', ['content-language', 'en']), 200);
    t.equal(await status('/repeated/a', ['content-language', 'en'], ['content-language', 'xx']), 403);
    t.equal(await status('/names/a'), 200);
    t.equal(await status('/names/a', ['x-path', '1']), 403);
  });

  await t.test('Host stands in for :authority, and may not contradict it', async (t) => {
    const { ask, port } = await start(t);
    t.equal((await ask('/', { host: `localhost:${port}` })).status, 200);
    t.equal((await ask('/', { ':authority': `localhost:${port}`, host: `LOCALHOST:${port}` })).status, 200);
    t.equal((await ask('/', { ':authority': `localhost:${port}`, host: 'other.localhost' })).status, 400);
  });

  await t.test('files are served whole, in ranges and conditionally', async (t) => {
    const { ask } = await start(t, { site: { root: writeFiles(t, { 'a.txt': '0123456789', large: LARGE }) } });
    const whole = await ask('/a.txt');
    t.equal(whole.text, '0123456789');
    t.match(await ask('/a.txt', { range: 'bytes=2-4' }), { status: 206, text: /^234$/ });
    t.equal((await ask('/a.txt', { 'if-none-match': whole.headers.etag })).status, 304);
    t.ok((await ask('/large')).bytes.equals(LARGE));
    t.ok((await ask('/large', { range: 'bytes=5-' })).bytes.equals(LARGE.subarray(5)));
    t.equal((await ask('/large', { ':method': 'HEAD' })).headers['content-length'], String(LARGE.length));
    t.equal((await ask('/missing')).status, 404);
  });

  await t.test('an event stream flows, and ends at the app when the client leaves', async (t) => {
    const { open, app } = await start(t, { routes: { '/': eventStream } });
    const stream = open('/');
    t.equal(String((await once(stream, 'data'))[0]), 'data: first\n\n');
    stream.close(constants.NGHTTP2_CANCEL);
    await waitFor(() => app.requests[0].socket.destroyed);
  });

  await t.test('a response that breaks off resets its stream and no other', async (t) => {
    const { open, ask, app } = await start(t, { routes: { '/cut': (_request, response) => response.write('half') } });
    const stream = open('/cut');
    await once(stream, 'data');
    app.requests[0].socket.destroy();
    await closed(stream);
    t.equal(stream.rstCode, constants.NGHTTP2_INTERNAL_ERROR);
    t.equal((await ask('/')).status, 200);
  });

  await t.test('streams that are reset at any moment harm no other, and leave nothing to wait for', async (t) => {
    const site = { mounts: { '/files': { root: writeFiles(t, { large: LARGE }) } } };
    const { open, ask, server, log } = await start(t, { site, top: { shutdown: { timeout: '1m' } } });
    for (const path of ['/', '/files/large', '/files/missing', '/_casgate/login']) {
      for (const method of ['GET', 'HEAD', 'POST']) {
        for (const moment of ['ready', 'response']) {
          const stream = open(path, { ':method': method });
          if (method === 'POST') stream.end('body');
          await (moment === 'ready' ? ask('/_casgate/health') : once(stream, moment));
          stream.close(constants.NGHTTP2_CANCEL);
          open(path, { ':method': method }).close(constants.NGHTTP2_CANCEL);
        }
      }
    }
    t.equal((await ask('/')).status, 200);
    await server.stop();
    t.strictSame(
      log.lines.filter(({ level }) => level === 'error'),
      [],
    );
  });

  await t.test('a visitor signs in, and is known by a cookie among others', async (t) => {
    const { ask, cas, url } = await start(t, { site: { rules: [] } });
    const jar = ['other=1'];
    const visit = async (path) => {
      const response = await ask(path, { accept: 'text/html', cookie: jar });
      jar.push(...(response.headers['set-cookie'] ?? []).map((line) => line.split(';')[0]));
      return response.headers.location?.startsWith(url) ? visit(response.headers.location.slice(url.length)) : response;
    };
    const service = new URL((await visit('/page')).headers.location).searchParams.get('service');
    const ticket = await cas.ticketFor(new Browser(), service, 'alice');
    const page = await visit(`${service.slice(url.length)}${service.includes('?') ? '&' : '?'}ticket=${ticket}`);
    t.hasStrict(seen(page).headers, { 'x-remote-user': 'alice', cookie: 'other=1' });
  });

  await t.test('forward-auth approves with the same headers as over HTTP/1.1', async (t) => {
    const { ca } = certificates;
    const cas = await startMockCas(t, { reply: () => success('zoë') });
    const site = { forward_auth: true, hsts: '1d', rules: [] };
    const { url } = await startSecure(t, certificates, site, { cas, top: { trusted_proxies: ['127.0.0.1'] } });
    const browser = new Browser({ ca });
    await browser.visit(`${url}/_casgate/login?return=/_casgate/whoami`);
    const cookie = `a=1; ${browser.cookiesFor(url)}; b=2`;
    const headers = { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/x', cookie };
    const { ask } = connectHttp2(t, url, ca);
    const comparable = (response) =>
      Object.fromEntries(
        Object.entries(response.headers).filter(([name]) => !/^(:|date|connection|x-request)/.test(name)),
      );
    for (const path of ['/_casgate/auth', '/_casgate/auth?status_only']) {
      const expected = comparable(await send(url + path, { ca, headers }));
      t.equal(Buffer.from(expected['x-remote-user'], 'latin1').toString(), 'zoë');
      t.equal(expected.cookie, 'a=1; b=2');
      t.strictSame(comparable(await ask(path, headers)), expected);
    }
  });

  await t.test('refusals are pages, and leave the connection open', async (t) => {
    const { ask } = await start(t, { site: { cas: { proxy: { targets: ['https://mail.localhost/**'] } } } });
    t.equal((await ask(PROXY_CALLBACK_PATH, POST, LARGE)).status, 413);
    t.equal((await ask('/', { ':authority': 'other.localhost' })).status, 421);
    t.equal((await ask('/', { ':method': 'delete' })).status, 400);
    t.match(await ask('/', { cookie: `a=${'x'.repeat(40_000)}` }), { status: 431, text: /over 32768 bytes/ });
    t.match(await ask('/', { 'x-many': Array(600).fill('1') }), { status: 431, text: /more than 500/ });
    t.strictSame(warnings, []);
  });

  await t.test('streams that nobody reads hold up no other on their connection, and can go on later', async (t) => {
    const small = LARGE.subarray(0, 200_000);
    const site = { mounts: { '/files': { root: writeFiles(t, { large: LARGE, small }) } } };
    const { open, ask } = await start(t, { site, routes: { '/large': (_request, response) => response.end(LARGE) } });
    const bodies = Object.entries({ '/large': LARGE, '/files/large': LARGE, '/files/small': small });
    const stalled = bodies.map(([path]) => Array.from({ length: 40 }, () => open(path)));
    await Promise.all(stalled.flat().map((stream) => once(stream, 'readable')));
    for (const [index, [path, body]] of bodies.entries()) {
      t.ok((await ask(path)).bytes.equals(body), path);
      const [chunks, stream] = [[], stalled[index].at(-1)];
      await once(stream.on('data', (chunk) => chunks.push(chunk)).resume(), 'end');
      t.ok(Buffer.concat(chunks).equals(body), `${path}, after the pause`);
    }
  });

  await t.test('a client that stalls is cut off, and a quiet event stream is not', async (t) => {
    const top = { limits: { stall_timeout: '1s' } };
    const { open, log } = await start(t, { routes: { '/flood': flood, '/events': eventStream }, top });
    const events = open('/events').resume();
    const upload = open('/', POST);
    upload.write('half');
    open('/flood');
    t.equal((await responseOf(upload)).status, 408);
    await waitFor(() => /read nothing/.test(log.text()) && upload.closed);
    t.notOk(events.closed);
  });

  await t.test('an idle connection gets a GOAWAY', async (t) => {
    const { ask, session } = await start(t, { top: { limits: { keep_alive: '1s' } } });
    await ask('/');
    t.equal((await once(session, 'goaway'))[0], constants.NGHTTP2_NO_ERROR);
  });

  await t.test('stopping sends GOAWAY and finishes what is open', async (t) => {
    const held = [];
    const { ask, session, server } = await start(t, { routes: { '/': (_request, response) => held.push(response) } });
    const pending = ask('/');
    await waitFor(() => held[0]);
    const stopping = server.stop();
    await once(session, 'goaway');
    held[0].end(LARGE);
    t.ok((await pending).bytes.equals(LARGE));
    await stopping;
  });
});
