import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { openTransport } from '../../../dist/backend/transports/open-transport.js';
import { echo, startApp } from '../../support/app.js';
import { makeCertificates } from '../../support/certificates.js';
import { freePort, waitFor } from '../../support/ports.js';
import { temporaryFolder } from '../../support/processes.js';
import { transfer, transportContract } from './contract.js';

function connectTo(t, address, options) {
  const transport = openTransport(address, { timeout: 5000, ...options });
  t.teardown(() => transport.close());
  return transport;
}

/** An upstream that hands each connection to `onRequest` once it has read from it. */
async function rawUpstream(t, onRequest, { scheme = 'http', ...options } = {}) {
  const server = createServer((socket) => socket.on('error', () => {}).once('data', () => onRequest(socket)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close());
  return connectTo(t, { origin: `${scheme}://127.0.0.1:${server.address().port}` }, options);
}

t.test('over TCP', async (t) =>
  transportContract(t, {
    open: async (t, app) => connectTo(t, { origin: (await startApp(t, app)).url }),
    openUnreachable: async (t) => connectTo(t, { origin: `http://127.0.0.1:${await freePort()}` }),
  }),
);

t.test('over a Unix socket', async (t) => {
  const folder = temporaryFolder(t);
  let count = 0;
  const address = () => ({ origin: 'http://localhost', socketPath: join(folder, `${count++}.sock`) });
  transportContract(t, {
    async open(t, app) {
      const own = address();
      await startApp(t, app, own);
      return connectTo(t, own);
    },
    openUnreachable: (t) => connectTo(t, address()),
  });
});

t.test('over TLS', async (t) => {
  const { server, ca, issue } = makeCertificates(t);
  const start = (t, app, tls = server) => startApp(t, app, { tls });
  transportContract(t, {
    open: async (t, app) => connectTo(t, { origin: (await start(t, app)).url }, { ca_file: ca }),
    openUnreachable: async (t) => connectTo(t, { origin: `https://127.0.0.1:${await freePort()}` }),
  });

  t.test('a certificate for the Host header, or from an unknown authority, is refused', async (t) => {
    const misnamed = connectTo(t, { origin: (await start(t, echo, issue(['app.test']))).url }, { ca_file: ca });
    t.has(await transfer(misnamed).done, {
      events: ['error'],
      error: { cause: { code: 'ERR_TLS_CERT_ALTNAME_INVALID' } },
    });
    const untrusted = connectTo(t, { origin: (await start(t, echo)).url });
    t.has(await transfer(untrusted).done, {
      events: ['error'],
      error: { cause: { code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE' } },
    });
  });

  t.test('a reset that a write meets first ends the transfer', async (t) => {
    const app = await start(t, () => {});
    async function* chunks() {
      yield Buffer.from('one');
      await waitFor(() => app.requests.length > 0);
      for (const socket of app.sockets) socket.resetAndDestroy();
      yield Buffer.from('two');
    }
    const transport = connectTo(t, { origin: app.url }, { ca_file: ca });
    const { error } = await transfer(transport, { method: 'PUT', body: { chunks: chunks(), length: 6 } }).done;
    t.equal(error.kind, 'connection-lost');
  });

  t.test('`server_name` is asked for, and is the only name that the certificate may have', async (t) => {
    const app = await start(t, ({ socket }, response) => response.end(socket.servername), issue(['api.internal']));
    const ask = (origin, server_name) => transfer(connectTo(t, { origin }, { ca_file: ca, server_name })).done;
    t.equal((await ask(app.url, 'api.internal')).text, 'api.internal');
    for (const origin of [app.url, (await start(t, echo)).url]) {
      t.equal((await ask(origin, 'other.internal')).error.cause.code, 'ERR_TLS_CERT_ALTNAME_INVALID');
    }
  });

  t.test('sites share a connection, and the next connection resumes the TLS session', async (t) => {
    const app = await start(t, ({ socket, url }, response) => {
      response.setHeader('Connection', url.slice(1));
      response.end(`${socket.servername} ${socket.isSessionReused()}`);
    });
    const transport = connectTo(t, { origin: app.url.replace('127.0.0.1', 'localhost') }, { ca_file: ca });
    const ask = async (host, target) => (await transfer(transport, { target, headers: ['Host', host] }).done).text;
    t.equal(await ask('one.test', '/keep-alive'), 'localhost false');
    t.equal(await ask('two.test', '/close'), 'localhost false');
    t.equal(await ask('one.test', '/close'), 'localhost true');
  });
});

t.test('a handshake that does not finish is a timeout', async (t) => {
  const { events, error } = await transfer(await rawUpstream(t, () => {}, { scheme: 'https', timeout: 50 })).done;
  t.same([events, error.kind], [['error'], 'timeout']);
});

t.test('an interim response comes before the head', async (t) => {
  const wire = 'HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n';
  const { events } = await transfer(await rawUpstream(t, (socket) => socket.end(wire))).done;
  t.same(events, ['send', 'interim 103', 'head', 'end']);
});

t.test('a body with no length ends with a close, but not with a reset', async (t) => {
  for (const [how, last] of Object.entries({ end: 'end', resetAndDestroy: 'error' })) {
    let upstream;
    const transport = await rawUpstream(t, (socket) => (upstream = socket).write('HTTP/1.1 200 OK\r\n\r\npart'));
    const { events } = await transfer(transport, {}, { data: () => upstream[how]() }).done;
    t.same(events, ['send', 'head', 'data', last], how);
  }
});

t.test('a reset that comes with the last bytes is not taken for a close', async (t) => {
  const transport = await rawUpstream(t, (socket) => {
    socket.write('HTTP/1.1 200 OK\r\n\r\npart');
    socket.resetAndDestroy();
  });
  t.equal((await transfer(transport).done).events.at(-1), 'error');
});

t.test('a compressed body is held back while the transfer is paused', async (t) => {
  const SIZE = 16 * 1024 * 1024;
  const wire = Buffer.concat([
    Buffer.from('HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip\r\n\r\n'),
    gzipSync(Buffer.alloc(SIZE)),
  ]);
  let isPaused = true;
  const sent = transfer(
    await rawUpstream(t, (socket) => socket.end(wire)),
    {},
    { data: ({ control }) => isPaused && control.pause() },
  );
  await waitFor(() => sent.bytes > 0);
  await sleep(30);
  t.ok(sent.bytes < 1024 * 1024, `${sent.bytes} bytes came while paused`);
  isPaused = false;
  sent.control.resume();
  t.has(await sent.done, { bytes: SIZE, events: ['send', 'head', 'data', 'end'] });
});

t.test('after a 101 the connection is the handler’s, with the bytes that came with the head', async (t) => {
  const wire = 'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: chat\r\n\r\nhello';
  const transport = await rawUpstream(t, (socket) => socket.end(wire));
  const { events, headers, connection } = await transfer(transport, { upgrade: 'chat' }).done;
  t.same(
    [events, headers],
    [
      ['send', 'upgrade'],
      ['Connection', 'Upgrade', 'Upgrade', 'chat'],
    ],
  );
  t.equal(String(Buffer.concat(await connection.toArray())), 'hello');
});
