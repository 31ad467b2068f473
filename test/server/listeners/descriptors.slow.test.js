// `casgate serve` with a limit of 300 file descriptors.
import { readdirSync } from 'node:fs';
import t from 'tap';
import { send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { writeFiles } from '../../support/gateway.js';
import { waitFor } from '../../support/ports.js';
import { serve, DENY_ALL } from '../serving.js';
import { connectHttp2, openConnection, filesOf, linesOf, logged, PUBLIC, reload, scrape } from '../support.js';

const LIMIT = 300;
const prefix = ['sh', '-c', `ulimit -n ${LIMIT}; exec "$@"`, 'sh'];
const [SHORTAGE, TOO_FEW] = [/^out of file descriptors/, /cannot cover limits.connections/];
const metrics = { listen: '127.0.0.1:0' };

const openIn = (pid) => readdirSync(`/proc/${pid}/fd`).length;
const statusOf = (url, options) =>
  send(url, options).then(
    ({ status }) => status,
    () => 'closed',
  );

/** A new connection each, so that every worker gets some. */
async function recovers(url, expected, options) {
  let inARow = 0;
  await waitFor(async () => (inARow = (await statusOf(url, options)) === expected ? inARow + 1 : 0) === 6);
}

async function hold(t, port, count) {
  const clients = [];
  while (clients.length < count) clients.push(await openConnection(t, port));
  return clients;
}

/** Each gets a response or is closed before the next, so that none waits in the primary. */
async function holdInTurn(t, port, count) {
  const clients = [];
  while (clients.length < count) {
    const client = await openConnection(t, port);
    client.get('/_casgate/health');
    await Promise.race([new Promise((resolve) => client.socket.once('data', resolve)), client.ended]);
    clients.push(client);
  }
  return clients;
}

t.setTimeout(180_000);
t.jobs = 3;

t.test('after a burst of 600 held connections, two workers serve again', async (t) => {
  const casgate = await serve(t, { workers: 2 }, { prefix });
  const clients = await hold(t, casgate.port, 600);
  // If the primary is full for an instant, libuv closes the waiting connections, and too few are left for the workers.
  await waitFor(async () => {
    if (linesOf(casgate, SHORTAGE).length > 0) return true;
    if (clients.length < 900) clients.push(...(await hold(t, casgate.port, 10)));
  });
  for (const { socket } of clients) socket.destroy();
  await t.resolves(recovers(casgate.url, 200));
});

for (const workers of [1, 2]) {
  t.test(`${workers} worker(s): connections past the limit are shed, and the rest are served`, async (t) => {
    const casgate = await serve(t, { workers, metrics }, { prefix });
    const clients = await holdInTurn(t, casgate.port, 600);
    t.hasStrict(await logged(casgate, SHORTAGE), { level: 'error', limit: LIMIT });

    clients[0].get('/');
    t.match(await clients[0].receives(/HTTP.*HTTP\/1.1 \d+/s), /^HTTP\/1.1 200.*HTTP\/1.1 200/s);
    t.equal((await scrape(casgate)).casgate_workers, workers);
    t.match(clients.at(-1).received(), /^HTTP\/1.1 503.*Retry-After: 5/s);
    casgate.change({}, DENY_ALL);
    t.equal((await reload(casgate)).msg, 'reloaded');

    for (const { socket } of clients) socket.destroy();
    await recovers(casgate.url, 403);
    t.match(casgate.log(), 'near the limit of open file descriptors (300)');
    t.ok(linesOf(casgate, SHORTAGE).length <= 4 * (workers + 1), 'the log is not flooded');
    t.strictSame(linesOf(casgate, /will be replaced/), []);
  });

  t.test(`${workers} worker(s): upstream connections take every descriptor, over TLS`, async (t) => {
    const { ca, server } = await makeCertificates(t);
    const held = [];
    const routes = { '/held': (_request, response) => held.push(response) };
    const top = ({ port }) => ({ workers, listen: [{ address: `127.0.0.1:${port}`, tls: filesOf(server) }] });
    const casgate = await serve(t, top, { prefix, ca, routes });
    const pids = workers === 1 ? [casgate.pid] : casgate.pids();
    const clients = [];
    while (clients.length < 3 * workers) {
      clients.push(connectHttp2(t, casgate.url, ca));
      await clients.at(-1).ask('/');
    }
    for (const client of clients) for (let count = 0; count < 120; count++) client.open('/held').resume();
    await waitFor(() => pids.every((pid) => openIn(pid) === LIMIT));
    for (let count = 0; count < 4; count++) t.equal(await statusOf(casgate.url, { ca }), 'closed');
    await logged(casgate, SHORTAGE, workers);

    casgate.change({}, DENY_ALL);
    t.equal((await reload(casgate)).msg, 'reloaded');
    t.equal((await clients[0].ask('/')).status, 403);
    // The assertion needs a library that is not loaded yet.
    casgate.change({}, { assertion: true });
    t.match((await reload(casgate)).reason, /too few file descriptors are free to turn on assertion/);

    for (const response of held) response.end();
    await recovers(casgate.url, 403, { ca });
    await waitFor(() => pids.every((pid) => openIn(pid) < 100));
    t.equal((await reload(casgate)).msg, 'reloaded');
    await recovers(casgate.url, 200, { ca });
    t.strictSame(linesOf(casgate, /will be replaced/), []);
  });
}

t.test('downloads that nobody reads take every descriptor, and release them', async (t) => {
  const root = writeFiles(t, { 'large.bin': Buffer.alloc(32 << 20), 'small.txt': 'text' });
  const casgate = await serve(t, ({ url }) => ({ workers: 2, sites: [{ url, root, rules: PUBLIC }] }), { prefix });
  const clients = await holdInTurn(t, casgate.port, 280);
  for (const client of clients) {
    client.socket.pause();
    client.get('/large.bin');
  }
  await logged(casgate, SHORTAGE);
  await hold(t, casgate.port, 10);
  for (const { socket } of clients) socket.destroy();
  await recovers(`${casgate.url}/small.txt`, 200);
  t.ok(await waitFor(() => casgate.pids().every((pid) => openIn(pid) < 100)));
});

t.test('a worker that ends while the primary has no descriptor left is replaced once it has', async (t) => {
  const casgate = await serve(t, { workers: 2 }, { prefix });
  const [killed, stalled] = casgate.pids();
  // Connections now queue in the primary.
  for (const pid of [killed, stalled]) process.kill(pid, 'SIGSTOP');
  const clients = await hold(t, casgate.port, 400);
  t.equal((await logged(casgate, SHORTAGE)).pid, casgate.pid);
  process.kill(killed, 'SIGKILL');
  t.match((await logged(casgate, /new worker could not start/)).reason, /EMFILE/);
  process.kill(stalled, 'SIGCONT');
  for (const { socket } of clients) socket.destroy();
  await logged(casgate, /new worker is serving/);
  await recovers(casgate.url, 200);
});

t.test('a limit that cannot cover limits.connections gets one warning, at the start and at a reload', async (t) => {
  const casgate = await serve(t, { workers: 2 }, { prefix });
  const [warning, ...more] = linesOf(casgate, TOO_FEW);
  t.hasStrict(warning, { level: 'warn', limit: LIMIT, connections: 20_000, covered: 100, needed: 41_000 });
  t.match(warning.msg, /Raise it to 41000 \(LimitNOFILE=.*or lower limits.connections to 100$/);
  t.strictSame(more, []);
  for (const [connections, warnings] of [
    [100, 1],
    [101, 2],
  ]) {
    casgate.change({ limits: { connections } });
    await reload(casgate);
    t.equal(linesOf(casgate, TOO_FEW).length, warnings);
  }
});
