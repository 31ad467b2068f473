// How threads are shared among disks. The work here holds no real thread: test/interop/hung-disk.test.js has that.
import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { FileCalls } from '../../../dist/apache/htaccess/disk/file-calls.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

function pool(threads = 128) {
  const calls = new FileCalls({ threads });
  for (const folder of ['/srv/a', '/srv/b', '/home/*/public_html']) calls.areas.add(folder);
  const running = [];
  const hold = (onProgress) => new Promise((finish) => running.push({ finish, onProgress }));
  const outcomeOf = (result) => result.catch(({ status, reason }) => `${status} ${reason}`);
  return {
    calls,
    running,
    hold,
    outcomeOf,
    hang: (path, discard) => outcomeOf(calls.share(path, hold, discard).result),
    pass: (ticks) => times(ticks, () => calls.tick()),
    async startsAtOnce(path) {
      let hasStarted = false;
      void outcomeOf(calls.share(path, async () => (hasStarted = true)).result);
      await nextTurn();
      return hasStarted;
    },
    async releaseAll() {
      for (; running.length > 0; await nextTurn()) for (const { finish } of running.splice(0)) finish('read');
    },
  };
}

t.test('hung homes leave threads to other homes, and all their work is done when they return', async (t) => {
  const { hang, running, startsAtOnce, releaseAll } = pool();
  const outcomes = times(20, (home) => times(50, (file) => hang(`/home/u${home}/public_html/${file}`))).flat();
  t.ok(running.length <= 20 * 4);
  t.ok(await startsAtOnce('/home/bob/public_html/page'));
  await releaseAll();
  t.same(new Set(await Promise.all(outcomes)), new Set(['read']));
});

t.test('a thousand hung homes leave threads to the roots, and to a home that has responded meanwhile', async (t) => {
  const { hang, running, startsAtOnce } = pool();
  hang('/home/first');
  await startsAtOnce('/home/bob/public_html/page');
  times(1000, (home) => hang(`/home/u${home}`));
  t.equal(running.length, 90);
  t.same([await startsAtOnce('/srv/a/page'), await startsAtOnce('/home/bob/public_html/other')], [true, true]);
});

t.test('a hung folder leaves a thread to its root, and a hung root to another, even of four', async (t) => {
  for (const threads of [4, 128]) {
    const { hang, startsAtOnce } = pool(threads);
    times(50, (file) => hang(`/srv/a/nfs/${file}/page`));
    t.ok(await startsAtOnce('/srv/a/page'));
    times(50, (file) => hang(`/srv/a/${file}`));
    t.ok(await startsAtOnce('/srv/b/page'));
  }
});

t.test('some threads are never taken', async (t) => {
  for (const [threads, taken] of [
    [4, 3],
    [128, 120],
  ]) {
    const { hang, running } = pool(threads);
    times(500, (root) => hang(`/srv/${root}/page`));
    t.equal(running.length, taken);
  }
});

t.test('running and queued work times out, and a late result is discarded', async (t) => {
  const { hang, pass, releaseAll, startsAtOnce } = pool();
  const late = [];
  const outcomes = times(5, (file) => hang(`/srv/a/x/y/${file}`, (result) => late.push(result)));
  pass(11);
  t.same(
    await Promise.all(outcomes),
    times(5, (file) => `503 /srv/a/x/y/${file} was not read within 10 seconds. Is its disk hung?`),
  );
  t.notOk(await startsAtOnce('/srv/a/x/y/other'), 'the threads are still taken');
  await releaseAll();
  t.same(late, ['read', 'read']);
  t.ok(await startsAtOnce('/srv/a/x/y/other'));
});

t.test('a slow disk that responds is waited for, though no more than a minute in a queue', async (t) => {
  const { hang, pass, running, releaseAll } = pool();
  const outcomes = times(3, (file) => hang(`/srv/a/x/y/${file}`));
  for (let round = 0; round < 13; round++) {
    pass(5);
    for (const { onProgress } of running) onProgress();
  }
  await releaseAll();
  t.match(await Promise.all(outcomes), ['read', 'read', /^503/]);
});

t.test('only so many requests wait for a stalled disk, and any number for a busy one', async (t) => {
  const { calls, hang, hold, outcomeOf, pass, releaseAll } = pool();
  const shared = calls.share('/srv/a/page', hold);
  const early = times(1000, (file) => hang(`/srv/a/${file}`));
  pass(2);
  t.match([await hang('/srv/a/more'), await outcomeOf(shared.join())], [/^503.*too many/, /^503.*too many/]);
  await releaseAll();
  t.same(new Set(await Promise.all(early)), new Set(['read']));
});

t.test('only the folders whose calls do not return count as stalled', async (t) => {
  const { calls, hang, pass, releaseAll } = pool();
  const stalled = () => ['/home/a/public_html/other', '/home/b/public_html/page'].map((path) => calls.isStalled(path));
  hang('/home/a/public_html/page');
  pass(2);
  t.same(stalled(), [true, false]);
  await releaseAll();
  t.same(stalled(), [false, false]);
});

t.test('a file is closed however long that has to wait', async (t) => {
  const { calls, hang, pass, releaseAll } = pool();
  times(2, () => hang('/srv/a/x/y'));
  let isClosed = false;
  calls.runEventually('/srv/a/x/y', async () => (isClosed = true));
  pass(100);
  t.notOk(isClosed);
  await releaseAll();
  t.ok(isClosed);
});
