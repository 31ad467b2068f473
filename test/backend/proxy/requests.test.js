import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import t from 'tap';
import { PUBLIC } from '../../server/support.js';
import { startApp } from '../../support/app.js';
import { send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { seen, startGateway } from '../../support/gateway.js';
import { waitFor } from '../../support/ports.js';

const open = (url, options) => httpRequest(url, { agent: false, family: 4, ...options }).on('error', () => {});

t.test('a chunked body of up to 64 KiB gets a length, and a longer one stays chunked', async (t) => {
  const { url } = await startGateway(t, { rules: PUBLIC });
  const framingOf = async (size) => {
    const { headers } = seen(
      await send(url, { method: 'POST', headers: { 'transfer-encoding': 'chunked' }, body: Buffer.alloc(size) }),
    );
    return headers['content-length'] ?? headers['transfer-encoding'];
  };
  // A stalled machine may outlast the brief wait, which is why these are asked for again.
  for (const size of [0, 5, 65_536]) t.ok(await waitFor(async () => (await framingOf(size)) === String(size)));
  t.equal(await framingOf(65_537), 'chunked');
});

t.test('a chunked body that pauses is streamed, and one that breaks off never looks whole', async (t) => {
  const { url, app } = await startGateway(t, { rules: PUBLIC });
  const request = open(url, { method: 'POST' });
  request.write('one');
  const arrived = await waitFor(() => app.requests[0]);
  t.equal(arrived.headers['transfer-encoding'], 'chunked');
  request.destroy();
  await waitFor(() => arrived.socket.destroyed);
  t.notOk(arrived.complete);
});

// In a process of its own, so that its response and its reset can both arrive between two of casgate's writes.
// Its close discards what it has not sent yet, so Nagle's algorithm must not hold the response back.
const REFUSING_APP = `
  const [cert, key] = process.argv.slice(1);
  const refuse = (socket) => socket.setNoDelay().on('error', () => {}).once('data', () => {
    socket.pause().write('HTTP/1.1 413 Too Much\\r\\nContent-Length: 8\\r\\n\\r\\ntoo much', () => socket.destroy());
  });
  const server = cert ? tls.createServer({ cert: fs.readFileSync(cert), key: fs.readFileSync(key) }, refuse) : net.createServer(refuse);
  server.listen(0, '127.0.0.1', () => console.log(server.address().port));`;

t.test('an app that refuses an upload and closes is heard', async (t) => {
  const { server, caFile } = makeCertificates(t);
  for (const [scheme, files] of Object.entries({ http: [], https: [server.certFile, server.keyFile] })) {
    const app = spawn(process.execPath, ['-e', REFUSING_APP, ...files], { env: {} });
    t.teardown(() => app.kill());
    const upstream = `${scheme}://127.0.0.1:${parseInt((await once(app.stdout, 'data'))[0])}`;
    const { url } = await startGateway(t, { rules: PUBLIC, upstream, upstream_options: { ca_file: caFile } });
    const statuses = [];
    for (let count = 0; count < 10; count++) {
      const request = open(url, { method: 'PUT', headers: { connection: 'keep-alive' } }).end(Buffer.alloc(4_000_000));
      const [response] = await once(request, 'response');
      statuses.push(`${response.statusCode} ${await response.toArray()}`);
    }
    t.same(new Set(statuses), new Set(['413 too much']), scheme);
  }
});

t.test('Max-Forwards counts down on OPTIONS and TRACE, which end here at zero', async (t) => {
  const rules = [{ path: '/closed', allow: 'nobody' }, ...PUBLIC];
  const { url, app } = await startGateway(t, { rules }, { app: await startApp(t) });
  const ask = (method, hops, path = '/') =>
    send(url + path, { method, headers: { 'max-forwards': hops, cookie: 'a=secret' } });
  for (const [method, sent, got] of [
    ['OPTIONS', '1', '0'],
    ['TRACE', '10', '9'],
    ['GET', '0', '0'],
  ]) {
    t.equal(seen(await ask(method, sent)).headers['max-forwards'], got);
  }
  t.has(await ask('OPTIONS', '0'), { status: 200, text: '' });
  const trace = await ask('TRACE', '0');
  t.same([trace.status, trace.text.includes('secret')], [405, false]);
  t.equal((await ask('OPTIONS', '-1')).status, 400);
  t.equal((await ask('OPTIONS', '0', '/closed')).status, 403);
  t.equal(app.requests.length, 3);
});
