import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { open as openLmdb } from 'lmdb';
import t from 'tap';
import { EmbeddedStore } from '../../dist/store/embedded.js';
import { openStore } from '../../dist/store/open.js';
import { systemClock } from '../../dist/telemetry/clock.js';
import { memoryLog } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { temporaryFolder } from '../support/processes.js';
import { storeContract } from './contract.js';
import { entriesOf } from './support.js';

const WRITER = fileURLToPath(new URL('writer.js', import.meta.url));
const run = promisify(execFile);
const modeOf = (path) => (statSync(path).mode & 0o777).toString(8);

function opener(t, clock = systemClock) {
  const home = temporaryFolder(t);
  const folder = join(home, 'data');
  const open = () => {
    const store = new EmbeddedStore(folder, clock);
    t.teardown(() => store.close());
    return store;
  };
  return { home, folder, file: join(folder, 'casgate.mdb'), open };
}

storeContract(t, (t, clock) => opener(t, clock).open);

t.test('processes that start together on a new folder lose no update', async (t) => {
  const { home, open } = opener(t);
  await Promise.all([1, 2, 3, 4].map(() => run(process.execPath, [WRITER, 'count', home, '50'])));
  const store = open();
  t.equal(await store.get('sessions', 'counter'), '200');
  t.equal((await store.invalidationsSince('0')).notes.length, 200);
});

t.test('every acknowledged commit survives kill -9, whole, while another process has the store open', async (t) => {
  const { home, open } = opener(t);
  const store = open();
  const acknowledged = [];
  for (let round = 0; round < 20; round += 1) {
    const child = spawn(process.execPath, [WRITER, 'write-until-killed', home, String(round)]);
    let output = '';
    child.stdout.on('data', (data) => (output += data));
    await waitFor(() => output.split('\n').length > round + 1).finally(() => child.kill('SIGKILL'));
    await once(child, 'close');
    acknowledged.push(...output.split('\n').slice(0, -1));
    await store.commit({ write: [{ table: 'locks', key: 'the write lock is free', value: String(round) }] });
  }
  await store.close();
  const reopened = open();
  const keysOf = async (table) => new Set((await entriesOf(reopened, table)).map(([key]) => key));
  const sessions = await keysOf('sessions');
  t.strictSame(
    acknowledged.filter((key) => !sessions.has(key)),
    [],
  );
  t.strictSame([...(await keysOf('accounts'))], [...sessions]);
});

t.test('when the file cannot grow, commits fail, nothing is damaged and reads go on', async (t) => {
  const { home, open } = opener(t);
  const limited = ['-c', 'ulimit -f 2048; exec "$@"', 'sh', process.execPath, WRITER, 'fill', home];
  const report = JSON.parse((await run('sh', limited)).stdout);
  t.match(report, { first: 'kept', invalidations: 'done', outcomes: ['done', /cannot write .* disk may be full/] });
  t.strictSame(report.wrong, []);
  t.equal(await open().commit({ write: [{ table: 'sessions', key: 'later', value: 'v'.repeat(99_999) }] }), true);
});

t.test('the folder and its files are private, also where they were not', async (t) => {
  const { folder, file, open } = opener(t);
  const modes = () => [folder, ...readdirSync(folder).map((name) => join(folder, name))].map(modeOf);
  await open().close();
  t.strictSame(modes(), ['700', '600', '600']);
  chmodSync(folder, 0o755);
  chmodSync(file, 0o644);
  open();
  t.strictSame(modes(), ['700', '600', '600']);
});

t.test('a folder shared with other things keeps its mode, with a warning if others can write there', async (t) => {
  const { folder, file } = opener(t);
  mkdirSync(folder);
  writeFileSync(join(folder, 'index.html'), '');
  for (const [mode, warnings] of [
    [0o755, 0],
    [0o777, 1],
  ]) {
    chmodSync(folder, mode);
    const log = memoryLog();
    await (await openStore({ data_dir: folder }, { clock: systemClock, log })).close();
    t.strictSame([modeOf(folder), modeOf(file), log.lines.length], [mode.toString(8), '600', warnings]);
  }
});

t.test('a newer format is refused untouched', async (t) => {
  const { folder, file, open } = opener(t);
  mkdirSync(folder);
  const later = openLmdb({ path: file, overlappingSync: false });
  later.openDB({ name: 'meta', encoding: 'string' }).putSync('format', '2');
  await later.close();
  const before = readFileSync(file);
  t.throws(open, /is in format 2, and this casgate knows 1/);
  t.ok(readFileSync(file).equals(before));
});

t.test('a file that is not a store, or a link in its place, is refused untouched', async (t) => {
  const { home, folder, file, open } = opener(t);
  mkdirSync(folder);
  writeFileSync(join(home, 'other'), 'precious');
  symlinkSync(join(home, 'other'), `${file}-lock`);
  t.throws(open, { cause: { message: /is not a plain file/ } });
  t.equal(readFileSync(join(home, 'other'), 'utf8'), 'precious');

  const second = opener(t);
  mkdirSync(second.folder);
  writeFileSync(second.file, 'x'.repeat(20_000));
  t.throws(second.open, { cause: { message: /is damaged, or is not casgate's/ } });
  t.equal(readFileSync(second.file, 'utf8'), 'x'.repeat(20_000));
});
