import { once } from 'node:events';
import { get } from 'node:http';
import { get as getSecurely } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import {
  affordableRead,
  releaseBuffer,
  LARGEST_READ,
  acquireBuffer,
  pooledBufferOf,
} from '../../dist/http/buffer-pool.js';
import { connectHttp2, PUBLIC, startSecure } from '../server/support.js';
import { startApp } from '../support/app.js';
import { makeCertificates } from '../support/certificates.js';
import { openWebSocket, startGateway, writeFiles } from '../support/gateway.js';
import { getOverHttp2 } from '../support/http2-frames.js';
import { waitFor } from '../support/ports.js';

t.test('a buffer is used again only after it is released, and then once', async (t) => {
  const first = acquireBuffer(50_000);
  t.not(acquireBuffer(50_000).buffer, first.buffer);
  const pooled = pooledBufferOf(first);
  releaseBuffer(pooled);
  releaseBuffer(pooled);
  t.equal(acquireBuffer(40_000).buffer, first.buffer);
  t.not(acquireBuffer(40_000).buffer, first.buffer);
});

const SIZES = [3000, 9000, 70_000, 300_000, 6_000_000];
const bodyOf = (visitor) => Buffer.alloc(SIZES[visitor % SIZES.length], visitor);

function respond({ url }, response) {
  const visitor = Number(url.slice(1));
  const body = bodyOf(visitor);
  if (visitor % 2 === 0) return response.end(body);
  for (let at = 0; at < body.length; at += 20_000) response.write(body.subarray(at, at + 20_000));
  response.end();
}

/** Some read at once, some leave their response waiting in the gateway, and some hang up. */
async function download(open, visitor) {
  const stream = await open(`/${visitor}`);
  if (visitor % 7 === 0) return Boolean(stream.destroy());
  if (visitor % 3 === 0) await sleep(300);
  // Node 24's iterator fails on an HTTP/2 stream that has arrived whole before it starts.
  const chunks = [];
  stream.on('data', (chunk) => chunks.push(chunk));
  await once(stream, 'end');
  return Buffer.concat(chunks).equals(bodyOf(visitor));
}

t.test("nobody gets a byte of another's response", async (t) => {
  const [app, certificates] = [await startApp(t, respond), makeCertificates(t)];
  const { ca } = certificates;
  const plain = await startGateway(t, { rules: PUBLIC }, { app });
  const secure = await startSecure(t, certificates, {}, { app });
  const http2 = connectHttp2(t, secure.url, ca);
  const responseTo = async (request) => (await once(request, 'response'))[0];
  const ways = {
    'HTTP/1.1': (path) => responseTo(get(plain.url + path, { family: 4 })),
    TLS: (path) => responseTo(getSecurely(secure.url + path, { family: 4, ca })),
    'HTTP/2': async (path) => {
      const stream = http2.open(path);
      await once(stream, 'response');
      return stream;
    },
  };
  for (const [name, open] of Object.entries(ways)) {
    const results = await Promise.all(Array.from({ length: 70 }, (_, visitor) => download(open, visitor)));
    t.equal(results.filter(Boolean).length, 70, name);
  }
});

t.test("nor of another's WebSocket", async (t) => {
  const { url } = await startGateway(t, { rules: PUBLIC });
  const echoes = async (visitor) => {
    const { socket } = await openWebSocket(t, url);
    socket.pause();
    socket.send(bodyOf(visitor));
    await sleep(visitor % 2 === 0 ? 0 : 300);
    socket.resume();
    return (await once(socket, 'message'))[0].equals(bodyOf(visitor));
  };
  const results = await Promise.all(Array.from({ length: 20 }, (_, visitor) => echoes(visitor)));
  t.equal(results.filter(Boolean).length, 20);
});

t.test('a long response from an https app arrives whole, and leaves its connection fit for the next', async (t) => {
  const certificates = makeCertificates(t);
  const app = await startApp(t, respond, { tls: certificates.server });
  const site = { rules: PUBLIC, upstream_options: { ca_file: certificates.caFile } };
  const { url } = await startGateway(t, site, { app });
  const open = async (path) => (await once(get(url + path, { family: 4 }), 'response'))[0];
  for (const visitor of [9, 4, 24, 3, 1, 2]) t.ok(await download(open, visitor));
  t.equal(new Set(app.requests.map(({ socket }) => socket)).size, 1);
});

t.test("idle_timeout counts the app's pauses, and not the client's", async (t) => {
  const body = Buffer.alloc(30_000_000);
  const app = await startApp(t, ({ url }, response) =>
    url === '/whole' ? response.end(body) : response.write('half'),
  );
  const { url, log } = await startGateway(t, { rules: PUBLIC, upstream_options: { idle_timeout: '3s' } }, { app });
  const open = async (path) => (await once(get(url + path, { family: 4 }), 'response'))[0];
  const unread = await open('/whole');
  for (let count = 0; count < 2; count++) await t.rejects((await open('/pauses')).toArray());
  t.match(log.text(), /"status":504/);
  t.equal(Buffer.concat(await unread.toArray()).length, body.length);
});

t.test('reads get smaller while many downloads are not read, and large again when their clients leave', async (t) => {
  const certificates = makeCertificates(t);
  const site = { mounts: { '/files': { root: writeFiles(t, { large: bodyOf(4) }) } } };
  const { port } = await startSecure(t, certificates, site, { app: await startApp(t, respond) });
  const paths = [...Array(100).fill('/files/large'), ...Array(20).fill('/4')];
  await t.test('while they stay', async (t) => {
    await getOverHttp2(t, port, certificates.ca, paths, { window: 0 });
    await waitFor(() => affordableRead(0) <= LARGEST_READ / 4);
    t.equal(affordableRead(100_000_000), LARGEST_READ, 'but not for a client that has read a lot');
  });
  t.ok(await waitFor(() => affordableRead(0) === LARGEST_READ));
});
