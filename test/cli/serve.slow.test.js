// Tests of the commands, most of which run `casgate` as a real process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { serve, DENY_ALL, statuses } from '../server/serving.js';
import { certificateFor, linesOf, reload, scrape, startAppWith } from '../server/support.js';
import { Browser, send } from '../support/browser.js';
import { makeCertificates } from '../support/certificates.js';
import { CASGATE, runCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';
import { freePort, isListening, waitFor } from '../support/ports.js';

for (const workers of [1, 2]) {
  t.test(`with ${workers} worker(s)`, async (t) => {
    await t.test('SIGHUP applies a valid file, names what needs a restart, and refuses a bad file', async (t) => {
      const casgate = await serve(t, { workers, metrics: { listen: '127.0.0.1:0' } });
      casgate.change({ workers: 3, listen: '127.0.0.1:0' }, DENY_ALL);
      t.equal((await reload(casgate)).msg, 'reloaded');
      t.strictSame(linesOf(casgate, /need a restart/)[0].keys, ['workers', 'listen']);
      t.strictSame(await statuses(casgate.url), [403]);

      casgate.change({ sesion: {} });
      t.match(await reload(casgate), { level: 'error', reason: /casgate.yaml:\d+:\d+: sesion is not a setting/ });
      t.strictSame(await statuses(casgate.url), [403]);
      t.hasStrict(await scrape(casgate), {
        'casgate_reloads_total{outcome="success"}': 1,
        casgate_last_reload_failed: 1,
      });

      casgate.change({ log: { level: 'silent' } });
      process.kill(casgate.pid, 'SIGHUP');
      await waitFor(async () => (await scrape(casgate)).casgate_last_reload_failed === 0);
      t.strictSame(await statuses(`${casgate.url}/unlogged`), [200]);
      await casgate.kill();
      t.notMatch(casgate.log(), /unlogged/);
    });

    await t.test('SIGHUP swaps a certificate, unless its key does not match', async (t) => {
      const { ca, server: first, issue } = makeCertificates(t);
      const second = issue(['localhost']);
      const tls = { cert: first.certFile, key: first.keyFile };
      const casgate = await serve(t, ({ port }) => ({ workers, listen: [{ address: `127.0.0.1:${port}`, tls }] }), {
        ca,
      });
      const served = async () => [await certificateFor(casgate.port, 'localhost'), await certificateFor(casgate.port)];
      copyFileSync(second.certFile, first.certFile);
      t.match((await reload(casgate)).reason, /does not belong/);
      t.strictSame(await served(), [first.cert.trim(), first.cert.trim()]);
      copyFileSync(second.keyFile, first.keyFile);
      await reload(casgate);
      t.strictSame(await served(), [second.cert.trim(), second.cert.trim()]);
    });

    await t.test('SIGTERM to the whole group finishes a request, logs it, and exits 0', async (t) => {
      const held = [];
      const casgate = await serve(t, { workers }, { routes: { '/held': (_request, response) => held.push(response) } });
      const pending = send(`${casgate.url}/held`);
      await waitFor(() => held[0]);
      process.kill(-casgate.pid, 'SIGTERM');
      await waitFor(async () => !(await isListening(casgate.port)));
      held[0].end('finished');
      t.equal((await pending).text, 'finished');
      t.equal((await casgate.exited).code, 0);
      t.match(linesOf(casgate).slice(-2), [{ path: '/held', status: 200 }, { msg: 'stopped' }]);
    });

    await t.test('metrics are summed, on a listener of their own', async (t) => {
      const casgate = await serve(t, { workers, metrics: { listen: '127.0.0.1:0' } });
      const site = `site="${casgate.url}"`;
      await statuses(casgate.url, 5);
      await new Browser().visit(`${casgate.url}/private`);
      t.hasStrict(await scrape(casgate), {
        [`casgate_decisions_total{${site},decision="allow"}`]: 6,
        [`casgate_logins_total{${site},outcome="success"}`]: 1,
        [`casgate_cas_duration_seconds_count{${site}}`]: 1,
        [`casgate_upstream_duration_seconds_bucket{le="+Inf",${site}}`]: 6,
        casgate_sessions: 1,
        casgate_store_up: 1,
        casgate_workers: workers,
      });
      t.notMatch((await send(`${casgate.url}/metrics`)).text, /casgate_/);
    });

    await t.test('a port in use is reported once, with exit 1', async (t) => {
      const { server } = await startAppWith(t, {});
      const taken = `127.0.0.1:${server.address().port}`;
      for (const keys of [{ listen: taken }, { listen: '127.0.0.1:0', metrics: { listen: taken } }]) {
        const result = await runCasgate(['serve', '--config', plainFile(t, { workers, ...keys })]);
        t.strictSame(result, {
          status: 1,
          stdout: '',
          stderr: `cannot listen on ${taken}: the port is in use (EADDRINUSE)\n`,
        });
      }
    });

    await t.test('a closed standard output stops nothing', async (t) => {
      const port = await freePort();
      const file = plainFile(t, { workers, listen: `127.0.0.1:${port}` });
      const child = spawn(process.execPath, [CASGATE, 'serve', '--config', file], {
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      t.teardown(() => child.kill('SIGKILL'));
      await once(child.stdout, 'data');
      child.stdout.destroy();
      t.strictSame(await statuses(`http://localhost:${port}/`, 20), [421]);
      child.kill();
      t.strictSame(await once(child, 'exit'), [0, null]);
    });
  });
}

function plainFile(t, keys) {
  const data = { cas: { url: 'http://127.0.0.1/cas' }, sites: [{ url: 'http://a.localhost', root: '.' }], ...keys };
  return join(writeFiles(t, { 'casgate.yaml': JSON.stringify(data) }), 'casgate.yaml');
}

t.test('a bad file is reported once, with exit 1', async (t) => {
  const result = await runCasgate(['serve', '--config', plainFile(t, { workers: 2, limits: { header_size: '1' } })]);
  t.match(result, { status: 1, stderr: /^[^\n]*limits.header_size must be from 1KiB to 1MiB.\n$/ });
});

t.test('an uncaught exception in a single process is logged as JSON, and ends it', async (t) => {
  const casgate = await serve(t, { workers: 1 });
  t.equal((await casgate.kill('SIGUSR2')).code, 1);
  t.match(linesOf(casgate).at(-1), { level: 'error', reason: 'stray', stack: /probe/ });
});
