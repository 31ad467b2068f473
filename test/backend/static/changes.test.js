// A file that has been served, and confirmed unchanged since, is refused within a second of a change on disk.
import fs, { linkSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { decide } from '../../../dist/access/decide.js';
import { openTrees } from '../../../dist/access/open-trees.js';
import { compilePolicy } from '../../../dist/access/policy.js';
import { SharedByTrees } from '../../../dist/apache/htaccess/shared.js';
import { parseSettings } from '../../../dist/config/load.js';
import { readTarget } from '../../../dist/http/target.js';
import { stoppedClock } from '../../support/clock.js';
import { replaceFileCall } from '../../support/file-calls.js';
import { memoryLog, writeFiles } from '../../support/gateway.js';

const FILES = { 'top/www/a/b/one': '1', 'top/www/a/b/two': '2', 'top/www/secret/other': '', 'outside/other': '' };
const RULES = [
  { path: '/secret/**', allow: 'nobody' },
  { path: '/**', allow: 'anyone' },
];

/** Serves top/www of a new folder. It has no .htaccess file, whose own checks would notice some of the changes. */
function serve(t, { root = 'top/www', prepare } = {}) {
  const home = writeFiles(t, FILES);
  const at = (name) => join(home, name);
  prepare?.(at);
  const settings = { cas: { url: 'https://cas.example' }, sites: [{ url: 'https://a.example', root, rules: RULES }] };
  const [site] = parseSettings(JSON.stringify(settings), at('casgate.yaml')).sites;
  const clock = stoppedClock();
  const shared = new SharedByTrees({ clock });
  const policy = compilePolicy(site, { clock, log: memoryLog(), shared }, openTrees);

  /** The real name of the file to be sent, or the refusal's status. */
  async function outcome(path = '/a/b/one') {
    const request = { method: 'GET', origin: site.url, headers: {}, address: '192.0.2.1', assurance: {} };
    const { resource, status } = await decide(policy, { ...request, target: readTarget(path) });
    return resource?.file.slice(fs.realpathSync(home).length + 1) ?? status;
  }
  return {
    at,
    clock,
    shared,
    tree: policy.mounts[0].tree,
    outcome,
    /** Requests the paths, and again a second later. */
    async warm(...paths) {
      for (const path of paths) await outcome(path);
      clock.advance(1000);
      for (const path of paths) t.type(await outcome(path), 'string', `${path} is served`);
    },
    /** The files below keep their inodes and times, so that only the folder's own status shows the change. */
    moveAndLink(from, to) {
      renameSync(at(from), at(to));
      symlinkSync(at(to), at(from));
    },
  };
}

t.test('a file or folder that is moved, with a link left in its place, is authorised where it is now', async (t) => {
  for (const name of ['a', 'a/b', 'a/b/one']) {
    for (const [to, status] of [
      ['top/www/secret/moved', 403],
      ['top/www/.hidden', 404],
      ['outside/moved', 404],
    ]) {
      const site = serve(t);
      await site.warm('/a/b/one');
      site.moveAndLink(`top/www/${name}`, to);
      site.clock.advance(1000);
      t.equal(await site.outcome(), status, `${name} to ${to}`);
    }
  }
});

t.test('a renamed folder is missing', async (t) => {
  const site = serve(t);
  await site.warm('/a/b/one');
  renameSync(site.at('top/www/a'), site.at('top/www/secret/a'));
  site.clock.advance(1000);
  t.equal(await site.outcome(), 404);
});

t.test('a change to a folder counts for every file in it, whichever is requested first', async (t) => {
  const site = serve(t);
  await site.warm('/a/b/one', '/a/b/two');
  site.moveAndLink('top/www/a', 'top/www/secret/a');
  site.clock.advance(1000);
  t.same([await site.outcome('/a/b/two'), await site.outcome('/a/b/one')], [403, 403]);
});

t.test("a folder's check for one file does not extend another file's second", async (t) => {
  const site = serve(t);
  await site.warm('/a/b/one');
  site.clock.advance(1000);
  await site.outcome('/a/b/two');
  site.moveAndLink('top/www/a', 'top/www/secret/a');
  site.clock.advance(900);
  await site.outcome('/a/b/one');
  site.clock.advance(100);
  t.equal(await site.outcome('/a/b/one'), 403);
});

t.test('a path is not confirmed through a folder that has changed, as by a new letter case', async (t) => {
  const site = serve(t);
  const pathTo = (name) =>
    site.tree.linkFreePath(site.at('top/www'), site.at(`top/www/a/b/${name}`), site.clock.monotonic());
  const one = await pathTo('one');
  t.equal(one.checkedAt, 0);
  fs.utimesSync(site.at('top/www/a'), 1, 1);
  site.clock.advance(1000);
  t.same([(await pathTo('two')).checkedAt, one.checkedAt], [1000, undefined]);
});

t.test('a folder that has left the cache is looked at again', async (t) => {
  const site = serve(t);
  await site.warm('/a/b/one');
  const { sizes } = site.shared.statuses;
  t.ok(sizes.delete([...sizes.keys()].find(({ key }) => key.endsWith('/www/a/b'))));
  site.moveAndLink('top/www/a', 'top/www/secret/a');
  site.clock.advance(1000);
  t.equal(await site.outcome(), 403);
});

t.test('a link is resolved again, even if it and its file are unchanged', async (t) => {
  const site = serve(t, { prepare: (at) => symlinkSync('a/b/one', at('top/www/link')) });
  await site.warm('/link');
  site.moveAndLink('top/www/a', 'top/www/secret/a');
  site.clock.advance(1000);
  t.equal(await site.outcome('/link'), 403);
});

t.test('a root that is a link can be repointed', async (t) => {
  const prepare = (at) => {
    symlinkSync('top/www', at('current'));
    writeFiles(t, { 'a/b/.htaccess': 'Require all denied' }, at('next'));
    linkSync(at('top/www/a/b/one'), at('next/a/b/one'));
  };
  const site = serve(t, { root: 'current', prepare });
  await site.warm('/a/b/one');
  rmSync(site.at('current'));
  symlinkSync('next', site.at('current'));
  site.clock.advance(1000);
  t.equal(await site.outcome(), 403);
});

t.test("a folder above the root that becomes a link changes each file's real name", async (t) => {
  const site = serve(t);
  await site.warm('/a/b/one');
  site.moveAndLink('top', 'outside/top');
  site.clock.advance(1000);
  t.equal(await site.outcome(), 'outside/top/www/a/b/one');
});

t.test('unchanged files are confirmed with one lstat for each name, and one realpath for the root', async (t) => {
  const site = serve(t);
  await site.warm('/a/b/one', '/a/b/two');
  site.clock.advance(1000);
  const [realPaths, statuses] = ['realpath', 'lstat'].map((name) => {
    const paths = [];
    replaceFileCall(t, name, (path, original) => paths.push(path) && original());
    return paths;
  });
  for (const path of ['/a/b/one', '/a/b/two']) await site.outcome(path);
  const below = (paths) =>
    paths
      .filter((path) => path.startsWith(site.at('top/www')))
      .map((path) => path.slice(site.at('top/www').length))
      .sort();
  t.same(below(realPaths), ['']);
  t.same(below(statuses), ['', '/.htaccess', '/a', '/a/.htaccess', '/a/b', '/a/b/.htaccess', '/a/b/one', '/a/b/two']);
});
