import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import tls from 'node:tls';
import t from 'tap';
import WebSocket from 'ws';
import { parseSettings } from '../../../dist/config/load.js';
import { makeCertificates } from '../../support/certificates.js';
import { seen, startGateway } from '../../support/gateway.js';
import { waitFor } from '../../support/ports.js';
import { connectWithHeader, ipv4Block, padding, version1, version2 } from '../../support/proxy-protocol.js';
import { filesOf, openConnection, PUBLIC, responseOf } from '../support.js';

const [VISITOR, STRANGER] = ['192.0.2.7', '127.0.0.2'];
const NO_HEADER = Buffer.alloc(0);
/** What an address rule makes of an anonymous request from an unknown address. */
const SIGN_IN = 302;
const RULES = [
  { path: '/office', allow: { ips: [VISITOR] } },
  { path: '/internal', allow: { ips: ['127.0.0.1', '10.0.0.0/8'] } },
  ...PUBLIC,
];

/** A gateway behind a load balancer at 127.0.0.1, whose `ask` makes one request after this header. */
async function start(t, { isSecure, ...top } = {}) {
  const certificates = isSecure ? makeCertificates(t) : undefined;
  const listener = { proxy_protocol: true, tls: certificates && filesOf(certificates.server) };
  const keys = ({ port }) => ({
    listen: [{ address: `127.0.0.1:${port}`, ...listener }],
    trusted_proxies: ['127.0.0.1', '10.0.0.0/8'],
    ...top,
  });
  const gateway = await startGateway(t, { rules: RULES }, { top: keys });
  const open = (header, { from, ALPNProtocols } = {}) => {
    const socket = connectWithHeader(t, gateway.port, header, from);
    return isSecure ? tls.connect({ socket, servername: 'localhost', ca: certificates.ca, ALPNProtocols }) : socket;
  };
  const ask = async (header, path = '/', { from, body, ...options } = {}) => {
    const request = http.request(gateway.url + path, { ...options, createConnection: () => open(header, { from }) });
    const [response] = await once(request.end(body), 'response');
    return { status: response.statusCode, text: Buffer.concat(await response.toArray()).toString() };
  };
  const closings = () => gateway.log.lines.filter(({ msg }) => msg === 'connection closed');
  return { ...gateway, open, ask, closings };
}

function reloadWith({ server, configFile }, top) {
  const data = JSON.parse(readFileSync(configFile, 'utf8'));
  return server.reload(parseSettings(JSON.stringify({ ...data, ...top }), configFile));
}

const forwardedFor = (response) => seen(response).headers['x-forwarded-for'];

for (const isSecure of [false, true]) {
  const where = isSecure ? 'with TLS' : 'without TLS';

  t.test(`${where}, rules, the app and the log get the address in the header`, async (t) => {
    const { ask, log } = await start(t, { isSecure });
    for (const header of [version1(VISITOR), version2(0x21, 0x11, [...ipv4Block(VISITOR), ...padding(9000)])]) {
      t.equal(forwardedFor(await ask(header, '/office')), VISITOR);
      t.equal((await ask(header, '/internal')).status, 403);
    }
    t.equal((await ask(version1('2001:db8::7'), '/office')).status, 403);
    await waitFor(() => log.lines.some(({ address }) => address === '2001:db8::7'));
    t.notOk(log.lines.some(({ address }) => address === '127.0.0.1'));
  });

  t.test(`${where}, a large body that follows the header at once arrives whole`, async (t) => {
    const { ask } = await start(t, { isSecure });
    const body = Array.from({ length: 100_000 }, (_, index) => index).join();
    const response = await ask(version1(VISITOR), '/', { method: 'PUT', body });
    t.equal(seen(response).sha256, createHash('sha256').update(body).digest('hex'));
  });

  t.test(`${where}, a WebSocket has the address in the header`, async (t) => {
    const { open, port } = await start(t, { isSecure });
    const socket = new WebSocket(`ws://localhost:${port}/office`, { createConnection: () => open(version1(VISITOR)) });
    socket.on('error', () => {});
    t.equal(JSON.parse((await once(socket, 'message'))[0])['x-forwarded-for'], VISITOR);
    socket.send('echo');
    t.equal(String((await once(socket, 'message'))[0]), 'echo');
    socket.terminate();
  });

  t.test(`${where}, a trusted peer must send a sound header`, async (t) => {
    const { ask, closings, app } = await start(t, { isSecure });
    await t.rejects(ask(NO_HEADER));
    await t.rejects(ask(version1('192.0.2.256')));
    t.match(closings(), [
      { address: '127.0.0.1', reason: /sent no PROXY header\. Have it send one/ },
      { address: '127.0.0.1', reason: /malformed: an address is not IPv4/ },
    ]);
    t.equal(app.requests.length, 0);
  });

  t.test(`${where}, any other peer is served under its own address, and its header is refused`, async (t) => {
    const { ask, closings } = await start(t, { isSecure });
    t.equal(forwardedFor(await ask(NO_HEADER, '/', { from: STRANGER, method: 'PROPFIND' })), STRANGER);
    for (const header of [version1(VISITOR), version2(0x21, 0x11, ipv4Block(VISITOR))]) {
      await t.rejects(ask(header, '/office', { from: STRANGER }));
    }
    t.match(closings(), Array(2).fill({ address: STRANGER, reason: /outside trusted_proxies/ }));
  });

  t.test(`${where}, connections_per_address counts by the address in the header`, async (t) => {
    const { ask, open, port, server } = await start(t, { isSecure, limits: { connections_per_address: 1 } });
    const held = open(version1(VISITOR)).on('error', () => {});
    held.write(`GET / HTTP/1.1\r\nHost: localhost:${port}\r\n\r\n`);
    await once(held, 'data');
    t.equal((await ask(version1(VISITOR))).status, 429);
    t.equal((await ask(version1('192.0.2.8'))).status, 200);
    held.write(`GET / HTTP/1.1\r\nHost: localhost:${port}\r\nConnection: close\r\n\r\n`);
    await waitFor(async () => (await server.gauges()).connections === 0);
    t.equal((await ask(version1(VISITOR))).status, 200);
  });
}

