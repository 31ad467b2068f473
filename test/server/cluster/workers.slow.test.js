import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { responds, send } from '../../support/browser.js';
import { isListening, waitFor } from '../../support/ports.js';
import { serve, DENY_ALL, statuses } from '../serving.js';
import { openConnection, linesOf, logged, reload, scrape } from '../support.js';

t.test('a dead worker is replaced under the settings in force, and its counts stay', async (t) => {
  const casgate = await serve(t, { workers: 2, metrics: { listen: '127.0.0.1:0' } });
  casgate.change({}, DENY_ALL);
  await reload(casgate);
  writeFileSync(casgate.configFile, 'broken: [');
  await statuses(casgate.url);
  await scrape(casgate);
  const [first, second] = casgate.pids();
  process.kill(first, 'SIGKILL');
  process.kill(second, 'SIGUSR2');
  await logged(casgate, /new worker is serving/, 2);
  t.match(linesOf(casgate, /unexpected fault/), [{ pid: second, reason: 'stray' }]);
  t.strictSame(await statuses(casgate.url), [403]);
  const refusals = `casgate_decisions_total{site="${casgate.url}",decision="refuse"}`;
  t.hasStrict(await scrape(casgate), { [refusals]: 12, casgate_workers: 2 });
});

t.test('a worker that cannot start is tried at longer and longer intervals, until it can', async (t) => {
  const casgate = await serve(t, { workers: 2 });
  const data = join(casgate.home, 'data');
  renameSync(data, `${data}.moved`);
  writeFileSync(data, 'not a folder');
  process.kill(casgate.pids()[0], 'SIGKILL');
  await logged(casgate, /will be replaced/, 3);
  t.match(linesOf(casgate, /will be replaced/).slice(1, 3), [{ pause_ms: 100 }, { pause_ms: 200 }]);
  t.ok(await responds(casgate.url), 'the other one serves');
  rmSync(data);
  renameSync(`${data}.moved`, data);
  await logged(casgate, /new worker is serving/);
});

t.test('a connection that was on its way to a killed worker does not hang', async (t) => {
  const casgate = await serve(t, { workers: 2 });
  const [killed] = casgate.pids();
  process.kill(killed, 'SIGSTOP');
  const finished = [];
  const pending = [1, 2, 3].map(() => send(casgate.url).then(({ status }) => finished.push(status)));
  const settled = Promise.allSettled(pending);
  await waitFor(() => finished.length === 2);
  process.kill(killed, 'SIGKILL');
  t.match(
    (await settled).filter(({ reason }) => reason),
    [{ reason: { code: 'ECONNRESET' } }],
  );
});

t.test('no worker outlives kill -9 of the primary', async (t) => {
  const casgate = await serve(t, { workers: 2 });
  const clients = [await openConnection(t, casgate.port), await openConnection(t, casgate.port)];
  for (const client of clients) client.get('/');
  await Promise.all(clients.map((client) => client.receives(/sha256/)));
  await casgate.kill('SIGKILL');
  await waitFor(() => clients.every(({ socket }) => socket.destroyed), { timeout: 20_000 });
  t.notOk(await isListening(casgate.port));
});

t.test('no connection is closed while another worker still holds the port', async (t) => {
  const casgate = await serve(t, { workers: 2 });
  const [slow] = casgate.pids();
  process.kill(slow, 'SIGSTOP');
  // The first connection that is offered to the stopped worker stays with it.
  const clients = [await openConnection(t, casgate.port), await openConnection(t, casgate.port)];
  for (const client of clients) client.get('/');
  const served = await waitFor(() => clients.find(({ socket }) => socket.bytesRead > 0));

  const exited = casgate.kill();
  const notReady = await waitFor(() => {
    served.get('/_casgate/ready');
    return /HTTP\/1.1 503.*?\r\n\r\n/s.exec(served.received());
  });
  t.notMatch(notReady[0], /connection: close/i);
  process.kill(slow, 'SIGCONT');
  t.equal((await exited).code, 0);
});

t.test('a signal to one worker lets its request finish, and it is replaced', async (t) => {
  const held = [];
  const casgate = await serve(t, { workers: 2 }, { routes: { '/held': (_request, response) => held.push(response) } });
  const pending = [send(`${casgate.url}/held`), send(`${casgate.url}/held`)];
  await waitFor(() => held.length === 2);
  process.kill(casgate.pids()[0], 'SIGTERM');
  for (const response of held) response.end();
  t.match(await Promise.all(pending), [{ status: 200 }, { status: 200 }]);
  await logged(casgate, /new worker is serving/);
  t.match(linesOf(casgate, /will be replaced/), [{ how: 'exit status 0' }]);
});

t.test('a signal to the whole process group is one orderly stop', async (t) => {
  const held = [];
  const casgate = await serve(t, { workers: 2 }, { routes: { '/held': (_request, response) => held.push(response) } });
  const pending = send(`${casgate.url}/held`);
  await waitFor(() => held.length === 1);
  process.kill(-casgate.pid, 'SIGTERM');
  await waitFor(async () => !(await isListening(casgate.port)));
  held[0].end();
  t.equal((await pending).status, 200);
  t.equal((await casgate.exited).code, 0);
  t.strictSame(linesOf(casgate, /will be replaced/), []);
});

t.test('long lines of several workers stay whole', async (t) => {
  const casgate = await serve(t, { workers: 2 });
  await Promise.all(Array.from({ length: 30 }, () => statuses(`${casgate.url}/${'"'.repeat(3000)}`, 10)));
  await casgate.kill();
  t.equal(linesOf(casgate, /^request$/).length, 300);
});
