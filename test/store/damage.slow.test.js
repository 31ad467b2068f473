import { execFile } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { open as openLmdb } from 'lmdb';
import t from 'tap';
import { systemClock } from '../../dist/telemetry/clock.js';
import { EmbeddedStore } from '../../dist/store/embedded.js';
import { describeError } from '../../dist/text/describe-error.js';
import { runCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';
import { temporaryFolder } from '../support/processes.js';
import { entriesOf, put } from './support.js';

const WRITER = fileURLToPath(new URL('writer.js', import.meta.url));
const run = promisify(execFile);
const PAGE = 4096;
const REFUSAL = /casgate\.mdb is damaged, or is not casgate's: .*Restore it from a backup, or move it away/;

/** A closed store with branch, leaf, overflow and free pages. */
async function filledStore(t) {
  const home = temporaryFolder(t);
  const folder = join(home, 'data');
  const store = new EmbeddedStore(folder, systemClock);
  for (let round = 0; round < 4; round++) {
    const valueOf = (n) => String(round).repeat(n % 40 === 0 ? 9000 : 200);
    await store.commit({ write: Array.from({ length: 80 }, (_, n) => put(`key ${n + 40 * round}`, valueOf(n))) });
  }
  const entries = await entriesOf(store, 'sessions');
  await store.close();
  const file = join(folder, 'casgate.mdb');
  return { home, folder, file, entries, bytes: fs.readFileSync(file) };
}

/** "refused" and untouched, or "whole" and writable. Anything else is described. */
async function outcomeWith(bytes, { folder, file, entries }) {
  fs.writeFileSync(file, bytes);
  let store;
  try {
    store = new EmbeddedStore(folder, systemClock);
  } catch (error) {
    if (!fs.readFileSync(file).equals(bytes)) return 'overwritten';
    return REFUSAL.test(describeError(error)) ? 'refused' : describeError(error);
  }
  const isWhole = JSON.stringify(await entriesOf(store, 'sessions')) === JSON.stringify(entries);
  await store.commit({ write: [put('key 1', undefined), put('new', 'v'.repeat(9000))] });
  await store.close();
  return isWhole ? 'whole' : 'other values';
}

t.test('a file truncated at any length is refused untouched, unless only free pages are missing', async (t) => {
  const filled = await filledStore(t);
  const { bytes } = filled;
  for (const length of [0, 1, 31, 100, 200, PAGE, PAGE + 200, 2 * PAGE, 5 * PAGE + 1, bytes.length - 1]) {
    t.equal(await outcomeWith(bytes.subarray(0, length), filled), 'refused', `${length} bytes`);
  }
  const outcomes = [];
  for (let end = 0; end <= bytes.length; end += PAGE) outcomes.push(await outcomeWith(bytes.subarray(0, end), filled));
  t.match(outcomes.join(' '), /^(refused )+(whole ?)+$/);
});

t.test('a page of zeros or noise is refused, unless it is free or lies inside a long value', async (t) => {
  const filled = await filledStore(t);
  const noise = fc.sample(fc.uint8Array({ minLength: PAGE, maxLength: PAGE }), { seed: 1, numRuns: 5 });
  const outcomes = new Set();
  for (let page = 0; page < filled.bytes.length / PAGE; page++) {
    // The last keeps the page's header.
    for (const [fill, kept] of [
      [0, 0],
      [noise[page % 5], 0],
      [noise[page % 5], 24],
    ]) {
      outcomes.add(
        await outcomeWith(Buffer.from(filled.bytes).fill(fill, page * PAGE + kept, (page + 1) * PAGE), filled),
      );
    }
  }
  t.strictSame([...outcomes].sort(), ['other values', 'refused', 'whole']);
});

t.test("another program's LMDB file is refused untouched", async (t) => {
  const filled = await filledStore(t);
  const path = join(filled.home, 'other.mdb');
  const other = openLmdb({ path, overlappingSync: false });
  other.putSync('precious', 'data');
  await other.close();
  t.equal(await outcomeWith(fs.readFileSync(path), filled), 'refused');
});

t.test('a valid store is never refused, even where LMDB has left the end of the file unwritten', async (t) => {
  const folder = join(temporaryFolder(t), 'data');
  const write = fc.record({ key: fc.nat(30), size: fc.constantFrom(undefined, undefined, 10, 1500, 5000, 60_000) });
  const commits = fc.sample(fc.array(write, { minLength: 1, maxLength: 60, size: 'max' }), { seed: 1, numRuns: 80 });
  const all = (size) => Array.from({ length: 200 }, (_, key) => ({ key, size }));
  // Pages that are taken and freed in one commit are never written.
  commits.unshift(all(10), all(), [...all(900), ...all()], [...all(1500), ...all()]);
  const running = new EmbeddedStore(folder, systemClock);
  t.teardown(() => running.close());
  const lmdb = openLmdb({ path: join(folder, 'casgate.mdb'), overlappingSync: false });
  t.teardown(() => lmdb.close());
  let unwritten = 0;
  for (const writes of commits) {
    await running.commit({ write: writes.map(({ key, size }) => put(`key ${key}`, size && 'v'.repeat(size))) });
    await new EmbeddedStore(folder, systemClock).close();
    const { lastPageNumber, pageSize } = lmdb.getStats();
    if (fs.statSync(join(folder, 'casgate.mdb')).size < (lastPageNumber + 1) * pageSize) unwritten++;
  }
  t.ok(unwritten > 0, `${unwritten} states had an unwritten end`);
});

t.test('a store is not refused while other processes write to it', async (t) => {
  const home = temporaryFolder(t);
  let isWriting = true;
  const writers = [1, 2].map(() => run(process.execPath, [WRITER, 'count', home, '100']));
  const writing = Promise.all(writers).finally(() => (isWriting = false));
  let counter;
  for (let isLast = false; !isLast; await new Promise((resolve) => setTimeout(resolve, 20))) {
    isLast = !isWriting;
    const store = new EmbeddedStore(join(home, 'data'), systemClock);
    counter = await store.get('sessions', 'counter');
    await store.close();
  }
  await writing;
  t.equal(counter, '200');
});

t.test('no commit is lost when a process that opens the store puts an old commit in the lock file', async (t) => {
  const { home, folder, file } = await filledStore(t);
  const store = new EmbeddedStore(folder, systemClock);
  t.teardown(() => store.close());
  // In another process, since closing the lock file here would drop this one's locks.
  const copyCommitNumber = (from, to) => run('dd', [`if=${from}`, `of=${to}`, 'bs=16', 'count=1', 'conv=notrunc']);
  await copyCommitNumber(`${file}-lock`, join(home, 'earlier'));
  await store.commit({ write: [put('first', '1')] });
  await copyCommitNumber(join(home, 'earlier'), `${file}-lock`);
  // The commit waits only three seconds for the repair, which may be less than a process takes to start.
  const writer = run(process.execPath, [WRITER, 'count-when-told', home, '1']);
  await once(writer.child.stdout, 'data');
  const commit = store.commit({ write: [put('second', '2')] });
  writer.child.stdin.end();
  await Promise.all([commit, writer]);
  const values = await Promise.all(['first', 'second', 'counter'].map((key) => store.get('sessions', key)));
  t.strictSame(values, ['1', '2', '1']);
});

t.test('serve and every command that opens the store exit 1 and name the file and the fix', async (t) => {
  const { home, file, bytes } = await filledStore(t);
  const config = (workers) => `
    { listen: "127.0.0.1:0", workers: ${workers}, accounts: { unknown_user: refuse }, cas: { url: "https://127.0.0.1:1/cas" },
      sites: [{ url: "https://wiki.example.edu", upstream: "http://127.0.0.1:1" }] }`;
  writeFiles(t, { 'casgate.yaml': config(1), 'two.yaml': config(2) }, home);
  const casgate = async (command) => {
    const { status, stdout, stderr } = await runCasgate(command.split(' '), { cwd: home, timeout: 30_000 });
    return { status, text: stdout + stderr };
  };
  fs.truncateSync(file, 3 * PAGE);
  for (const command of [
    'serve',
    'serve --config two.yaml',
    'sessions revoke --all',
    'accounts list',
    'explain https://wiki.example.edu/ --user alice',
    'check --online',
  ]) {
    const { status, text } = await casgate(command);
    t.equal(status, 1, command);
    t.match(text, REFUSAL);
    t.match(text, `${file} is damaged, or is not casgate's: it is truncated at 12288 bytes`);
  }
  t.ok(fs.readFileSync(file).equals(bytes.subarray(0, 3 * PAGE)));

  fs.writeFileSync(file, bytes);
  fs.truncateSync(`${file}-lock`, 100);
  const { status, text } = await casgate('accounts list');
  t.equal(status, 1);
  t.match(text, `${file}-lock is truncated. Delete it`);
  fs.rmSync(`${file}-lock`);
  t.equal((await casgate('accounts list')).status, 0);
});