t.test('HTTP/2 has the address in the header', async (t) => {
  const { open, url } = await start(t, { isSecure: true });
  const createConnection = () => open(version1(VISITOR), { ALPNProtocols: ['h2'] });
  const session = http2.connect(url, { createConnection }).on('error', () => {});
  t.teardown(() => session.destroy());
  t.equal(forwardedFor(await responseOf(session.request({ ':path': '/office' }))), VISITOR);
  t.equal((await responseOf(session.request({ ':path': '/internal' }))).status, 403);
});

t.test('forwarding headers are believed only if the address in the header is itself trusted', async (t) => {
  const { ask, port } = await start(t);
  const claims = { headers: { 'x-forwarded-for': VISITOR } };
  const otherHost = { headers: { host: 'other.localhost', 'x-forwarded-host': `localhost:${port}` } };
  const subrequest = { headers: { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/' } };
  const statuses = async (header) => [
    (await ask(header, '/office', claims)).status,
    (await ask(header, '/', otherHost)).status,
    (await ask(header, '/_casgate/auth', subrequest)).status,
  ];
  t.strictSame(await statuses(version1('10.1.1.1')), [200, 200, 200]);
  t.strictSame(await statuses(version1('192.0.2.8')), [403, 421, 403]);
  for (const header of [Buffer.from('PROXY UNKNOWN\r\n'), version2(0x20, 0)]) {
    t.strictSame(await statuses(header), [SIGN_IN, 421, 403]);
  }
});

t.test("a header with no address passes a health check, and does not get the load balancer's address", async (t) => {
  const { ask } = await start(t);
  for (const header of [Buffer.from('PROXY UNKNOWN\r\n'), version2(0x20, 0), version2(0x21, 0)]) {
    t.equal((await ask(header, '/_casgate/health')).status, 200);
    t.equal((await ask(header, '/internal')).status, SIGN_IN);
    t.equal(forwardedFor(await ask(header)), 'unknown');
  }
});

t.test('a second header is not HTTP', async (t) => {
  const { ask, closings } = await start(t);
  t.equal((await ask(Buffer.concat([version1('10.1.1.1'), version1(VISITOR)]), '/office')).status, 400);
  t.match(closings(), [{ address: '10.1.1.1', status: 400 }]);
});

t.test('a connection that ends before any request is logged only if its header is unfinished', async (t) => {
  const { port, closings, server } = await start(t);
  for (const bytes of ['', version1(VISITOR), version2(0x20, 0), 'PROXY TCP4 192.']) {
    const { socket, ended } = await openConnection(t, port);
    socket.end(bytes);
    t.equal(await ended, '');
  }
  await waitFor(async () => (await server.gauges()).connections === 0);
  t.equal(closings().length, 1);
  t.match(closings()[0].reason, /not complete/);
});

t.test('a reload turns proxy_protocol off and on', async (t) => {
  const gateway = await start(t);
  const address = `127.0.0.1:${gateway.port}`;
  await reloadWith(gateway, { listen: address });
  t.equal((await gateway.ask(version1(VISITOR))).status, 400);
  t.equal((await gateway.ask(NO_HEADER)).status, 200);
  await reloadWith(gateway, {});
  t.equal(forwardedFor(await gateway.ask(version1(VISITOR))), VISITOR);
});

t.test('a reload closes the connections of a load balancer that is no longer trusted, and no others', async (t) => {
  const gateway = await start(t);
  const { socket, get, receives, ended } = await openConnection(t, gateway.port);
  socket.write(version1(VISITOR));
  get('/first');
  await receives(/first/);
  await reloadWith(gateway, {});
  get('/second');
  await receives(/second/);
  await reloadWith(gateway, { trusted_proxies: ['10.0.0.0/8'] });
  await ended;
  t.match(gateway.closings(), [{ address: '127.0.0.1', reason: /no longer in trusted_proxies/ }]);
});
