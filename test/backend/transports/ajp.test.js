import t from 'tap';
import { openTransport } from '../../../dist/backend/transports/open-transport.js';
import { headerValues } from '../../../dist/http/raw-headers.js';
import {
  bodyChunk,
  endResponse,
  getBodyChunk,
  sendHeaders,
  startContainer,
  startRawContainer,
} from '../../support/ajp.js';
import { Browser } from '../../support/browser.js';
import { startGateway } from '../../support/gateway.js';
import { freePort } from '../../support/ports.js';
import { transfer, transportContract } from './contract.js';

const CONTEXT = {
  clientAddress: '192.0.2.7',
  clientPort: 0,
  serverAddress: '',
  serverName: 'app.test',
  serverPort: 443,
  isSecure: true,
  protocol: 'HTTP/1.1',
  variables: [],
};
const OK = Buffer.concat([sendHeaders(200), bodyChunk('ok'), endResponse()]);
const respondOk = (_, { socket }) => socket.write(OK);

const withContext = (transport) => ({
  send: (request, handler) => transport.send({ context: CONTEXT, ...request }, handler),
  openPrivate: () => withContext(transport.openPrivate()),
  close: () => transport.close(),
});

function connectTo(t, { url }, options) {
  const transport = openTransport({ origin: url }, { timeout: 5000, ...options });
  t.teardown(() => transport.close());
  return withContext(transport);
}

t.test('the contract', async (t) =>
  transportContract(t, {
    open: async (t, app) => connectTo(t, await startContainer(t, app), { packetSize: 65_536 }),
    openUnreachable: async (t) => connectTo(t, { url: `ajp://127.0.0.1:${await freePort()}` }),
  }),
);

t.test('the container gets the context, the secret, and the AJP_ variables as attributes', async (t) => {
  const container = await startRawContainer(t, respondOk);
  const context = {
    ...CONTEXT,
    clientPort: 4711,
    remoteUser: { name: 'alice', authType: 'CAS' },
    variables: Object.entries({ AJP_eppn: 'šárka@example.edu', OTHER: 'x' }),
  };
  const request = { method: 'PATCH', target: '/a%20b?c=?d', headers: ['Host', 'app.test', 'AJP_role', 'x'], context };
  await transfer(connectTo(t, container, { secret: 's3cret' }), request).done;
  t.strictSame(container.requests, [
    {
      method: 'PATCH',
      protocol: 'HTTP/1.1',
      path: '/a%20b',
      query: 'c=?d',
      address: '192.0.2.7',
      remoteHost: undefined,
      serverName: 'app.test',
      serverPort: 443,
      isSecure: true,
      headers: ['host', 'app.test', 'AJP_role', 'x', 'content-length', '0'],
      secret: 's3cret',
      user: 'alice',
      authType: 'CAS',
      attributes: { AJP_REMOTE_PORT: '4711', eppn: Buffer.from('šárka@example.edu').toString('latin1') },
    },
  ]);
});

t.test('a request that a packet cannot hold is never sent', async (t) => {
  const container = await startRawContainer(t, respondOk);
  const statusOf = async (request, options) => {
    const { status, error } = await transfer(connectTo(t, container, options), request).done;
    return status ?? error.cause.status;
  };
  const headers = ['Cookie', 'c'.repeat(9000)];
  t.equal(await statusOf({ headers }), 431);
  t.equal(await statusOf({ target: `/?${'q'.repeat(9000)}` }), 414);
  t.equal(await statusOf({ headers: ['n'.repeat(0xa009), 'v'] }, { packetSize: 65_536 }), 431, 'read as a code');
  t.equal(await statusOf({ headers: ['Cookie', 'c'.repeat(65_536 + 9)] }, { packetSize: 65_536 }), 431);
  t.same(container.requests, []);
  t.equal(await statusOf({ headers }, { packetSize: 16_384 }), 200);
});

