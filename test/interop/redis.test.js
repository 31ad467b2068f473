import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { inspect } from 'node:util';
import t from 'tap';
import { openStore } from '../../dist/store/open.js';
import { StoreError } from '../../dist/store/store.js';
import { systemClock } from '../../dist/telemetry/clock.js';
import { describeError } from '../../dist/text/describe-error.js';
import { storeContract } from '../store/contract.js';
import { entriesOf, errorOf, put, settingsWith } from '../store/support.js';
import { memoryLog } from '../support/gateway.js';
import { makeCertificates } from '../support/certificates.js';
import { waitFor } from '../support/ports.js';
import { startRedis } from './support/redis.js';

async function open(t, store, clock = systemClock) {
  const opened = await openStore(settingsWith({ store }), { clock, log: memoryLog() });
  t.teardown(() => opened.close());
  return opened;
}

const whenReachable = (store, cursor) => waitFor(() => store.invalidationsSince(cursor).catch(() => false));
const failureOf = (promise) => errorOf(promise).then(describeError);

async function rejectsEveryCall(t, store) {
  const calls = [
    store.get('sessions', 'a'),
    store.count('sessions'),
    store.invalidationsSince(undefined),
    store.sweep('sessions'),
    entriesOf(store, 'sessions'),
    store.commit({ expect: [put('never', 'so')], write: [] }),
  ];
  const results = await Promise.allSettled(calls);
  t.strictSame(
    results.map(({ reason }) => reason instanceof StoreError),
    calls.map(() => true),
  );
}

storeContract(t, async (t, clock) => {
  const { url } = await startRedis(t, { persist: false });
  return () => open(t, url, clock);
});

t.test('the store opens while Redis is down, refuses calls, keeps none for later, and recovers', async (t) => {
  const redis = await startRedis(t);
  await redis.stop();
  const store = await open(t, redis.url);
  await rejectsEveryCall(t, store);
  t.match(await failureOf(store.commit({ write: [put('a', '1')] })), /cannot reach Redis at 127.*ECONNREFUSED/);
  await redis.start();
  await whenReachable(store);
  t.equal(await store.get('sessions', 'a'), undefined);
});

t.test('opening with wait logs the reason, and resolves once Redis is up', async (t) => {
  const redis = await startRedis(t);
  await redis.stop();
  const log = memoryLog();
  const opening = openStore(settingsWith({ store: redis.url }), { clock: systemClock, log, wait: true });
  t.match(await waitFor(() => log.lines[0]), { msg: 'waiting for the store', reason: /ECONNREFUSED/ });
  await redis.start();
  const store = await opening;
  t.teardown(() => store.close());
  t.equal(await store.count('keys'), 0);
});

t.test('after a restart the data is there, and caches are invalidated', async (t) => {
  const redis = await startRedis(t);
  const store = await open(t, redis.url);
  await store.commit({ write: [put('a', '1')], announce: ['note'] });
  const { cursor } = await store.invalidationsSince(undefined);
  await redis.stop();
  await rejectsEveryCall(t, store);
  await redis.start();
  const invalidations = await whenReachable(store, cursor);
  t.equal(invalidations.notes, undefined);
  t.strictSame((await store.invalidationsSince(invalidations.cursor)).notes, []);
  t.equal(await store.get('sessions', 'a'), '1');
});

t.test('a flush invalidates caches, and the loss of the scripts is not noticed', async (t) => {
  const redis = await startRedis(t);
  const store = await open(t, redis.url);
  const { cursor } = await store.invalidationsSince(undefined);
  await redis.call('SCRIPT', 'FLUSH');
  t.strictSame((await store.invalidationsSince(cursor)).notes, []);
  await redis.call('FLUSHALL');
  await store.commit({ write: [], announce: ['note'] });
  t.equal((await store.invalidationsSince(cursor)).notes, undefined);
});

