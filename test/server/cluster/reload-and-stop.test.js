import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import t from 'tap';
import { parseSettings } from '../../../dist/config/load.js';
import { Browser, send } from '../../support/browser.js';
import { MINUTE, openWebSocket, seen, startGateway } from '../../support/gateway.js';
import { startMockCas, success } from '../../support/mock-cas.js';
import { isListening, waitFor } from '../../support/ports.js';
import { openConnection, eventStream, PUBLIC, startAppWith } from '../support.js';

function reloadWith({ server, configFile }, site, top) {
  const data = JSON.parse(readFileSync(configFile, 'utf8'));
  Object.assign(data.sites[0], site);
  return server.reload(parseSettings(JSON.stringify({ ...data, ...top }), configFile));
}

async function startHolding(t, top) {
  const held = [];
  const app = await startAppWith(t, { '/held': (_request, response) => held.push(response), '/events': eventStream });
  return { ...(await startGateway(t, { rules: PUBLIC }, { app, top })), held };
}

t.test('a reload changes rules and limits, and keeps sessions and WebSockets', async (t) => {
  const gateway = await startGateway(t);
  const { url } = gateway;
  const alice = await gateway.signedIn('alice');
  const { socket } = await openWebSocket(t, url, { cookie: alice.cookiesFor(url) });
  await reloadWith(gateway, { rules: [{ path: '/denied', allow: 'nobody' }] }, { limits: { header_size: '2KiB' } });
  t.equal((await alice.request(`${url}/denied`)).status, 403);
  t.equal((await alice.request(url, { headers: { a: 'x'.repeat(3000) } })).status, 431);
  t.equal(seen(await alice.request(url)).headers['x-remote-user'], 'alice');
  socket.send('still here');
  t.equal(String((await once(socket, 'message'))[0]), 'still here');
});

t.test('a WebSocket closes when a reload ends its session', async (t) => {
  for (const site of [{ session: { max: '1m' } }, { cas: { url: 'https://cas.invalid/cas' } }]) {
    const gateway = await startGateway(t);
    const { url, clock } = gateway;
    const alice = await gateway.signedIn('alice');
    const { closed } = await openWebSocket(t, url, { cookie: alice.cookiesFor(url) });
    await reloadWith(gateway, site);
    clock.advance(2 * MINUTE);
    await t.resolves(closed);
    t.equal((await alice.request(url)).status, 302);
  }
});

t.test('a request from before a reload can still be retried, and then the old pool closes', async (t) => {
  const gateway = await startHolding(t);
  const { held, url, app } = gateway;
  app.server.keepAliveTimeout = 600_000;
  const pending = send(`${url}/held`);
  await waitFor(() => held[0]);
  await reloadWith(gateway);
  held[0].destroy();
  (await waitFor(() => held[1])).end('retried');
  t.equal((await pending).text, 'retried');
  await waitFor(() => app.sockets.size === 0);
});

t.test('a ticket that is being validated during a reload still signs in', async (t) => {
  let release;
  const cas = await startMockCas(t, { reply: () => new Promise((resolve) => (release = resolve)) });
  const gateway = await startGateway(t, {}, { cas });
  const visiting = new Browser().visit(gateway.url);
  await waitFor(() => release);
  await reloadWith(gateway);
  release(success('alice'));
  t.equal(seen(await visiting).headers['x-remote-user'], 'alice');
});

t.test('stopping closes the port, finishes requests, and does not wait for streams', async (t) => {
  const { url, port, held, server, log } = await startHolding(t, { shutdown: { timeout: '1h' } });
  const { closed } = await openWebSocket(t, url);
  const [busy, events, idle] = [
    await openConnection(t, port),
    await openConnection(t, port),
    await openConnection(t, port),
  ];
  busy.get('/held');
  events.get('/events');
  await Promise.all([waitFor(() => held[0]), events.receives(/first/)]);
  const stopping = server.stop();
  t.notOk(await isListening(port));
  await idle.ended;
  held[0].end('finished');
  t.match(await busy.ended, /Connection: close[^]*finished$/);
  await Promise.all([stopping, closed, events.ended]);
  t.notMatch(log.text(), /shutdown.timeout/);
});

t.test('a request on a kept connection is served while stopping, and is its last', async (t) => {
  const { port, server } = await startHolding(t);
  const client = await openConnection(t, port);
  client.get('/');
  await client.receives(/sha256/);
  const stopping = server.stop();
  client.get('/_casgate/ready');
  t.match(await client.ended, /503[^]*Connection: close[^]*stopping/);
  await stopping;
});

t.test('for shutdown.delay, ready fails and all else goes on', async (t) => {
  const { url, server } = await startHolding(t, { shutdown: { delay: '3s' } });
  const stopping = server.stop();
  const responses = await Promise.all(['/_casgate/ready', '/_casgate/health', '/'].map((path) => send(url + path)));
  t.strictSame(
    responses.map(({ status }) => status),
    [503, 200, 200],
  );
  await stopping;
});

t.test('a request that outlasts shutdown.timeout is cut, and the log says so', async (t) => {
  const { url, held, server, log } = await startHolding(t, { shutdown: { timeout: '200ms' } });
  const pending = send(`${url}/held`);
  await waitFor(() => held[0]);
  await Promise.all([server.stop(), t.rejects(pending)]);
  t.match(
    log.lines.find(({ level }) => level === 'warn'),
    { unfinished: 1 },
  );
});
