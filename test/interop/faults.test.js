import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { filesOf, logged, reload, startAppWith, workersOf } from '../server/support.js';
import { send } from '../support/browser.js';
import { makeCertificates } from '../support/certificates.js';
import { runCasgate } from '../support/cli.js';
import { openWebSocket } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { temporaryFolder } from '../support/processes.js';
import { repeat, requests, signIn, setUpServers } from './faults-support.js';

const outcomes = async (load) => Object.keys(await load.stop()).sort();

/** The users whose cookie no longer identifies them to the app. */
async function lostSessions(url, people) {
  const missing = [];
  for (const { cookie, user } of people) {
    const { status, text } = await send(url, { headers: { cookie } });
    if (status !== 200 || JSON.parse(text).headers['x-remote-user'] !== user) missing.push(user);
  }
  return missing;
}

for (const workers of [1, 2]) {
  t.test(`20 reloads fail no request, login or WebSocket, with ${workers} worker(s)`, async (t) => {
    const casgate = await (await setUpServers(t)).start({ workers });
    const { url } = casgate;
    const { cookie } = await signIn(url);
    const { socket } = await openWebSocket(t, url, { cookie });
    const load = repeat(t, [...requests(t, url, { cookie }), async () => (await signIn(url)).status]);
    for (let round = 0; round < 20; round++) {
      casgate.change({ headers: { [`X-Round-${round}`]: 'mail' } });
      t.equal((await reload(casgate)).msg, 'reloaded');
      await load.waitForMore(50);
    }
    t.strictSame(await outcomes(load), ['200']);
    socket.send('still here');
    t.equal(String((await once(socket, 'message'))[0]), 'still here');
  });
}

t.test('20 reloads fail no request over TLS, in HTTP/2 or HTTP/1.1', async (t) => {
  const { ca, server } = makeCertificates(t);
  const top = ({ port }) => ({ listen: [{ address: `127.0.0.1:${port}`, tls: filesOf(server) }] });
  const casgate = await (await setUpServers(t)).start(top, { ca });
  const { cookie } = await signIn(casgate.url, { ca });
  const load = repeat(
    t,
    [true, false].flatMap((allowH2) => requests(t, casgate.url, { cookie, ca, allowH2, count: 3 })),
  );
  for (let round = 0; round < 20; round++) await Promise.all([reload(casgate), load.waitForMore(30)]);
  t.strictSame(await outcomes(load), ['200']);
});

t.test('SIGTERM cuts no request on a keep-alive connection', async (t) => {
  const casgate = await (await setUpServers(t)).start();
  const load = repeat(
    t,
    [1, 2, 3, 4].flatMap(() => requests(t, `${casgate.url}/public/`, { count: 2 })),
  );
  await load.waitForMore(300);
  t.equal((await casgate.kill()).code, 0);
  await load.waitForMore(8);
  const { 200: served, ECONNREFUSED: refused, ...cut } = await load.stop();
  t.ok(served >= 300 && refused > 0);
  t.strictSame(cut, {});
});

t.test('20 times kill -9 lose no acknowledged session or account', async (t) => {
  const { start } = await setUpServers(t);
  const top = { accounts: { unknown_user: 'create', email_domain: 'example.edu' } };
  let casgate = await start(top);
  const { url, port, home } = casgate;
  const people = [];
  const enrol = async () => {
    const person = await signIn(url);
    if (person.user) people.push(person);
    return person.status;
  };
  const load = repeat(t, Array(6).fill(enrol));
  for (let round = 0; round < 20; round++) {
    const goal = people.length + 5 + round;
    await waitFor(() => people.length >= goal);
    await casgate.stop();
    casgate = await start(top, { port, home, starts: round + 2 });
  }
  t.strictSame(
    (await outcomes(load)).filter((outcome) => !/^(200|ECONN|EPIPE)/.test(outcome)),
    [],
  );
  t.strictSame(await lostSessions(url, people), [], `${people.length} sessions`);
  const { stdout } = await runCasgate(['accounts', 'list', '--json', '--config', casgate.configFile]);
  t.strictSame(
    people.filter(({ user }) => !stdout.includes(`"${user}"`)),
    [],
  );
});

