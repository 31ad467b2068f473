import { execFileSync } from 'node:child_process';
import fs, { rmSync, symlinkSync } from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { parseFile } from '../../../dist/apache/parse.js';
import { randomTrees, randomVariations, PATHS } from '../../interop/htaccess-trees.js';
import { damaged, PROPERTY } from '../../support/property.js';
import { alice, basic, bob, expectOutcomes, person, createTree } from '../support.js';

const INVALID = [
  ['Requier user alice', /Did you mean "Require"/],
  ['Require any-user', /not a known kind/],
  ['Require not user bob', /inside <RequireAll>/],
  ['Require ip 10.0.0.256', /not an address/],
  ['Require cas-attribute mail~(', /never closed/],
  ['Require user\u00a0alice', /no-break/],
  ['Order allow, deny', /no space/],
  ['Allow from 10 # campus', /comment/],
  ['<Files x>', /never closed/],
  ['<Limit get>\n</Limit>', /capitals/],
  ['<IfModule mod_shib.c>\nRequire valid-user\n</IfModule>', /does not know the module/],
  ['<If "%{NOPE}">\n</If>', /not supported/],
  ['RewriteRule a b [F, L]', /Flags/],
  ['RewriteCond /var/run/closed -f', /outside the tree/],
  [`Require user ${'a'.repeat(9000)}`, /longer than/],
  [`Require expr ${'('.repeat(40)}true`, /nested/],
  [`<FilesMatch ${'('.repeat(40)}>\n</FilesMatch>`, /nested/],
];

t.test(
  'what is not understood denies all requests under its folder, and is logged once with file and line',
  async (t) => {
    for (const [text, message] of INVALID) {
      const site = createTree(t, { 'sub/.htaccess': `# first\n${text}`, 'sub/deep/.htaccess': 'Require all granted' });
      await expectOutcomes(t, site, [
        ['/sub/', {}, 403],
        ['/sub/deep/x', { person: alice }, 403],
        ['/', {}, 'allow'],
      ]);
      t.match(site.logged, [{ file: `${site.root}/sub/.htaccess`, line: 2, message }], text.slice(0, 40));
      t.equal(site.logged.length, 1);
    }
  },
);

t.test('a file means the same however it was saved', async (t) => {
  const text = '# für Zoë\nAuthGroupFile @DIR@/.htgroup\n\tRequire group \\\n équipe \n';
  const encoders = [
    (clean) => Buffer.from(`\ufeff${clean.replaceAll('\n', '\r\n')}`),
    (clean) => Buffer.from(clean.replaceAll('\n', '\r'), 'latin1'),
    (clean) => Buffer.from(`\ufeff${clean}`, 'utf16le'),
    (clean) => Buffer.from(clean, 'utf16le').swap16(),
    (clean) => Buffer.from(clean.normalize('NFD')),
    (clean) => Buffer.concat([Buffer.from('# café\n', 'latin1'), Buffer.from(clean)]),
  ];
  for (const encode of encoders) {
    const site = createTree(t, { '.htgroup': encode('équipe: zoë\n') });
    site.write('.htaccess', encode(text.replace('@DIR@', site.root)));
    await expectOutcomes(t, site, [
      ['/', { person: person('zoë') }, 'allow'],
      ['/', { person: bob }, 403],
    ]);
  }
});

t.test('an edit, a new file and a removal take effect within a second', async (t) => {
  const site = createTree(t, 'Require user alice');
  const outcomeAfter = (change) => {
    change();
    site.advanceClock(1000);
    return site.outcome('/sub/page.html', { person: alice });
  };
  t.equal(await outcomeAfter(() => {}), 'allow');
  t.equal(await outcomeAfter(() => site.write('.htaccess', 'Require user carol')), 403);
  t.equal(await outcomeAfter(() => site.write('sub/.htaccess', 'Require user alice')), 'allow');
  t.equal(await outcomeAfter(() => rmSync(`${site.root}/sub/page.html`)), 404);
  t.equal(await outcomeAfter(() => rmSync(`${site.root}/sub`, { recursive: true })), 403);
});

t.test('a file caught empty while it is saved is read again at once', async (t) => {
  const site = createTree(t, '');
  await site.evaluate();
  site.write('.htaccess', 'Require all denied');
  t.equal(await site.outcome(), 403);
});

