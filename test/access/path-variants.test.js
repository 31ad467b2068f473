import { symlinkSync } from 'node:fs';
import t from 'tap';
import { foldCase } from '../../dist/http/path-variants.js';
import { Browser } from '../support/browser.js';
import { seen, startGateway, writeFiles } from '../support/gateway.js';
import { expectOutcomes, createTree } from '../apache/support.js';

const DENY = 'Require all denied';
const OPEN = [{ path: '/**', allow: 'anyone' }];
const all = (expected, ...targets) => targets.map((target) => [target, {}, expected]);
const treeInFrontOfApp = (t, files, options) => createTree(t, files, { app: true, bare: true, ...options });

async function start(t, site) {
  const gateway = await startGateway(t, (servers) => ({ rules: OPEN, ...site(servers.app.url) }));
  const expect = async (status, paths, browser = new Browser()) => {
    const statuses = {};
    for (const path of paths) statuses[path] = (await browser.request(gateway.url + path)).status;
    t.strictSame(statuses, Object.fromEntries(paths.map((path) => [path, status])));
  };
  return { ...gateway, expect };
}

t.test("every spelling of a mount's prefix is subject to its .htaccess files", async (t) => {
  const htaccess = writeFiles(t, { 'private/.htaccess': DENY, 'alice/.htaccess': 'Require user alice' });
  const { url, expect, signedIn } = await start(t, (upstream) => ({
    mounts: Object.fromEntries(['/docs', '/café', '/a/b'].map((prefix) => [prefix, { upstream, htaccess }])),
  }));
  const prefixes = ['/DOCS', '/docs;a=b', '/Docs.', '/docs%20', '/;x/docs', '/doc%C5%BF', '/cafe%CC%81', '/A;x/B.'];
  for (const prefix of prefixes) {
    await expect(403, [`${prefix}/private/x`, `${prefix}/PRIVATE;v=1/x`]);
    await expect(200, [`${prefix}/open/x`, prefix]);
  }
  await expect(302, ['/DOCS/alice/x']);
  await expect(403, ['/DOCS/alice/x'], await signedIn('bob'));
  const response = await (await signedIn('alice')).request(`${url}/DOCS/alice/x`);
  t.equal(seen(response).url, '/DOCS/alice/x', 'the path is forwarded as it was written');
  t.match(response.headers['cache-control'], /private/);
});

t.test("a served mount's .htaccess files apply to a variant that goes to the app, but its 404 does not", async (t) => {
  const root = writeFiles(t, { 'private/.htaccess': DENY, 'open/page.html': '' });
  const { expect } = await start(t, () => ({ mounts: { '/files': { root } } }));
  await expect(403, ['/FILES/private/x', '/FILES/private', '/files;v=1/Private/x']);
  await expect(200, ['/FILES/gone', '/FILES/open']);
  await expect(404, ['/files/gone']);
});

t.test('a mount with no tree does not exempt a variant that falls under another', async (t) => {
  const htaccess = writeFiles(t, { 'private/.htaccess': DENY });
  const { expect } = await start(t, (upstream) => ({
    mounts: { '/app': { upstream }, '/app/docs': { upstream, htaccess } },
  }));
  await expect(403, ['/app/DOCS/private/x', '/APP/docs/private/x']);
  await expect(200, ['/app/private/x']);
});

t.test("a rewrite's target is subject to its mount, and a variant's target to the YAML rules", async (t) => {
  const top = writeFiles(t, { 'go/.htaccess': 'RewriteEngine On\nRewriteRule (.*) /$1' });
  const htaccess = writeFiles(t, { 'private/.htaccess': DENY });
  const { expect } = await start(t, (upstream) => ({
    htaccess: top,
    mounts: { '/docs': { upstream, htaccess } },
    rules: [{ path: '/payroll/**', allow: 'nobody' }, ...OPEN],
  }));
  await expect(403, ['/go/docs/private/x', '/GO/DOCS/private/x', '/GO/payroll/x']);
  await expect(200, ['/go/docs/open/x']);
});

t.test('%2F is evaluated both as a slash and as part of a name', async (t) => {
  const htaccess = writeFiles(t, { 'repo/.htaccess': DENY, 'repo/open/.htaccess': 'Require all granted' });
  const { expect } = await start(t, () => ({ htaccess, encoded_slashes: ['/repo/**'] }));
  await expect(403, ['/repo/open%2Fx']);
  await expect(200, ['/repo/open/x', '/repo/open/a%2Fb']);
});

