// Here because it is slow, and reads /proc.
import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { filesOf, flood, PUBLIC, startAppWith } from '../server/support.js';
import { send } from '../support/browser.js';
import { makeCertificates } from '../support/certificates.js';
import { startCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';
import { getOverHttp2, LARGE_WINDOW } from '../support/http2-frames.js';

const DOWNLOADS = 800;
const [SMALL, LARGE] = [250_000, 1 << 26];
const BODIES = {
  'from the app': () => '/flood',
  'of a large file': () => '/files/large',
  'of a small file': () => '/files/0',
  'of as many small files': (index) => `/files/${index}`,
};
const WINDOWS = { 'a zero window': 0, 'a large window and an unread socket': LARGE_WINDOW };

const residentBytes = (pid) => 1024 * /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
const bytesRead = (pid) => Number(/rchar: (\d+)/.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))[1]);

/** The peak resident memory of the process, sampled until it has stopped reading. */
async function peakOf(pid) {
  let peak = 0;
  for (let [last, idleSamples] = [0, 0]; idleSamples < 10; await sleep(100)) {
    peak = Math.max(peak, residentBytes(pid));
    const read = bytesRead(pid);
    [last, idleSamples] = [read, read - last < 1000 ? idleSamples + 1 : 0];
  }
  return peak;
}

t.setTimeout(900_000);
t.test(`${DOWNLOADS} HTTP/2 downloads that nobody reads`, { timeout: 900_000 }, async (t) => {
  const { ca, server } = makeCertificates(t);
  const sizes = { large: LARGE, ...Array(DOWNLOADS).fill(SMALL) };
  const root = writeFiles(t, Object.fromEntries(Object.keys(sizes).map((name) => [name, ''])));
  for (const [name, size] of Object.entries(sizes)) truncateSync(join(root, name), size);

  async function assertMemoryGrowthUnder(t, limit, pathOf, window, connections) {
    const app = await startAppWith(t, { '/flood': flood });
    const settings = ({ url, port }) => ({
      listen: [{ address: `127.0.0.1:${port}`, tls: filesOf(server) }],
      cas: { url: 'https://cas.localhost/cas' },
      sites: [{ url, upstream: app.url, mounts: { '/files': { root } }, rules: PUBLIC }],
    });
    const { url, port, pid, log } = await startCasgate(t, settings, { ca });
    for (const path of ['/', '/files/0']) await send(url + path, { ca });
    await peakOf(pid);
    const before = residentBytes(pid);
    const each = DOWNLOADS / connections;
    for (let first = 0; first < DOWNLOADS; first += each) {
      const paths = Array.from({ length: each }, (_, index) => pathOf(first + index));
      await getOverHttp2(t, port, ca, paths, { window });
    }
    const added = (await peakOf(pid)) - before;
    t.ok(added < limit, `add ${Math.round(added / 1e6)} MB`);
    // The system may be out of TCP memory by now, and then resets a socket that is closed with data unsent.
    const headers = { connection: 'keep-alive' };
    t.equal((await send(`${url}/files/large`, { ca, headers })).bytes.length, LARGE, 'and another client is served');
    t.notMatch(log(), /"status":[45]|stream closed/, 'with none of them refused or cut');
  }

  for (const [body, pathOf] of Object.entries(BODIES)) {
    for (const [way, window] of Object.entries(WINDOWS)) {
      await t.test(`${body}, with ${way}`, { timeout: 120_000 }, (t) =>
        assertMemoryGrowthUnder(t, 100e6, pathOf, window, 8),
      );
    }
  }
  // Node's own state for so many TLS and HTTP/2 connections is most of this.
  for (const body of ['from the app', 'of a small file']) {
    await t.test(`${body}, on a connection each`, { timeout: 120_000 }, (t) =>
      assertMemoryGrowthUnder(t, 180e6, BODIES[body], LARGE_WINDOW, DOWNLOADS),
    );
  }
});
