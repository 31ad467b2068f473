import { once } from 'node:events';
import tls from 'node:tls';
import t from 'tap';
import { startApp } from '../../support/app.js';
import { makeCertificates } from '../../support/certificates.js';
import { startCasgate } from '../../support/cli.js';
import { startGateway } from '../../support/gateway.js';
import { freePort, waitFor } from '../../support/ports.js';
import { connectWithHeader, version1 } from '../../support/proxy-protocol.js';
import { filesOf, openConnection, PUBLIC } from '../support.js';

t.test('header_timeout closes a connection with no header, half of one, or nothing after one', async (t) => {
  const top = ({ port }) => ({
    listen: [{ address: `127.0.0.1:${port}`, proxy_protocol: true }],
    trusted_proxies: '127.0.0.1',
    limits: { header_timeout: '2s' },
  });
  const { port, log, server } = await startGateway(t, {}, { top });
  const received = ['', 'PROXY TCP4 192.', version1('192.0.2.7')].map(async (bytes) => {
    const { socket, ended } = await openConnection(t, port);
    socket.write(bytes);
    return ended;
  });
  t.strictSame(await Promise.all(received), ['', '', '']);
  await waitFor(async () => (await server.gauges()).connections === 0);
  const warnings = log.lines.filter(({ level }) => level === 'warn');
  t.equal(warnings.length, 1);
  t.match(warnings[0].reason, /limits\.header_timeout/);
});

t.test("several workers read the header, and resume each other's TLS sessions", async (t) => {
  const [app, { ca, server }, secure] = [await startApp(t), makeCertificates(t), await freePort()];
  const { port } = await startCasgate(t, ({ port, url }) => ({
    workers: 2,
    listen: [
      { address: `127.0.0.1:${port}`, proxy_protocol: true },
      { address: `127.0.0.1:${secure}`, proxy_protocol: true, tls: filesOf(server) },
    ],
    trusted_proxies: '127.0.0.2',
    cas: { url: 'https://cas.invalid/cas' },
    sites: [{ url, upstream: app.url, rules: PUBLIC }],
  }));
  await waitFor(() => openConnection(t, secure).catch(() => false));
  const open = (to) => connectWithHeader(t, to, version1('192.0.2.7'), '127.0.0.2');
  const ask = async (socket) => {
    socket.write(`GET / HTTP/1.1\r\nHost: localhost:${port}\r\nConnection: close\r\n\r\n`);
    t.match(Buffer.concat(await socket.toArray()).toString(), '"x-forwarded-for":"192.0.2.7"');
  };
  let session;
  for (let round = 0; round < 6; round++) {
    await ask(open(port));
    const socket = tls.connect({ socket: open(secure), servername: 'localhost', ca, session });
    socket.on('session', (ticket) => (session ??= ticket));
    await once(socket, 'secureConnect');
    t.equal(socket.isSessionReused(), round > 0);
    await ask(socket);
  }
});