t.test('the directory walk tries every variant of a folder name', (t) =>
  expectOutcomes(
    t,
    treeInFrontOfApp(t, { 'admin/.htaccess': DENY, 'cafe\u0301/.htaccess': DENY, 'a/Straße/.htaccess': DENY }),
    [
      ...all(403, '/admin./x', '/admin%20/x', '/ADMIN.;v/x', '/caf%C3%A9/x', '/CAF%C3%89/x', '/A/STRASSE/x'),
      ...all('allow', '/admins/x', '/a;v=1/x'),
    ],
  ),
);

t.test('where two folders differ only in letter case, a third spelling must pass both', async (t) => {
  for (const [denied, open] of [
    ['Team', 'team'],
    ['team', 'Team'],
  ]) {
    const site = treeInFrontOfApp(t, { [`${denied}/.htaccess`]: DENY, [`${open}/page.html`]: '' });
    await expectOutcomes(t, site, [...all(403, '/TEAM/page.html'), ...all('allow', `/${open}/page.html`)]);
  }
});

t.test('a path cut at its first semicolon is evaluated too, and no variant is redirected to add a slash', (t) => {
  const files = { 'app/.htaccess': DENY, 'app/open/.htaccess': 'Require all granted', 'sub/page.html': '' };
  return expectOutcomes(t, treeInFrontOfApp(t, files), [
    ...all(403, '/app;x/open/y'),
    ...all('allow', '/sub;x/page.html'),
  ]);
});

t.test("a rewrite's target and a folder that may not be listed have variants too", (t) => {
  const files = {
    '.htaccess': 'RewriteEngine On\nRewriteRule ^go/(.*) /$1',
    'admin/.htaccess': DENY,
    'uploads/.htaccess': 'DirectoryIndex disabled',
    'uploads/a.txt': '',
  };
  return expectOutcomes(t, treeInFrontOfApp(t, files), [
    ...all(403, '/go/ADMIN/x', '/UPLOADS/'),
    ...all('allow', '/go/x'),
  ]);
});

t.test('<Files> applies to a file that only the app has, in any letter case and folder', async (t) => {
  const text = `<FilesMatch "\\.sql$|^Tag$">\n${DENY}\n</FilesMatch>\n<Files Secret.txt>\n${DENY}\n</Files>`;
  await expectOutcomes(t, treeInFrontOfApp(t, text), [
    ...all(403, '/DUMP.SQL', '/dump.sql.', '/sECRET.txt', '/a/b/dump.sql', '/a/Secret.txt/x'),
    ...all('allow', '/tag', '/a/b/page.html'),
  ]);
  // The tree shows that the app has no such folder, so Apache would not apply the section either.
  await expectOutcomes(t, treeInFrontOfApp(t, text, { bare: false }), all('allow', '/a/b/dump.sql'));
});

t.test('a link whose target is missing is denied in front of an app', async (t) => {
  const site = treeInFrontOfApp(t, '');
  symlinkSync('/nowhere/private', `${site.root}/private`);
  await expectOutcomes(t, site, all(403, '/private/x'));
  t.match(site.check(), [{ severity: 'warning', file: `${site.root}/private`, text: /target is missing/ }]);
});

t.test('variants are found for every name in a large folder', async (t) => {
  const pages = Object.fromEntries(Array.from({ length: 12_000 }, (_, index) => [`big/${index}`, '']));
  const folders = Array.from({ length: 40 }, (_, index) => `big/team${index}`);
  const site = treeInFrontOfApp(t, {
    ...pages,
    ...Object.fromEntries(folders.map((name) => [`${name}/.htaccess`, DENY])),
  });
  await expectOutcomes(t, site, all(403, ...folders.map((name) => `/${name.toUpperCase()}/x`)));
  t.hasStrict(await site.evaluate('/big/gone'), { kind: 'allow', restricted: false });
});

t.test('the ErrorDocument that an upstream Apache would send for a missing file must be allowed', async (t) => {
  const targets = { own: '/own/page.html', tree: '/private/x', mount: '/docs/x', yaml: '/payroll/x' };
  const files = Object.entries(targets).flatMap(([name, path]) => [
    [`${name}/.htaccess`, `ErrorDocument 404 ${path}`],
    [`${name}/page.html`, ''],
  ]);
  const { expect } = await start(t, (upstream) => ({
    htaccess: writeFiles(t, { ...Object.fromEntries(files), 'private/.htaccess': DENY }),
    mounts: { '/docs': { upstream, htaccess: writeFiles(t, { '.htaccess': DENY }) } },
    rules: [{ path: '/payroll/**', allow: 'nobody' }, ...OPEN],
  }));
  await expect(403, ['/tree/gone', '/mount/gone', '/yaml/gone']);
  await expect(200, ['/own/gone', '/tree/page.html']);
});

