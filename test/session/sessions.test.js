// Tests of how long sessions last, which site they belong to, and what ends with them.
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { EmbeddedStore } from '../../dist/store/embedded.js';
import { sweepStore } from '../../dist/store/sweeper.js';
import { startApp } from '../support/app.js';
import { Browser, send } from '../support/browser.js';
import { HOUR, MINUTE, openWebSocket, startGateway } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';

const statusOf = async (browser, url) => (await browser.request(url)).status;

t.test('a session ends when idle, and at its absolute limit however busy', async (t) => {
  const { url, clock, signedIn } = await startGateway(t, { session: { idle: '1h', max: '3h' } });
  const [idle, busy] = [await signedIn('alice'), await signedIn('alice')];
  for (let step = 1; step <= 3; step++) {
    clock.advance(50 * MINUTE);
    t.equal(await statusOf(busy, url), 200);
    // Writes keep their order, so after this one the activity is stored, and the clock may jump again.
    await signedIn('bob');
  }
  t.equal(await statusOf(idle, url), 302);
  clock.advance(31 * MINUTE);
  t.equal(await statusOf(busy, url), 302);
});

t.test('sessions and their activity survive a restart', async (t) => {
  const before = await startGateway(t);
  const browser = await before.signedIn('alice');
  before.clock.advance(5 * MINUTE - 10_000);
  await statusOf(browser, before.url);
  await before.stop();
  before.clock.advance(58 * MINUTE);
  t.equal(await statusOf(browser, (await startGateway(t, {}, before)).url), 200);
});

t.test('requests write nothing to disk, whether signed in or anonymous', async (t) => {
  const { url, home, signedIn } = await startGateway(t);
  const browser = await signedIn('alice');
  const writtenAt = () => statSync(join(home, 'data/casgate.mdb'), { bigint: true }).mtimeNs;
  const before = writtenAt();
  for (let count = 0; count < 50; count++) await Promise.all([browser.request(url), send(`${url}/${count}?a=1`)]);
  t.equal(writtenAt(), before);
});

t.test('each login gives a new id, and ends the one before', async (t) => {
  const { url, cas, signedIn } = await startGateway(t);
  const browser = await signedIn('alice');
  const first = browser.cookiesFor(url);
  await browser.visit(`${url}/?ticket=${await cas.ticketFor(browser, `${url}/`, 'alice')}`);
  t.not(browser.cookiesFor(url), first);
  t.equal(await statusOf(browser, url), 200);
  t.equal((await send(url, { headers: { cookie: first } })).status, 302);
});

t.test('a session belongs to one site', async (t) => {
  const top = ({ port, app }) => ({
    sites: ['localhost', 'b.localhost'].map((host) => ({ url: `http://${host}:${port}`, upstream: app.url })),
  });
  const { url, port, signedIn } = await startGateway(t, {}, { top });
  const cookie = (await signedIn('alice')).cookiesFor(url);
  t.equal((await send(`http://b.localhost:${port}/`, { headers: { cookie } })).status, 302);
});

t.test('two sites on one host keep their sessions apart', async (t) => {
  const [one, other] = [await startGateway(t), await startGateway(t)];
  const browser = await one.signedIn('alice');
  await browser.signIn(other.url, 'bob');
  t.same([await statusOf(browser, one.url), await statusOf(browser, other.url)], [200, 200]);
});

t.test('a session from another login server is not accepted', async (t) => {
  const before = await startGateway(t);
  const browser = await before.signedIn('alice');
  await before.stop();
  t.equal(await statusOf(browser, (await startGateway(t, {}, { ...before, cas: undefined })).url), 302);
});

t.test('what a client sends through a WebSocket counts as activity', async (t) => {
  const { url, home, clock, signedIn } = await startGateway(t);
  const browser = await signedIn('alice');
  const { socket } = await openWebSocket(t, url, { cookie: browser.cookiesFor(url) });
  const writtenAt = () => statSync(join(home, 'data/casgate.mdb'), { bigint: true }).mtimeNs;
  const before = writtenAt();
  clock.advance(40 * MINUTE);
  socket.send('typing');
  await waitFor(() => writtenAt() !== before);
  clock.advance(40 * MINUTE);
  t.equal(await statusOf(browser, url), 200);
});

t.test('expired sessions are swept', async (t) => {
  const { home, clock, log, signedIn, stop } = await startGateway(t);
  await signedIn('alice');
  clock.advance(2 * HOUR);
  await signedIn('bob');
  await stop();
  const store = new EmbeddedStore(join(home, 'data'), clock);
  await sweepStore(store, log);
  t.same([await store.count('sessions'), await store.count('session-tickets')], [1, 1]);
  await store.close();
});

t.test("a session's WebSockets and event streams close when it ends, and nobody else's", async (t) => {
  const app = await startApp(t, (_, response) =>
    response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders(),
  );
  const { url, clock, signedIn } = await startGateway(t, {}, { app });
  const open = async (browser) => {
    const headers = { cookie: browser.cookiesFor(url) };
    const { socket, closed } = await openWebSocket(t, url, headers);
    const [events] = await once(get(url, { headers, agent: false, family: 4 }), 'response');
    return { socket, ended: Promise.all([closed, new Promise((resolve) => events.on('error', resolve).resume())]) };
  };
  const alice = await signedIn('alice');
  const [hers, his] = [await open(alice), await open(await signedIn('bob'))];
  await alice.request(`${url}/_casgate/logout`);
  await hers.ended;
  his.socket.send('still here');
  t.equal(String((await once(his.socket, 'message'))[0]), 'still here');
  clock.advance(2 * HOUR);
  await his.ended;
  t.ok(await waitFor(() => app.sockets.size === 0), "the app's connections are freed");
});

t.test('sign-ins from one address are limited', async (t) => {
  const { url, clock } = await startGateway(t, {}, { top: { limits: { logins_per_minute: 2 } } });
  const attempt = async (from) => (await new Browser({ from }).request(`${url}/?ticket=ST-1`)).status;
  t.same([await attempt(), await attempt(), await attempt(), await attempt('127.0.0.2')], [302, 302, 429, 302]);
  clock.set(HOUR);
  t.equal(await attempt(), 429, 'setting the clock forward does not end the lockout');
  clock.set(-2 * HOUR);
  clock.advance(MINUTE);
  t.equal(await attempt(), 302, 'and setting it back does not lengthen it');
});
