// Sends Apache with mod_auth_cas and casgate the same requests. HTACCESS_SEED and HTACCESS_TREES choose other trees.
import { once } from 'node:events';
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { dirname, join } from 'node:path';
import t from 'tap';
import { Browser, send } from '../support/browser.js';
import { startCasgate } from '../support/cli.js';
import { temporaryFolder } from '../support/processes.js';
import { PAGES, PATHS, randomTrees, randomVariations } from './htaccess-trees.js';
import { startApache } from './support/apache.js';
import { startDjangoCas } from './support/django-cas.js';

const SEED = Number(process.env.HTACCESS_SEED ?? 1);
const trees = randomTrees(SEED, Number(process.env.HTACCESS_TREES ?? 150));
t.setTimeout(600_000);

const root = temporaryFolder(t);
chmodSync(root, 0o755);
for (const [name, files] of [...trees.entries(), ['sign-in', { '.htaccess': 'Require valid-user' }]]) {
  for (const [path, text] of [...PAGES.map((page) => [page, `page ${page}`]), ...Object.entries(files)]) {
    const file = join(root, String(name), path);
    mkdirSync(dirname(file), { recursive: true });
    if (text) writeFileSync(file, text.replaceAll('@DIR@', `${root}/${name}`).replaceAll('@URL@', `/${name}`));
  }
}
const probes = trees.flatMap((_, tree) =>
  randomVariations(SEED + tree, PATHS.length * 5).map((variation, at) => ({
    tree,
    path: PATHS[at % PATHS.length],
    ...variation,
  })),
);

const django = await startDjangoCas(t);

function classify({ status, headers }, user) {
  if (status === 200 || status === 405) return 'allow';
  if (headers['www-authenticate']?.startsWith('Basic')) return 'password';
  if (headers.location) return headers.location.startsWith(django.url) ? 'sign-in' : 'redirect';
  return status === 401 && !user ? 'sign-in' : 'refuse';
}

async function sendProbes(url) {
  const cookies = {};
  for (const user of ['alice', 'bob', 'carol']) {
    const browser = new Browser({ ca: django.ca });
    await browser.signIn(`${url}/sign-in/page.html`, user);
    cookies[user] = { cookie: browser.cookiesFor(`${url}/`) };
  }
  const results = [];
  const queue = probes.entries();
  const work = async () => {
    for (const [index, { tree, path, query, user, headers, ...options }] of queue) {
      const response = await send(`${url}/${tree}/${path}${query}`, {
        ...options,
        headers: { accept: 'text/html', ...cookies[user], ...headers },
      });
      const page = response.status === 200 ? /^page .*/.exec(response.text)?.[0] : undefined;
      results[index] = {
        status: response.status,
        kind: classify(response, user),
        page,
        vary: response.headers.vary?.toLowerCase(),
        location: response.headers.location?.replace(url, ''),
      };
    }
  };
  await Promise.all([work(), work(), work(), work()]);
  return results;
}

// Outside SAML mode, mod_auth_cas loses the attributes on index files and rewrites.
const apache = await startApache(
  t,
  `DocumentRoot ${root}
  CASValidateSAML On
  CASValidateURL ${django.url}/samlValidate
  <Directory ${root}>
    AllowOverride All
    Options FollowSymLinks
    AuthType CAS
    CASScope /
    Require all granted
  </Directory>`,
  { cas: django.cas },
);
const expected = await sendProbes(apache.url);

async function differences(t, backend, agree) {
  const rules = [{ path: '/**', allow: 'anyone' }];
  const casgate = await startCasgate(t, ({ url }) => ({ cas: django.cas, sites: [{ url, ...backend, rules }] }));
  const byTree = new Map();
  for (const [index, actual] of (await sendProbes(casgate.url)).entries()) {
    const probe = probes[index];
    if (byTree.has(probe.tree) || agree(expected[index], actual, probe)) continue;
    const files = Object.entries(trees[probe.tree]).filter(([name, text]) => name.endsWith('.htaccess') && text);
    const facts = [probe, { apache: expected[index] }, { casgate: actual }].map((fact) => JSON.stringify(fact));
    byTree.set(probe.tree, [...facts, ...files.map(([name, text]) => `--- ${name}\n${text}`)].join('\n'));
  }
  return [...byTree.values()].join('\n\n');
}

// Apache puts its own disk path into a redirect whose target is relative and has no RewriteBase.
const sameLocation = (one, other) =>
  one.kind !== 'redirect' || one.location.includes(root) || one.location === other.location;

t.test('the trees produce every kind of response', async (t) => {
  for (const name of ['allow', 'sign-in', 'password', 'redirect', 'refuse']) {
    t.ok(
      expected.some((result) => result.kind === name),
      name,
    );
  }
});

t.test('served folders decide as Apache does, and serve the same file with the same Vary', async (t) => {
  const samePage = (one, other) => !one.page || !other.page || (one.page === other.page && one.vary === other.vary);
  const agree = (one, other) => one.kind === other.kind && sameLocation(one, other) && samePage(one, other);
  t.equal(await differences(t, { root }, agree), '');
});

t.test('in front of an app, the same requests get through', async (t) => {
  const app = http.createServer((_, response) => response.end('app')).listen(0, '127.0.0.1');
  t.teardown(() => app.close());
  await once(app, 'listening');
  // Whether a page exists is for the app to decide.
  const agree = (one, other) =>
    (one.status === 404 && other.kind === 'allow') || (one.kind === other.kind && sameLocation(one, other));
  t.equal(await differences(t, { upstream: `http://127.0.0.1:${app.address().port}`, htaccess: root }, agree), '');
});