t.test('a warm request does not wait for the disk, and gets the same resource', async (t) => {
  const site = createTree(t, { '.htaccess': 'Require valid-user', 'sub/.htaccess': 'Require user alice' });
  const { resource } = await site.evaluate('/sub/', { person: alice });
  t.equal(site.evaluate('/sub/', { person: alice }).resource, resource);
  site.advanceClock(1000);
  const revalidated = site.evaluate('/sub/', { person: alice });
  t.type(revalidated, Promise);
  t.equal((await revalidated).resource, resource);
});

t.test('pipes, oversized files and links out of the tree deny the request and reveal nothing', async (t) => {
  const outside = createTree(t, { secret: 'Require all granted' });
  const makers = [
    [(file) => execFileSync('mkfifo', [file]), /not a regular file/],
    [(file) => symlinkSync(`${outside.root}/secret`, file), /leads out of the tree/],
    [(file) => symlinkSync('nowhere', file), /cannot be read/],
    [(file) => fs.writeFileSync(file, '#\n'.repeat(1_100_000)), /larger than/],
  ];
  for (const [make, text] of makers) {
    const site = createTree(t, 'AuthType Basic\nAuthName x\nAuthUserFile @DIR@/.htpasswd\nRequire valid-user');
    for (const name of ['.htpasswd', 'sub/.htaccess']) make(`${site.root}/${name}`);
    for (const path of ['/', '/sub/'])
      t.match(await site.evaluate(path, { headers: basic('a', 'b') }), { status: 403, because: { text } });
  }
  const site = createTree(t, { '.htpasswd': 'guest:{SHA}secret' });
  symlinkSync('.htpasswd', `${site.root}/.htaccess`);
  t.notMatch(JSON.stringify([await site.evaluate(), site.logged, site.check()]), /guest|secret/);
});

t.test('a file outside the tree is read only from a readable folder, by its old or new path', async (t) => {
  const { root } = createTree(t, { groups: 'staff: alice' });
  const outcome = (name, options) =>
    createTree(t, `AuthGroupFile ${name}\nRequire group staff`, options).outcome('/', { person: alice });
  t.equal(await outcome(`${root}/groups`), 403);
  t.equal(await outcome(`@DIR@/../${root.split('/').at(-1)}/groups`), 403);
  t.equal(await outcome('/old/groups', { remap: { '/old': root } }), 403);
  t.equal(await outcome('/old/groups', { remap: { '/old': root }, readable: [root] }), 'allow');
});

t.test('damaged files are read or refused, and never crash the parser', async (t) => {
  const { settings } = createTree(t, {});
  const texts = randomTrees(PROPERTY.seed, 200).map((tree) => tree['.htaccess']);
  const reads = fc.property(damaged(fc.constantFrom(...texts)), (text) => 'section' in parseFile(text, settings, {}));
  t.doesNotThrow(() => fc.assert(reads, PROPERTY));
});

t.test('a cached decision equals the one that a new evaluation gives', async (t) => {
  const people = { alice, bob, carol: person('carol') };
  const plain = ({ kind, status, location, resource, because, restricted }) =>
    [kind, status, location, resource?.path, because, restricted].map((fact) => JSON.stringify(fact)).join();
  const differing = [];
  for (const [index, files] of randomTrees(PROPERTY.seed, 40).entries()) {
    const texts = Object.entries(files).map(([name, text]) => [
      name,
      text.replaceAll('@URL@', '').replace('AuthType Basic', '') || '#',
    ]);
    const site = createTree(t, Object.fromEntries(texts), { app: index % 2 === 0 });
    const requests = randomVariations(PROPERTY.seed + index, 120).map(({ user, from, method, query, headers }, at) => [
      `/${PATHS[at % PATHS.length]}${query}`,
      { person: people[user], address: from, method, headers },
    ]);
    const cached = [];
    for (const request of requests) cached.push(plain(await site.evaluate(...request)));
    for (const [at, [target, request]] of requests.entries()) {
      if (plain(await site.evaluate(target, { ...request, trace: [] })) !== cached[at]) differing.push(requests[at]);
    }
  }
  t.same(differing, []);
});