t.test('a hung Redis fails every call, and what is refused meanwhile is never carried out', async (t) => {
  const redis = await startRedis(t);
  const store = await open(t, redis.url);
  redis.pause();
  await rejectsEveryCall(t, store);
  await t.rejects(store.commit({ write: [put('late', '1')] }), /does not respond/);
  const openedMeanwhile = await open(t, redis.url);
  await rejectsEveryCall(t, openedMeanwhile);
  await waitFor(async () => /cannot reach/.test(await failureOf(store.count('keys'))));
  redis.resume();
  await Promise.all([whenReachable(store), whenReachable(openedMeanwhile)]);
  t.equal(await store.get('sessions', 'late'), undefined);
});

t.test('a commit that was under way when Redis died is not sent again', async (t) => {
  const redis = await startRedis(t);
  const store = await open(t, redis.url);
  redis.pause();
  const failure = failureOf(store.commit({ write: [put('a', '1')] }));
  await redis.stop();
  await redis.start();
  t.match(await failure, /a call to Redis at .* failed/);
  await whenReachable(store);
  t.equal(await store.get('sessions', 'a'), undefined);
});

t.test('a process that was busy itself does not take Redis for hung', async (t) => {
  const store = await open(t, (await startRedis(t)).url);
  const count = store.count('keys');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
  t.equal(await count, 0);
});

t.test('a full Redis refuses additions whole, and still reads and ends sessions', async (t) => {
  const redis = await startRedis(t);
  const store = await open(t, redis.url);
  await store.commit({ write: [put('a', '1')] });
  const { cursor } = await store.invalidationsSince(undefined);
  await redis.call('CONFIG', 'SET', 'maxmemory', '1');
  await t.rejects(store.commit({ write: [put('b', '2')], announce: ['added'] }), /OOM/);
  t.strictSame(await entriesOf(store, 'sessions'), [['a', '1']]);
  t.equal(await store.commit({ write: [put('a', undefined)], announce: ['ended'] }), true);
  t.strictSame((await store.invalidationsSince(cursor)).notes, ['ended']);
});

t.test('a newer format is refused untouched, at the start and later', async (t) => {
  const redis = await startRedis(t);
  const running = await open(t, redis.url);
  await redis.call('HSET', 'casgate:meta', 'format', '2');
  await t.rejects(open(t, redis.url), /is in format 2, and this casgate knows 1/);
  await rejectsEveryCall(t, running);
  await t.rejects(running.commit({ write: [put('a', '1')] }), /is in format 2/);
  t.strictSame(await redis.call('KEYS', '*'), ['casgate:meta']);
});

t.test('prefixes and databases keep gateways apart, and a database that is not there is refused', async (t) => {
  const redis = await startRedis(t);
  await (await open(t, { url: redis.url, prefix: 'one:' })).commit({ write: [put('a', '1')] });
  t.strictSame((await redis.call('KEYS', '*')).sort(), ['one:meta', 'one:sessions']);
  t.equal(await (await open(t, redis.url)).get('sessions', 'a'), undefined);
  t.equal(await (await open(t, { url: `${redis.url}/3`, prefix: 'one:' })).get('sessions', 'a'), undefined);
  await t.rejects((await open(t, { url: `${redis.url}/99`, prefix: 'one:' })).get('sessions', 'a'), /out of range/);
});

t.test('a password works from the URL or its own key, and a wrong one shows in no error', async (t) => {
  const { url, port } = await startRedis(t, { password: 'p@ss/word' });
  t.equal(await (await open(t, `redis://:p%40ss%2Fword@127.0.0.1:${port}`)).count('keys'), 0);
  t.equal(await (await open(t, { url, password: 'p@ss/word' })).count('keys'), 0);
  const error = await (await open(t, `redis://:hunter2@127.0.0.1:${port}`)).count('keys').catch((error) => error);
  t.match(error.message, /WRONGPASS/);
  t.notMatch(inspect(error, { depth: 9 }), /hunter2/);
  await t.rejects((await open(t, url)).count('keys'), /NOAUTH/);
});

t.test('the user that the manual describes may do all that is needed', async (t) => {
  const user = 'user casgate on >secret ~casgate:* +@hash +@stream +eval +evalsha +time +info +select +quit';
  const { port } = await startRedis(t, { lines: [user] });
  const store = await open(t, `redis://casgate:secret@127.0.0.1:${port}/1`);
  const { cursor } = await store.invalidationsSince(undefined);
  t.equal(await store.commit({ expect: [put('a', undefined)], write: [put('a', '1', 1)], announce: ['x'] }), true);
  t.strictSame((await store.invalidationsSince(cursor)).notes, ['x']);
  t.equal(await store.sweep('sessions'), 1);
});