t.test('no body packet can be taken for a command, or is larger than was asked for', async (t) => {
  const [types, sizes] = [new Set(), []];
  const container = await startRawContainer(t, async ({ headers }, { socket, nextPayload }) => {
    for (let left = Number(headerValues(headers, 'content-length')); left > 0;) {
      const payload = await nextPayload();
      types.add(payload[0]);
      sizes.push(payload.length - 2);
      if ((left -= payload.length - 2) > 0) socket.write(getBodyChunk(1000));
    }
    socket.write(OK);
  });
  const transport = connectTo(t, container);
  const post = (length) => transfer(transport, { method: 'POST', body: Buffer.alloc(length) }).done;
  await post(9886);
  t.same(sizes, [8186, 1000, 511, 189]);
  for (let high = 0; high < 32; high++) await post(high * 256 + 2);
  t.same(
    [2, 7, 8, 10].filter((command) => types.has(command)),
    [],
  );
  t.equal(container.sockets.length, 1);
});

t.test('a connection is not used again after any doubt', async (t) => {
  const cases = {
    'the container declines': [Buffer.concat([sendHeaders(200), endResponse(false)])],
    'bytes follow the end': [Buffer.concat([OK, sendHeaders(200)])],
    'the body is unread': [OK, { method: 'POST', body: Buffer.alloc(20_000) }],
  };
  for (const [name, [wire, request]] of Object.entries(cases)) {
    const container = await startRawContainer(t, async (_, { socket, nextPayload }) => {
      if (request) await nextPayload();
      socket.write(wire);
    });
    const transport = connectTo(t, container);
    for (let count = 0; count < 2; count++) t.equal((await transfer(transport, request).done).status, 200);
    t.equal(container.sockets.length, 2, name);
  }
});

t.test('the response can begin before the body has been read', async (t) => {
  const container = await startRawContainer(t, async (_, { socket, nextPayload }) => {
    socket.write(Buffer.concat([sendHeaders(200), getBodyChunk()]));
    for (let data; (data = (await nextPayload()).subarray(2)).length > 0;) {
      socket.write(Buffer.concat([bodyChunk(data), getBodyChunk()]));
    }
    socket.write(endResponse());
  });
  let onEcho;
  const echoed = new Promise((resolve) => (onEcho = resolve));
  async function* chunks() {
    yield Buffer.from('one ');
    await echoed;
    yield Buffer.from('two');
  }
  const request = { method: 'POST', body: { chunks: chunks() } };
  t.equal((await transfer(connectTo(t, container), request, { data: onEcho }).done).text, 'one two');
});

t.test('behind the gateway', async (t) => {
  const wires = {
    '/open/http': 'HTTP/1.1 400 Bad Request\r\n\r\n',
    '/open/flood': Buffer.concat(Array(99).fill(getBodyChunk())),
  };
  const container = await startRawContainer(t, ({ path }, { socket }) => socket.write(wires[path] ?? OK));
  const { url, port, log, signedIn } = await startGateway(t, {
    upstream: container.url,
    upstream_options: { secret: 'the-ajp-secret' },
    rules: [
      { path: '/open/**', allow: 'anyone' },
      { path: '/**', allow: 'authenticated' },
    ],
  });
  const alice = await signedIn('alice');
  await alice.request(`${url}/private`);
  t.has(container.requests.at(-1), { user: 'alice', authType: 'CAS', secret: 'the-ajp-secret' });
  t.has(container.requests.at(-1), { serverName: 'localhost', serverPort: port, isSecure: false });
  await alice.request(`${url}/open/`);
  t.notOk('user' in container.requests.at(-1), 'no rule asked for a user');

  const anonymous = new Browser();
  for (const path of Object.keys(wires)) t.equal((await anonymous.request(url + path)).status, 502, path);
  t.match(log.text(), "it is not AJP. Check that the port is the container's AJP connector");
  t.equal((await anonymous.request(`${url}/open/`, { headers: { 'X-Big': 'b'.repeat(9000) } })).status, 431);
  t.match(log.text(), 'an AJP packet holds 8192');
  t.notMatch(log.text(), 'the-ajp-secret');
});
