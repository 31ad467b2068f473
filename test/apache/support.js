import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checkTree } from '../../dist/apache/htaccess/check.js';
import { openTree } from '../../dist/apache/htaccess/tree.js';
import { stoppedClock } from '../support/clock.js';
import { temporaryFolder } from '../support/processes.js';

export const person = (user, attributes = {}, groups = []) => ({
  user,
  groups: new Set(groups),
  attributes: new Map(Object.entries(attributes).map(([name, values]) => [name, [values].flat()])),
});

export const alice = person('alice', { memberOf: ['admins', 'Lab Staff'], mail: 'alice@example.edu' }, ['editors']);
export const bob = person('bob', { mail: 'bob@guest.example.org' });

export const basic = (user, password) => ({
  authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`,
});

const PAGES = ['index.html', 'page.html', 'notes.txt', 'sub/index.html', 'sub/page.html'];

/**
 * A tree on disk with a few pages. `files` is the root's .htaccess, or a map from names to contents, in which `@DIR@`
 * stands for the root. With `app: true` it stands in front of an app, and with `bare: true` it has no pages.
 */
export function createTree(t, files, { app = false, bare = false, serving, services: extra, ...options } = {}) {
  const root = temporaryFolder(t);
  const write = (name, contents) => {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), typeof contents === 'string' ? contents.replaceAll('@DIR@', root) : contents);
  };
  for (const page of bare ? [] : PAGES) write(page, page);
  for (const entry of Object.entries(typeof files === 'string' ? { '.htaccess': files } : files)) write(...entry);

  const clock = stoppedClock(Date.UTC(2030, 0, 1, 12));
  const logged = [];
  const services = {
    clock,
    log: { error: (fields, message) => logged.push({ ...fields, message }) },
    ...extra,
  };
  const settings = {
    ...{ root, urlPrefix: '', dialect: 'apache', remap: {}, readable: [], headers: [], defines: [] },
    serving: app ? undefined : { index: ['index.html'], listing: false, ...serving },
    ...options,
  };
  const tree = openTree(settings, services);
  const evaluate = (target = '/page.html', request = {}) => {
    const [, rawPath, search] = /^([^?]*)(.*)$/.exec(target);
    const usual = { method: 'GET', origin: new URL('http://site.test'), headers: {}, address: '192.0.2.1' };
    return tree.evaluate({ ...usual, path: decodeURIComponent(rawPath), rawPath, search, ...request });
  };
  return {
    root,
    settings,
    logged,
    write,
    evaluate,
    advanceClock: clock.advance,
    clock,
    check: () => checkTree(settings, services),
    /** The decision's kind, or a refusal's status. */
    async outcome(...request) {
      const decision = await evaluate(...request);
      return decision.kind === 'refuse' ? decision.status : decision.kind;
    },
  };
}

/** Each case is `[target, request, outcome]`. All are evaluated twice, since the second decision comes from the cache. */
export async function expectOutcomes(t, site, cases) {
  const outcomes = [];
  for (const [target, request] of [...cases, ...cases]) outcomes.push(await site.outcome(target, request));
  t.same(
    outcomes,
    [...cases, ...cases].map((item) => item[2]),
  );
}
