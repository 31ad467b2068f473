import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { logged } from '../server/support.js';
import { send } from '../support/browser.js';
import { openWebSocket } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { repeat, requests, signIn, setUpServers } from './faults-support.js';
import { startRedis } from './support/redis.js';

const secret = 'a secret that every node of this test shares';
/** A logout or an outage must take effect on every worker within a second. */
const MAX_PROPAGATION_DELAY = 1000;

/** On new connections, so that each worker is asked. */
async function statuses(url, headers) {
  const responses = await Promise.all(
    [1, 2, 3, 4].map(() => send(url, { headers: { accept: 'text/html', ...headers } })),
  );
  return [...new Set(responses.map(({ status }) => status))].join();
}

for (const [fault, recovery] of [
  ['stop', 'start'],
  ['pause', 'resume'],
]) {
  t.test(`after a ${fault} of Redis protected pages get 503 and public ones work, until its ${recovery}`, async (t) => {
    const redis = await startRedis(t);
    const casgate = await (await setUpServers(t)).start({ store: redis.url, secret });
    const { url } = casgate;
    const { cookie } = await signIn(url);
    const { closed } = await openWebSocket(t, url, { cookie });
    const signedIn = repeat(t, requests(t, url, { cookie, count: 3 }));
    const anonymous = repeat(t, requests(t, `${url}/public/`, { count: 3 }));
    await signedIn.waitForMore(100);

    await redis[fault]();
    await sleep(MAX_PROPAGATION_DELAY);
    t.equal(await statuses(url, { cookie }), '503');
    await waitFor(async () => (await statuses(`${url}/_casgate/ready`)) === '503');
    t.equal(await statuses(`${url}/public/`, { cookie }), '200');
    t.equal((await signIn(url)).status, 503, 'no login loop');
    await closed;

    await redis[recovery]();
    await logged(casgate, /store is back/, 2);
    await waitFor(async () => (await statuses(url, { cookie })) === '200');
    t.equal((await signIn(url)).status, 200);
    t.strictSame(Object.keys(await signedIn.stop()), ['200', '503']);
    t.strictSame(Object.keys(await anonymous.stop()), ['200']);
  });
}

t.test('grace carries sessions already seen across a restart of Redis, and no others', async (t) => {
  const redis = await startRedis(t);
  const { url } = await (await setUpServers(t)).start({ store: { url: redis.url, grace: '10s' }, secret });
  const { cookie } = await signIn(url);
  const { socket } = await openWebSocket(t, url, { cookie });
  const load = repeat(t, requests(t, url, { cookie }));
  await load.waitForMore(100);
  await redis.stop();
  await sleep(2 * MAX_PROPAGATION_DELAY);
  t.equal(await statuses(url, { cookie: cookie.replace(/=./g, (start) => (start === '=A' ? '=B' : '=A')) }), '503');
  await redis.start();
  await waitFor(async () => (await statuses(`${url}/_casgate/ready`)) === '200');
  await load.waitForMore(100);
  t.strictSame(Object.keys(await load.stop()), ['200']);
  t.equal(socket.readyState, socket.OPEN);

  await redis.stop();
  await waitFor(async () => (await statuses(url, { cookie })) === '503');
  t.pass('and the grace period ends');
});

t.test('a session from one node works at another, where a logout ends it and its WebSockets in a second', async (t) => {
  const [redis, { start }] = [await startRedis(t), await setUpServers(t)];
  const first = await start({ store: redis.url, secret });
  const second = await start({ store: redis.url, secret }, { url: first.url });
  const { cookie, browser } = await signIn(first.url);
  const headers = { cookie, host: new URL(first.url).host };
  t.equal(await statuses(second.url, headers), '200');
  const sockets = await Promise.all([first, first, second, second].map(({ url }) => openWebSocket(t, url, headers)));
  const other = repeat(t, requests(t, first.url, { ...(await signIn(first.url)), count: 2 }));

  await browser.request(`${first.url}/_casgate/logout`, { method: 'POST', headers: { origin: first.url } });
  await sleep(MAX_PROPAGATION_DELAY);
  t.equal(await statuses(second.url, headers), '302');
  t.strictSame(sockets.filter(({ socket }) => socket.readyState === socket.OPEN).length, 0);
  t.strictSame(Object.keys(await other.stop()), ['200']);
});
