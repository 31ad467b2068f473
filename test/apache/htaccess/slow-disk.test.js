// What a request decides when it has had to wait for the disk.
import { rmSync, symlinkSync } from 'node:fs';
import t from 'tap';
import { Disk } from '../../../dist/apache/htaccess/disk/disk.js';
import { SharedByTrees } from '../../../dist/apache/htaccess/shared.js';
import { replaceFileCall } from '../../support/file-calls.js';
import { waitFor } from '../../support/ports.js';
import { alice, createTree } from '../support.js';

const DENY = 'Require all denied';

function treeWith(t, files) {
  const shared = new SharedByTrees({ clock: { monotonic: () => site.clock.monotonic() } });
  const site = createTree(t, files, { services: { shared } });
  return { ...site, shared, timeOut: () => Array.from({ length: 11 }, () => shared.fileCalls.tick()) };
}

/** Makes `lstat` for paths with this ending, and holds its result back until `release`. */
function hold(t, ending) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const held = { release, count: 0 };
  replaceFileCall(t, 'lstat', async (path, original) => {
    if (!path.endsWith(ending)) return original();
    const result = original();
    await result.catch(() => {});
    held.count++;
    return released.then(() => result);
  });
  return held;
}

t.test('a timeout is not taken for a missing .htaccess file, and is not remembered', async (t) => {
  const site = treeWith(t, { 'sub/.htaccess': DENY });
  const held = hold(t, '/sub/.htaccess');
  const outcomes = [site.outcome('/sub/page.html'), site.outcome('/sub/')];
  await waitFor(() => held.count > 0);
  t.equal(await site.outcome('/page.html'), 'allow');
  site.timeOut();
  t.same([...(await Promise.all(outcomes)), await site.outcome('/sub/page.html')], [503, 503, 503]);
  t.equal(held.count, 1, 'one call serves all');
  t.match(site.logged[0].message, `${site.root}/sub`);
  held.release();
  await waitFor(async () => (await site.outcome('/sub/page.html')) === 403);
});

t.test('a cached decision is not used while its files cannot be confirmed', async (t) => {
  const site = treeWith(t, {});
  t.equal(await site.outcome(), 'allow');
  const held = hold(t, '/page.html');
  site.advanceClock(1000);
  const outcome = site.outcome();
  await waitFor(() => held.count > 0);
  site.timeOut();
  t.equal(await outcome, 503);
});

t.test('a request does not take the result of a call that began over a second before it', async (t) => {
  const site = treeWith(t, {});
  const held = hold(t, '/.htaccess');
  const early = site.outcome();
  await waitFor(() => held.count > 0);
  site.write('.htaccess', DENY);
  site.advanceClock(1000);
  const late = site.outcome();
  held.release();
  await early;
  t.same([await late, await site.outcome()], [403, 403]);
});

t.test('a request ends even if each call takes longer than a status is trusted', async (t) => {
  const site = treeWith(t, { 'a/.htaccess': 'Require valid-user', 'a/b/c/index.html': '' });
  replaceFileCall(t, 'lstat', (_, original) => original().finally(() => site.advanceClock(2000)));
  t.same([await site.outcome('/a/b/c/', { person: alice }), await site.outcome('/a/b/c/')], ['allow', 'sign-in']);
});

t.test('a walk waits once for all its statuses, and its decision is cached', async (t) => {
  const path = `${'/d'.repeat(30)}/page`;
  const site = treeWith(t, { [path]: '' });
  const runs = t.capture(site.shared.scheduler, 'countEvaluation');
  t.same([await site.outcome(path), site.evaluate(path).kind], ['allow', 'allow']);
  t.equal(runs().length, 2);
});

t.test('an evaluation is repeated for a hundred file tests, but not for a thousand', async (t) => {
  const tests = (length) => Array.from({ length }, (_, index) => `RewriteCond @DIR@/flag${index} !-f\n`).join('');
  const outcome = (count) => treeWith(t, `RewriteEngine On\n${tests(count)}RewriteRule ^page - [G]`).outcome();
  t.same([await outcome(100), await outcome(1000)], [410, 503]);
});

t.test('the thread that confirms statuses in bulk confirms no file that has changed', async (t) => {
  const names = ['same', 'edited', 'removed', 'linked'];
  const site = treeWith(t, Object.fromEntries(names.map((name) => [name, ''])));
  const disk = new Disk(site.settings, site.shared);
  const entries = [...names, 'missing', 'added'].map((name) => disk.statBlocking(`${site.root}/${name}`, 0));
  for (const name of ['edited', 'added']) site.write(name, 'new');
  for (const name of ['removed', 'linked']) rmSync(`${site.root}/${name}`);
  symlinkSync('same', `${site.root}/linked`);
  site.advanceClock(1000);
  await waitFor(async () => {
    await site.shared.statusThread.confirm(Array(200).fill(entries).flat(), 1000);
    return entries[0].checkedAt > 0;
  });
  t.same(
    entries.map(({ checkedAt }) => checkedAt),
    [1000, 0, 0, 0, 1000, 0],
  );
});