t.test('TLS is verified, and can show a client certificate', async (t) => {
  const certificates = makeCertificates(t);
  const { url } = await startRedis(t, { certificates });
  t.equal(await (await open(t, { url, ca_file: certificates.caFile })).count('keys'), 0);
  await t.rejects((await open(t, url)).count('keys'), /certificate/);

  const strict = await startRedis(t, { certificates });
  await strict.call('CONFIG', 'SET', 'tls-auth-clients', 'yes');
  const settings = { url: strict.url, ca_file: certificates.caFile };
  const client_certificate = { cert: certificates.client.certFile, key: certificates.client.keyFile };
  t.type(await errorOf((await open(t, settings)).count('keys')), StoreError);
  t.equal(await (await open(t, { ...settings, client_certificate })).count('keys'), 0);
});

t.test('through Sentinel, over TLS, the store follows a failover and invalidates caches', async (t) => {
  const certificates = makeCertificates(t);
  const master = await startRedis(t, { certificates });
  const replica = await startRedis(t, { certificates, lines: [`replicaof 127.0.0.1 ${master.port}`] });
  await waitFor(async () => /master_link_status:up/.test(await replica.call('INFO')));
  const watching = [
    `monitor main 127.0.0.1 ${master.port} 1`,
    'down-after-milliseconds main 2000',
    'failover-timeout main 3000',
  ];
  const lines = watching.map((line) => `sentinel ${line}`);
  const sentinel = await startRedis(t, { certificates, sentinel: true, password: 'watch', lines });
  await waitFor(async () => /master-link-status,ok/.test(await sentinel.call('SENTINEL', 'REPLICAS', 'main')));

  const sentinels = [`127.0.0.1:${sentinel.port}`];
  const store = await open(t, {
    url: 'rediss://main',
    sentinels,
    sentinel_password: 'watch',
    ca_file: certificates.caFile,
  });
  await store.commit({ write: [put('a', '1')] });
  const { cursor } = await store.invalidationsSince(undefined);
  await waitFor(() => replica.call('EXISTS', 'casgate:notes'));
  await master.stop();
  t.equal((await whenReachable(store, cursor)).notes, undefined);
  t.equal(await store.commit({ expect: [put('a', '1')], write: [put('b', '2')] }), true);
  t.equal(await replica.call('HLEN', 'casgate:sessions'), 2);
});

t.test('a failover that is announced while the sentinels are being asked does not end the search', async (t) => {
  const master = await startRedis(t);
  const sentinel = await startRedis(t, { sentinel: true, lines: [`sentinel monitor main 127.0.0.1 ${master.port} 2`] });
  const held = [];
  let isHolding = false;
  const relay = createServer((socket) => {
    socket.on('error', () => {});
    if (isHolding) held.push(socket);
    else socket.pipe(connect(sentinel.port, '127.0.0.1').on('error', () => {})).pipe(socket);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => relay.close());
  const store = await open(t, { url: 'redis://main', sentinels: `127.0.0.1:${relay.address().port}` });
  await waitFor(async () => /sub=1/.test(await sentinel.call('CLIENT', 'LIST')));

  isHolding = true;
  await master.call('CLIENT', 'KILL', 'USER', 'default');
  await waitFor(() => held.length > 0);
  // A hello message from a peer with a later epoch makes the sentinel announce the master that it names.
  const successor = await startRedis(t);
  const helloMessage = ['127.0.0.1', relay.address().port, 'a'.repeat(40), 9, 'main', '127.0.0.1', successor.port, 9];
  await sentinel.call('PUBLISH', '__sentinel__:hello', helloMessage.join());
  isHolding = false;
  for (const socket of held) socket.destroy();
  await whenReachable(store);
  t.equal(await successor.call('EXISTS', 'casgate:notes'), 1);
});
