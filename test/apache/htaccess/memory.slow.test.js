import t from 'tap';
import { SharedByTrees } from '../../../dist/apache/htaccess/shared.js';
import { SHAPES } from './file-shapes.js';
import { fill, liveBytes } from './heap.js';
import { basic, bob, person, createTree } from '../support.js';

t.setTimeout(180_000);
const MIB = 2 ** 20;

/** The caches of a worker, with the bytes that they count. */
function sharedCaches() {
  const shared = new SharedByTrees({
    clock: Object.assign(() => 0, { monotonic: () => 0 }),
    resolver: { namesOf: async () => [] },
  });
  const pools = [shared.statuses, shared.parsedFiles, shared.misses, shared.decisions];
  return { shared, counted: () => pools.reduce((sum, { sizes }) => sum + sizes.calculatedSize, 0) };
}

t.test('a file that would take too much memory denies its folder', async (t) => {
  const site = createTree(t, fill(250_000, SHAPES['ignored names']));
  t.match(await site.evaluate(), { status: 403, because: { text: /40 MiB of memory/ } });
});

t.test('trees share one limit, and cached decisions keep no evicted file', async (t) => {
  const { shared } = sharedCaches();
  const sites = Array.from({ length: 16 }, (_, index) =>
    createTree(t, `RewriteEngine On\n${fill(200_000, SHAPES['short conditions'])}RewriteRule ^ - [F]\n#${index}`, {
      services: { shared },
    }),
  );
  // Its cached selectors refer to the whole list.
  for (const site of sites) site.write('sub/.htaccess', fill(100_000, SHAPES['IPv6 addresses']));
  const before = await liveBytes();
  const outcomes = new Set();
  for (const site of [...sites, sites[0]])
    for (const path of ['/sub/', '/sub/']) outcomes.add(await site.outcome(path));
  t.same([...outcomes], ['allow']);
  const taken = (await liveBytes()) - before;
  t.ok(taken < 56 * MIB, `${taken} bytes`);
  t.equal(await sites[1].outcome('/sub/', { address: '::1' }), 403);
});

t.test('10,000 folders, each with an .htaccess file of its own, stay in the caches together', async (t) => {
  const { shared } = sharedCaches();
  const site = createTree(t, 'AuthType CAS\nRequire valid-user', { services: { shared } });
  const folders = Array.from({ length: 10_000 }, (_, index) => `unit${Math.floor(index / 100)}/team${index}`);
  for (const [index, folder] of folders.entries()) {
    site.write(
      `${folder}/.htaccess`,
      `<RequireAll>\nRequire valid-user\nRequire not user former${index}\n</RequireAll>`,
    );
    site.write(`${folder}/page.html`, 'text');
  }
  const outcomes = new Set();
  // Many at a time, since each waits for several file calls.
  for (const left = [...folders, ...folders]; left.length > 0;) {
    const some = left.splice(0, 100).map((folder) => site.outcome(`/${folder}/page.html`, { person: bob }));
    for (const outcome of await Promise.all(some)) outcomes.add(outcome);
  }
  t.same([...outcomes], ['allow']);
  t.equal(shared.parsedFiles.sizes.size, 10_001);
  t.ok(shared.statuses.sizes.size > 30_000, 'a status for each folder and its two files');
  t.equal(shared.decisions.sizes.size, 10_000);
  t.equal(await site.outcome(`/${folders[7]}/page.html`, { person: person('former7') }), 403);
});

t.test('cached decisions keep nothing of a request but what they count', async (t) => {
  const rules = {
    query: 'RewriteEngine On\nRewriteCond %{QUERY_STRING} ^x\nRewriteRule ^ - [F]',
    captures: 'SetEnvIf X-Large ^(.{20}) start=$1\nHeader set X-Start %{start}e',
    headers: fill(8000, (id) => `Header set X-${id} %{nothing}e`),
    attributes: 'Require cas-attribute mail:alice@example.edu',
    password: 'AuthType Basic\nAuthName x\nAuthUserFile @DIR@/.htpasswd\nRequire valid-user',
    host: 'Deny from example.org',
  };
  for (const [name, text] of Object.entries(rules)) {
    const { shared, counted } = sharedCaches();
    const pages = Array.from({ length: 300 }, (_, index) => `a-page-with-a-long-name-${index}`);
    const site = createTree(
      t,
      { '.htaccess': text, '.htpasswd': 'a:{SHA}6dcfXufJLW3J6S/9rRe4vUlBj5g=' },
      { services: { shared } },
    );
    for (const page of pages) site.write(page, '');
    const request = (page) => {
      const large = () => Buffer.from(page.padEnd(16_000, '.')).toString();
      const [, rawPath, search] = /^([^?]*)(\?.{30})/.exec(`/${page}?${large()}`);
      const headers = { ...basic('a', 'b'), 'x-large': large(), cookie: large() };
      return site.outcome('/', {
        path: rawPath,
        search,
        headers,
        person: person('al', { mail: ['alice@example.edu', large()] }),
      });
    };
    await request(pages[0]);
    const before = await liveBytes();
    const outcomes = new Set();
    for (const page of pages) outcomes.add(await request(page));
    const taken = (await liveBytes()) - before;
    t.same([...outcomes, shared.decisions.sizes.size >= 299], ['allow', true], name);
    t.ok(taken < counted() + MIB / 2, `${taken} bytes taken, ${counted()} counted`);
  }
});

t.test('group and password files take no more memory than they are counted as', async (t) => {
  const lists = {
    'many groups': ['Group', fill(500_000, (id) => `${id}:a`)],
    'many members': ['Group', `a: ${fill(500_000, (id) => id, ' ')}`],
    'many accounts': ['User', fill(500_000, (id) => `${id}:a`)],
    'long hashes': ['User', fill(500_000, (id) => `user-number-${id}:{SHA}6dcfXufJLW3J6S/9rRe4vUlBj5g=`)],
    'SFU lists': ['User', fill(500_000, (id) => `+!A-Mailing-List-${id}`)],
  };
  for (const [name, [kind, list]] of Object.entries(lists)) {
    const { shared, counted } = sharedCaches();
    const login = kind === 'User' ? 'AuthType Basic\nAuthName x\n' : '';
    const site = createTree(
      t,
      { '.htaccess': `${login}Auth${kind}File @DIR@/list\nRequire group z`, list },
      { services: { shared } },
    );
    const before = await liveBytes();
    t.equal(await site.outcome('/', { person: bob, headers: basic('a', 'b') }), login ? 'ask-password' : 403, name);
    const taken = (await liveBytes()) - before;
    t.ok(taken < counted() + MIB / 2, `${taken} bytes taken, ${counted()} counted`);
  }
});
