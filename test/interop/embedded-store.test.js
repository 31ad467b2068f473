// The embedded store on a disk of its own, and among several users. Only root can arrange these.
import { execFile } from 'node:child_process';
import { chownSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import t from 'tap';
import { temporaryFolder } from '../support/processes.js';

const WRITER = fileURLToPath(new URL('../store/writer.js', import.meta.url));
const SERVICE_UID = 4711;
const run = promisify(execFile);
const writeAs = async (uid, home) =>
  (await run(process.execPath, [WRITER, 'open-as', home, String(uid)])).stdout.trim();

t.test('a full disk fails commits and new stores, damages nothing, and recovers with no restart', async (t) => {
  const script = 'mount -t tmpfs -o size=1m tmpfs "$0" && exec "$@" "$0" own-disk';
  const { stdout } = await run('unshare', [
    '-rm',
    'sh',
    '-c',
    script,
    temporaryFolder(t),
    process.execPath,
    WRITER,
    'fill',
  ]);
  const report = JSON.parse(stdout);
  t.match(report, {
    first: 'kept',
    invalidations: 'done',
    outcomes: [/No space left/],
    fresh: /ENOSPC/,
    afterwards: 'done',
  });
  t.strictSame(report.wrong, []);
});

t.test("what root makes in the service's folder belongs to the service", async (t) => {
  const home = temporaryFolder(t);
  const data = join(home, 'data');
  chownSync(home, SERVICE_UID, SERVICE_UID);
  t.equal(await writeAs(0, home), 'done');
  t.strictSame(
    readdirSync(data).map((name) => statSync(join(data, name)).uid),
    [SERVICE_UID, SERVICE_UID],
  );
  t.equal(await writeAs(SERVICE_UID, home), 'done');
  rmSync(join(data, 'casgate.mdb-lock'));
  t.equal(await writeAs(0, home), 'done');
  t.equal(await writeAs(SERVICE_UID, home), 'done');
  t.match(await writeAs(SERVICE_UID + 1, home), /cannot open the data folder .*EACCES/);
});

t.test('a file of another user gives an error that says so', async (t) => {
  const home = temporaryFolder(t);
  await writeAs(0, home);
  chownSync(join(home, 'data'), SERVICE_UID, SERVICE_UID);
  t.match(await writeAs(SERVICE_UID, home), /belongs to user 0\. Run casgate as that user, or change the owner/);
});