t.test('a killed worker costs only the requests that it had, and is replaced', async (t) => {
  const casgate = await (await setUpServers(t)).start();
  const { cookie } = await signIn(casgate.url);
  const load = repeat(t, requests(t, casgate.url, { cookie, count: 9 }));
  const KILLS = 4;
  for (let round = 1; round <= KILLS; round++) {
    await load.waitForMore(200);
    process.kill(workersOf(casgate)[0], 'SIGKILL');
    await logged(casgate, /new worker is serving/, round);
  }
  const { 200: served, ...cut } = await load.stop();
  t.strictSame(
    Object.keys(cut).filter((code) => !/^(ECONNRESET|EPIPE|UND_ERR_SOCKET)$/.test(code)),
    [],
  );
  t.ok(Object.values(cut).reduce((sum, count) => sum + count, 0) <= KILLS * 2 * 9, `${served} served`);
  t.equal(workersOf(casgate).length, 2);
});

t.test('while CAS is down sessions work and logins fail plainly, until it is back', async (t) => {
  const { cas, start } = await setUpServers(t);
  const { url } = await start();
  const load = repeat(t, requests(t, url, await signIn(url)));
  const { port } = cas.server.address();
  cas.stop();
  for (let attempt = 0; attempt < 10; attempt++) {
    const { status, headers } = await send(`${url}/?ticket=ST-${attempt}-secret`, { headers: { accept: 'text/html' } });
    t.ok(status >= 502 && status <= 504 && !headers.location, `status ${status}`);
  }
  await load.waitForMore(200);
  await once(cas.server.listen(port, '127.0.0.1'), 'listening');
  t.equal((await signIn(url)).status, 200);
  t.strictSame(await outcomes(load), ['200']);
});

t.test('a response whose upstream dies never looks complete, and the other upstream takes over', async (t) => {
  const { app, start } = await setUpServers(t, { '/slow': (_request, response) => response.write('half') });
  const spare = await startAppWith(t, { '/slow': (_request, response) => response.end('whole') });
  const { url } = await start(({ url }) => ({ sites: [{ url, upstream: [app.url, spare.url] }] }));
  const { cookie } = await signIn(url);
  const started = [];
  await waitFor(async () => {
    started.push(await fetch(`${url}/slow`, { headers: { cookie } }));
    return app.requests.filter((request) => request.url === '/slow').length >= 5;
  });
  const reading = started.map((response) => response.text().catch(() => 'cut'));
  const gets = repeat(
    t,
    [1, 2, 3, 4].flatMap(() => requests(t, url, { cookie, count: 1 })),
  );
  await gets.waitForMore(200);
  app.stop();
  const texts = await Promise.all(reading);
  t.strictSame(
    texts.filter((text) => text !== 'whole'),
    Array(5).fill('cut'),
  );
  const all = repeat(t, requests(t, url, { cookie }));
  await all.waitForMore(300);
  t.strictSame([await outcomes(gets), await outcomes(all)], [['200'], ['200']]);
});

t.test('a full disk refuses new logins clearly, harms no session, and recovers with no restart', async (t) => {
  const disk = temporaryFolder(t);
  const prefix = ['unshare', '-rm', 'sh', '-c', 'mount -t tmpfs -o size=2m tmpfs "$0" && exec "$@"', disk];
  const casgate = await (await setUpServers(t)).start({ data_dir: join(disk, 'data') }, { prefix });
  const { url } = casgate;
  const people = [await signIn(url)];
  const workers = workersOf(casgate);
  const load = repeat(t, requests(t, url, { ...people[0], count: 3 }));
  const filler = join(`/proc/${casgate.pid}/root`, disk, 'filler');
  t.throws(() => writeFileSync(filler, Buffer.alloc(4 << 20)), /ENOSPC/);

  const refusals = [];
  await waitFor(async () => {
    const person = await signIn(url);
    (person.user ? people : refusals).push(person);
    return refusals.length === 6;
  });
  for (const refusal of refusals) t.match(refusal, { status: 503, text: /cannot be checked or saved/ });
  t.match(casgate.log(), /disk may be full/);
  t.strictSame(await lostSessions(url, people), []);
  rmSync(filler);
  people.push(await signIn(url), await signIn(url));
  t.strictSame(await lostSessions(url, people), []);
  t.strictSame(await outcomes(load), ['200']);
  t.strictSame(workersOf(casgate), workers, 'no worker died');
});
