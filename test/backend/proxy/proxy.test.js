import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { echo, startApp } from '../../support/app.js';
import { send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { exactly } from '../../support/exactly.js';
import { openWebSocket, seen, sendRaw, startGateway } from '../../support/gateway.js';
import { freePort, waitFor } from '../../support/ports.js';
import { temporaryFolder } from '../../support/processes.js';

const rules = [
  { path: '/closed', allow: 'nobody' },
  { path: '/**', allow: 'anyone' },
];
const start = async (t, handler, site) => startGateway(t, { rules, ...site }, { app: await startApp(t, handler) });
const open = (url, options) => httpRequest(url, { agent: false, family: 4, ...options }).on('error', () => {});

t.test('connections to the app are used again', async (t) => {
  const { url, app } = await start(t);
  for (let count = 0; count < 20; count++) await send(url);
  t.ok(app.sockets.size <= 2);
});

t.test('chunked and sized bodies arrive on any method', async (t) => {
  const { url } = await start(t);
  for (const method of ['GET', 'DELETE', 'OPTIONS', 'PUT', 'POST', 'REPORT']) {
    for (const headers of [{ 'transfer-encoding': 'chunked' }, { 'content-length': 5 }]) {
      t.match(seen(await send(url, { method, headers, body: 'hello' })), { method, body: 'hello' });
    }
  }
});

t.test('100 Continue is sent only once the request is allowed', async (t) => {
  const { url } = await start(t);
  const ask = async (path) => {
    const request = open(url + path, { method: 'PUT', headers: { expect: '100-continue', 'content-length': 5 } });
    let invited = false;
    request.on('continue', () => (invited = Boolean(request.end('hello'))));
    const [response] = await once(request, 'response');
    return { invited, status: response.statusCode, text: (await response.toArray()).join('') };
  };
  t.match(await ask('/'), { invited: true, status: 200, text: '"body":"hello"' });
  t.match(await ask('/closed'), { invited: false, status: 403 });
});

t.test('both directions stream at once', async (t) => {
  const { url } = await start(t, (request, response) => request.pipe(response));
  const request = open(url, { method: 'POST' });
  request.write('one');
  const [response] = await once(request, 'response');
  t.equal(String((await once(response, 'data'))[0]), 'one');
  request.end('two');
  t.equal(String((await once(response, 'data'))[0]), 'two');
});

t.test('statuses, repeated headers and header bytes pass as they are', async (t) => {
  const disposition = Buffer.from('attachment; filename="李.txt"').toString('latin1');
  const { url } = await start(t, ({ url, socket }) => {
    const head = `HTTP/1.1 ${url.slice(1)} X\r\nConnection: close\r\nContent-Length: 2\r\nContent-Disposition: ${disposition}\r\nX-A: 1\r\nX-A: 2`;
    socket.on('error', () => {}).write(`HTTP/1.1 103 Early Hints\r\n\r\n${head}\r\n\r\n`, 'latin1');
    setTimeout(() => socket.end('ok'), 20);
  });
  for (const status of [200, 204, 304, 418]) {
    t.match(await send(`${url}/${status}`), { status, headers: { 'content-disposition': disposition, 'x-a': '1, 2' } });
  }
  t.match(await send(`${url}/200`, { method: 'HEAD' }), { status: 200, headers: { 'content-length': '2' } });
});

t.test('WebSockets carry the identity and data both ways', async (t) => {
  const { url, signedIn } = await startGateway(t);
  const { socket, headers } = await openWebSocket(t, url, { cookie: (await signedIn('alice')).cookiesFor(url) });
  t.match(headers, { 'x-remote-user': exactly('alice'), cookie: undefined });
  socket.send(Buffer.alloc(3_000_000, 1));
  t.equal((await once(socket, 'message'))[0].length, 3_000_000);
});

t.test('Unix-socket and https upstreams work, and an untrusted one does not', async (t) => {
  const { server, caFile } = makeCertificates(t);
  const [local, secure] = [
    await startApp(t, echo, { socketPath: join(temporaryFolder(t), 's') }),
    await startApp(t, echo, { tls: server }),
  ];
  const mounts = {
    '/local': { upstream: local.url },
    '/secure': { upstream: secure.url, upstream_options: { ca_file: caFile } },
    '/untrusted': { upstream: secure.url },
  };
  const { url } = await start(t, echo, { url: 'https://app.example', mounts });
  const ask = (path) => send(url + path, { headers: { host: 'app.example' } });
  for (const path of ['/local/x', '/secure/x'])
    t.match(seen(await ask(path)), { url: path, headers: { host: 'app.example' } });
  t.equal((await ask('/untrusted/x')).status, 502);
  await ask('/localx');
  t.equal(local.requests.length, 1, 'a mount ends at a slash');
});

t.test('an app that knows only its inner address is translated', async (t) => {
  const app = await startApp(t, ({ url, headers }, response) => {
    const location = new URL(url, 'http://app').searchParams.get('to');
    const cookie = ['a=1; Domain=127.0.0.1; Path=/inner/x', 'b=2; Path=/'];
    response.writeHead(302, { location, 'set-cookie': cookie }).end(`${headers.host} ${url.split('?')[0]}`);
  });
  const mounts = { '/wiki': { upstream: `${app.url}/inner`, upstream_options: { preserve_host: false } } };
  const { url } = await startGateway(t, { url: 'https://app.example', rules, mounts }, { app });
  const ask = (path, to) => send(`${url}${path}?to=${to}`, { headers: { host: 'app.example' } });
  const response = await ask('/%77iki/a%20b', '/');
  t.equal(response.text, `${new URL(app.url).host} /inner/a%20b`);
  t.same(response.headers['set-cookie'], ['a=1; Path=/wiki/x', 'b=2; Path=/wiki']);
  const locations = [
    ['/wiki/', `${app.url}/inner/b?c`, 'https://app.example/wiki/b?c'],
    ['/wiki/', '/inner', '/wiki'],
    ['/wiki/', '/innermost', '/innermost'],
    ['/wiki/', 'next', 'next'],
    ['/', `${app.url}/b`, 'https://app.example/b'],
    ['/', 'http://app.example/b', 'https://app.example/b'],
    ['/', 'https://other.example/inner', 'https://other.example/inner'],
    ['/', 'http://127.0.0.1:1/b', 'http://127.0.0.1:1/b'],
  ];
  for (const [path, to, wanted] of locations) t.equal((await ask(path, to)).headers.location, wanted);
});

t.test('a client that leaves frees the upstream connection', async (t) => {
  const { url, app } = await start(t, (request, response) => request.url === '/responding' && response.write('x'));
  for (const path of ['/waiting', '/responding', '/uploading']) {
    const request = open(url + path, { method: 'POST' });
    request[path === '/uploading' ? 'write' : 'end']('x');
    const { socket } = await waitFor(() => app.requests.find(({ url }) => url === path));
    request.destroy();
    t.ok(await waitFor(() => socket.destroyed), path);
  }
});

t.test("an app's response before the upload ends is relayed", async (t) => {
  const { url } = await start(t, (_, response) => response.writeHead(413).end('too much'));
  const request = open(url, { method: 'PUT', headers: { connection: 'keep-alive' } });
  request.write('x');
  t.equal((await once(request, 'response'))[0].statusCode, 413);
  await once(request.end(Buffer.alloc(20_000_000)), 'finish');
});

t.test('an upstream that dies gives 502, 504 or a cut connection', async (t) => {
  const handler = (request, response) => {
    if (request.url === '/dies') response.destroy();
    if (request.url === '/sized') response.setHeader('content-length', 100);
    if (['/sized', '/chunked'].includes(request.url)) response.write('half', () => response.destroy());
  };
  const mounts = { '/down': { upstream: `http://127.0.0.1:${await freePort()}` } };
  const { url, port, log } = await start(t, handler, { mounts });
  t.equal((await send(`${url}/down`, { method: 'PUT', body: 'x' })).status, 502);
  t.match(log.text(), 'ECONNREFUSED');
  t.equal((await send(`${url}/dies`)).status, 502);
  for (const path of ['/sized', '/chunked']) await t.rejects(send(url + path), path);
  t.notMatch(await sendRaw(port, `GET /chunked HTTP/1.1\r\nHost: localhost:${port}\r\n\r\n`), /0\r\n\r\n$/);
  const impatient = await start(t, handler, { upstream_options: { timeout: '200ms' } });
  t.equal((await send(`${impatient.url}/silent`)).status, 504);
});

t.test(
  'a response that is malformed right after its head is begun and aborted, so that no browser posts again',
  async (t) => {
    const broken = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\nnonsense';
    const { port } = await start(t, ({ socket }) => socket.write(broken));
    const text = await sendRaw(port, `POST / HTTP/1.1\r\nHost: localhost:${port}\r\nContent-Length: 0\r\n\r\n`);
    t.match(text, /^HTTP\/1.1 200[^]*half\r\n$/);
  },
);

t.test(
  'many clients at once each get their own response, whatever its size and wherever its headers break',
  async (t) => {
    const bodyFor = (path) => path.repeat(7 ** (Number(path.slice(1)) % 7));
    const { url } = await start(t, ({ url, socket }) => {
      const text = `HTTP/1.1 200 OK\r\nX-For: ${url}\r\nContent-Length: ${bodyFor(url).length}\r\nConnection: close\r\n\r\n`;
      const breakAt = Number(url.slice(1)) % text.length;
      socket.write(text.slice(0, breakAt), () => setTimeout(() => socket.end(text.slice(breakAt) + bodyFor(url)), 5));
    });
    const paths = Array.from({ length: 150 }, (_, index) => `/${index}`);
    const isOwn = async (path) => {
      const { headers, text } = await send(url + path);
      return headers['x-for'] === path && text === bodyFor(path);
    };
    t.strictSame(
      await Promise.all(paths.map(isOwn)),
      paths.map(() => true),
    );
  },
);

t.test('bytes that an app sends after its response never become the next one', async (t) => {
  const responseWith = (text) => `HTTP/1.1 200 OK\r\nContent-Length: ${text.length}\r\n\r\n${text}`;
  const { url } = await start(t, ({ url, socket }) => socket.write(responseWith(url) + responseWith('stray')));
  const visit = async (visitor) => {
    for (let count = 0; count < 5; count++) t.equal((await send(`${url}/${visitor}`)).text, `/${visitor}`);
  };
  await Promise.all(['a', 'b', 'c'].map(visit));
});

t.test('a reset is not taken for the end of a body that has no length', async (t) => {
  const app = await startApp(t, ({ socket }) => socket.write('HTTP/1.0 200 OK\r\n\r\nhalf'));
  const { url } = await startGateway(t, { rules }, { app });
  const [response] = await once(open(url).end(), 'response');
  await once(response, 'readable');
  app.requests[0].socket.resetAndDestroy();
  await t.rejects(response.toArray());
});

t.test('dead upstreams in a list are skipped, and tried again', async (t) => {
  const [alive, port] = [await startApp(t), await freePort()];
  const { url, clock } = await start(t, echo, { upstream: [`http://127.0.0.1:${port}`, alive.url] });
  for (let count = 0; count < 6; count++)
    t.equal(seen(await send(url, { method: 'PUT', body: 'whole' })).body, 'whole');
  const revived = await startApp(t, echo, { port });
  clock.advance(5000);
  for (let count = 0; count < 6; count++) await send(url);
  t.ok(revived.requests.length >= 2);
});

t.test('only a request that is safe to repeat is retried', async (t) => {
  const [dropping, alive] = [await startApp(t, (_, response) => response.destroy()), await startApp(t)];
  const { url } = await start(t, echo, { upstream: [dropping.url, alive.url] });
  for (let count = 0; count < 4; count++) t.equal((await send(url)).status, 200);
  const statuses = [];
  for (let count = 0; count < 4; count++) statuses.push((await send(url, { method: 'POST' })).status);
  t.same(statuses.sort(), [200, 200, 502, 502]);
  t.equal([...dropping.requests, ...alive.requests].filter(({ method }) => method === 'POST').length, 4);
});

t.test('an idle connection to the app is closed, however long the app offers to keep it', async (t) => {
  let closed;
  const { url } = await start(t, ({ socket }) => {
    closed = once(socket, 'end');
    socket.write('HTTP/1.1 200 OK\r\nKeep-Alive: timeout=600\r\nContent-Length: 0\r\n\r\n');
  });
  t.equal((await send(url)).status, 200);
  await t.resolves(closed);
});