t.test('a mount that does not get the request does not hide the one around it', async (t) => {
  const htaccess = writeFiles(t, { '.htaccess': DENY });
  const { expect } = await start(t, (upstream) => ({
    mounts: { '/docs': { upstream, htaccess }, '/docs/assets': { root: writeFiles(t, { x: '' }) } },
  }));
  await expect(403, ['/DOCS/assets/x', '/docs./assets/x']);
  await expect(200, ['/docs/assets/x']);
});

t.test("<Files> covers the index of a folder that only the app has, and MultiViews' match in any case", async (t) => {
  const text = `Options +MultiViews\n<FilesMatch "\\.php$">\n${DENY}\n</FilesMatch>`;
  await expectOutcomes(t, treeInFrontOfApp(t, text), [...all(403, '/2024/'), ...all('allow', '/2024/a.jpg')]);
  await expectOutcomes(t, treeInFrontOfApp(t, { '.htaccess': text, 'secret.php': '' }), all(403, '/SECRET'));
});

t.test("a rule that adds or drops a slash does not redirect the client to a variant's path", async (t) => {
  const withRule = (rule) =>
    treeInFrontOfApp(t, { '.htaccess': `RewriteEngine On\n${rule}\nRewriteRule ^secret/?$ - [F]` });
  const adding = withRule('RewriteRule ^([^.]*[^./])$ /$1/ [R=301,L]');
  await expectOutcomes(t, adding, [...all('allow', '/wiki/Acme_Inc.', '/a;x=1/b.css'), ...all(403, '/secret.')]);
  const dropping = withRule('RewriteRule ^(.+)/$ /$1 [R=301,L]');
  await expectOutcomes(t, dropping, [...all('allow', '/search/...'), ...all(403, '/secret/...')]);
  await expectOutcomes(t, withRule('RewriteRule ^moved$ /elsewhere [R,L]'), all('redirect', '/moved.'));
});

t.test('a variant with no final slash is subject to the rules for a request that has it', async (t) => {
  const directives = [
    'Require expr "%{REQUEST_URI} !~ m#^/admin/#"',
    'RewriteEngine On\nRewriteCond %{ENV:REDIRECT_STATUS} ^$\nRewriteRule ^admin/ - [F]',
    'RewriteEngine On\nRewriteRule ^admin/ - [F]\nRewriteRule ^ - [END]',
  ];
  for (const text of directives) {
    const htaccess = writeFiles(t, { '.htaccess': text, 'admin/index.html': '', 'open/index.html': '' });
    const { expect } = await start(t, () => ({ htaccess }));
    await expect(403, ['/admin/', '/ADMIN', '/admin;x', '/admin.']);
    await expect(200, ['/OPEN']);
  }
});

t.test('a rule that drops the final slash makes no loop', async (t) => {
  const htaccess = writeFiles(t, {
    '.htaccess': 'RewriteEngine On\nRewriteRule ^(.+)/$ $1 [END]',
    'open/.keep': '',
  });
  await (await start(t, () => ({ htaccess }))).expect(200, ['/open', '/OPEN']);
});

t.test('THE_REQUEST holds the variant', async (t) => {
  const text = 'RewriteEngine On\nRewriteCond %{THE_REQUEST} \\s/admin/x\\?a\nRewriteRule ^ - [F]';
  const htaccess = writeFiles(t, { '.htaccess': text, 'admin/index.html': '' });
  const { expect } = await start(t, () => ({ htaccess }));
  await expect(403, ['/admin/x?a', '/admin;a/x?a', '/ADMIN/x?a']);
  await expect(200, ['/ADMIN/x?b']);
});

t.test('every letter folds as its upper and lower case do', async (t) => {
  const letters = Array.from({ length: 0x1f000 }, (_, code) => String.fromCodePoint(code));
  const differs = (letter) =>
    [letter.toLowerCase(), letter.toUpperCase()].some((other) => foldCase(other) !== foldCase(letter));
  t.strictSame(letters.filter(differs), []);
  const htaccess = writeFiles(t, { 'straße/.htaccess': DENY, 'admin/.htaccess': DENY });
  await (await start(t, () => ({ htaccess }))).expect(403, ['/STRAẞE/x', '/admİn/x'].map(encodeURI));
});
