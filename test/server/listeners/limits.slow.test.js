import { once } from 'node:events';
import { connect } from 'node:net';
import t from 'tap';
import { send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { openWebSocket, startGateway } from '../../support/gateway.js';
import { waitFor } from '../../support/ports.js';
import { connectHttp2, openConnection, eventStream, flood, PUBLIC, startAppWith, startSecure } from '../support.js';

const start = async (t, limits, routes = {}, top = {}) =>
  startGateway(t, { rules: PUBLIC }, { app: await startAppWith(t, routes), top: { limits, ...top } });

const post = (port, path, length) =>
  `POST ${path} HTTP/1.1\r\nHost: localhost:${port}\r\nContent-Length: ${length}\r\n\r\n`;

t.test('headers that are too large or too many are refused, never cut short', async (t) => {
  const { url, port, app } = await start(t, {});
  const withCookie = (size) => send(url, { headers: { cookie: `a=${'x'.repeat(size)}` } });
  for (const size of [33_000, 1_000_000]) t.match(await withCookie(size), { status: 431, text: /over 32768 bytes/ });
  const many = await openConnection(t, port);
  many.get('/', 'a: 1\r\n'.repeat(2500));
  t.match(await many.receives(/500 headers/), /^HTTP\/1.1 431/);
  t.equal(app.requests.length, 0);
  t.match(await withCookie(30_000), { status: 200, headers: {} });
});

t.test('what is not HTTP gets a 400, and the log says why', async (t) => {
  const { port, log } = await start(t, {});
  const client = await openConnection(t, port);
  client.get('/', 'Content-Length: 1\r\nTransfer-Encoding: chunked\r\n');
  t.match(await client.ended, /^HTTP\/1.1 400[^]*not valid HTTP/);
  t.match(log.text(), /Transfer-Encoding/);
});

t.test('headers that trickle get a 408, and a silent connection is closed', async (t) => {
  const { port } = await start(t, { header_timeout: '1s' });
  const [slow, silent] = [await openConnection(t, port), await openConnection(t, port)];
  slow.socket.write('GET / HTTP/1.1\r\nA: ');
  const drip = setInterval(() => slow.socket.write('a'), 100);
  t.teardown(() => clearInterval(drip));
  t.match(await slow.ended, /^HTTP\/1.1 408[^]*did not arrive in time/);
  t.equal(await silent.ended, '');
});

t.test('a client that stalls is cut off; slow uploads, slow apps and quiet streams are not', async (t) => {
  const held = [];
  const routes = { '/flood': flood, '/events': eventStream, '/busy': (...both) => held.push(both) };
  const { url, port, log } = await start(t, { stall_timeout: '2s', header_timeout: '2s', keep_alive: '1s' }, routes);
  const upload = Buffer.from(post(port, '/busy', 32 << 20) + 'x'.repeat(32 << 20));
  const { socket: webSocket } = await openWebSocket(t, url);
  const [events, slow, blocked, stalled, notReading] = await Promise.all(
    [1, 2, 3, 4, 5].map(() => openConnection(t, port)),
  );
  events.get('/events');
  slow.socket.write(post(port, '/', 1000));
  let sent = 0;
  const drip = setInterval(() => ++sent && slow.socket.write('a'), 200);
  t.teardown(() => clearInterval(drip));
  blocked.socket.write(upload);
  stalled.socket.write(`${post(port, '/', 10)}half`);
  notReading.socket.pause();
  notReading.get('/flood');

  t.match(await stalled.ended, /^HTTP\/1.1 408/);
  await waitFor(() => /read nothing/.test(log.text()) && sent > 20);
  clearInterval(drip);
  slow.socket.write('a'.repeat(1000 - sent));
  t.match(await slow.receives(/sha256/), /^HTTP\/1.1 200/);
  const [[request, response]] = held;
  request.resume().on('end', () => response.end('taken'));
  t.match(await blocked.receives(/taken/), /^HTTP\/1.1 200/);
  webSocket.send('still here');
  t.equal(String((await once(webSocket, 'message'))[0]), 'still here');
  t.notOk(events.socket.destroyed);
});

t.test('an HTTP/1.0 client that stalls gets a reset, since a close would end its body', async (t) => {
  const { port, log } = await start(t, { stall_timeout: '1s' }, { '/flood': flood });
  const socket = connect(port, '127.0.0.1').pause();
  socket.write(`GET /flood HTTP/1.0\r\nHost: localhost:${port}\r\n\r\n`);
  await waitFor(() => log.text().includes('stall_timeout'));
  // Node may report a reset as an end when it reads, but never when it writes.
  t.match(await once(socket.end('x'), 'error'), [{ code: /ECONNRESET|EPIPE/ }]);
});

t.test("an idle connection outlasts a load balancer's minute", async (t) => {
  const client = await openConnection(t, (await start(t, {})).port);
  client.get('/');
  t.match(await client.receives(/sha256/), /Keep-Alive: timeout=75/);
});

t.test('a connection that stays idle past keep_alive is closed', async (t) => {
  const client = await openConnection(t, (await start(t, { keep_alive: '1s' })).port);
  client.get('/');
  t.match(await client.ended, /^HTTP\/1.1 200[^]*sha256/);
});

t.test('pipelined requests run one at a time, and too many end the connection', async (t) => {
  const held = [];
  const { port, app, url } = await start(t, {}, { '/held': (_request, response) => held.push(response) });
  const client = await openConnection(t, port);
  for (const path of ['/held', '/second', '/third']) client.get(path);
  await waitFor(() => held[0]);
  await send(`${url}/between`);
  held[0].end('first');
  t.match(await client.receives(/third/), /first[^]*second[^]*third/);
  t.strictSame(
    app.requests.map((request) => request.url),
    ['/held', '/between', '/second', '/third'],
  );
  client.socket.write(`GET /held HTTP/1.1\r\nHost: localhost:${port}\r\n\r\n`.repeat(500));
  t.match(await client.ended, /429 Too Many/);
});

t.test('an address over its connections gets 429, and a trusted proxy has no such limit', async (t) => {
  const { url, port } = await start(t, { connections_per_address: 2 }, {}, { trusted_proxies: '127.0.0.3' });
  const [first] = await Promise.all([2, 2, 3, 3].map((host) => openConnection(t, port, `127.0.0.${host}`)));
  t.match(await send(url, { from: '127.0.0.2' }), {
    status: 429,
    headers: { 'retry-after': '5', connection: 'close' },
  });
  for (const from of ['127.0.0.1', '127.0.0.3']) t.equal((await send(url, { from })).status, 200);
  first.socket.destroy();
  await waitFor(async () => (await send(url, { from: '127.0.0.2' })).status === 200);
});

t.test('over all connections comes a 503, and far over them a connection is dropped', async (t) => {
  const { url, port, log } = await start(t, { connections: 1 });
  const admitted = await openConnection(t, port);
  t.match(await send(url), { status: 503, text: /too many connections/ });
  const excess = await Promise.all(Array.from({ length: 250 }, () => openConnection(t, port)));
  await Promise.all(excess.map(({ ended }) => ended));
  t.match(log.text(), /far over the limits/);
  admitted.get('/');
  t.match(await admitted.receives(/sha256/), /^HTTP\/1.1 200/);
});

t.test('with TLS, a handshake has a time limit and a refusal is still a response', async (t) => {
  const certificates = makeCertificates(t);
  const { ca } = certificates;
  const top = { limits: { connections: 1, header_timeout: '2s' } };
  const { url, port } = await startSecure(t, certificates, {}, { top });
  const silent = await openConnection(t, port);
  t.equal((await connectHttp2(t, url, ca).ask('/')).status, 503);
  t.equal((await send(url, { ca })).status, 503);
  await silent.ended;
  await waitFor(async () => (await send(url, { ca })).status === 200);
});
