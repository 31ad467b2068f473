import { once } from 'node:events';
import { readFileSync, truncateSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { execFileSync } from 'node:child_process';
import t from 'tap';
import { startApp } from '../support/app.js';
import { send } from '../support/browser.js';
import { startCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';

const MB = 1024 * 1024;
const GB = 1024 * MB;
t.setTimeout(600_000);

const gigabyte = () => Readable.from(Array(1024).fill(Buffer.alloc(MB)));

/** Stalls for a second at the start and again half way: time enough to pile up the rest, were there no back-pressure. */
async function readSlowly(stream) {
  let received = 0;
  const write = (chunk, _encoding, done) => {
    const stalls = received === 0 || (received < GB / 2 && received + chunk.length >= GB / 2);
    received += chunk.length;
    if (stalls) void sleep(1500).then(() => done());
    else done();
  };
  await pipeline(stream, new Writable({ write }));
  return received;
}

const residentBytes = (pid) =>
  1024 *
  Number(
    process.platform === 'linux'
      ? /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]
      : execFileSync('ps', ['-o', 'rss=', '-p', pid]),
  );

const app = await startApp(t, async (request, response) => {
  if (request.method === 'PUT') response.end(String(await readSlowly(request)));
  else await pipeline(gigabyte(), response);
});
const root = writeFiles(t, { large: '' });
truncateSync(join(root, 'large'), GB);

const answerTo = async (request) => (await once(request, 'response'))[0];
const TRANSFERS = {
  'a 1 GB upload to a slow app': async (url) => {
    const request = httpRequest(url, { method: 'PUT', family: 4 });
    const [response] = await Promise.all([answerTo(request), pipeline(gigabyte(), request)]);
    return Number(await response.toArray());
  },
  'a 1 GB download to a slow reader': async (url) => readSlowly(await answerTo(httpRequest(url, { family: 4 }).end())),
  'a 1 GB file to a slow reader': async (url) =>
    readSlowly(await answerTo(httpRequest(`${url}/files/large`, { family: 4 }).end())),
};

for (const [name, transfer] of Object.entries(TRANSFERS)) {
  t.test(`${name} raises memory by less than 100 MB`, { timeout: 200_000 }, async (t) => {
    const { url, pid } = await startCasgate(t, ({ url }) => ({
      cas: { url: 'https://cas.example.edu/cas' },
      sites: [{ url, upstream: app.url, mounts: { '/files': { root } }, rules: [{ path: '/**', allow: 'anyone' }] }],
    }));
    await send(`${url}/files/none`);
    const before = residentBytes(pid);
    let peak = before;
    const sampling = setInterval(() => (peak = Math.max(peak, residentBytes(pid))), 50);
    t.equal(await transfer(url).finally(() => clearInterval(sampling)), GB);
    t.ok(peak - before < 100e6, `rose by ${Math.round((peak - before) / 1e6)} MB`);
  });
}
