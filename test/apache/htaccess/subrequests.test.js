// An Apache behind casgate responds to some URLs with other files, and does not authorise those.
import t from 'tap';
import { Browser } from '../../support/browser.js';
import { startGateway, writeFiles } from '../../support/gateway.js';
import { expectOutcomes, createTree } from '../support.js';

const DENY = 'Require all denied';
const inFrontOfApp = (t, files) => createTree(t, files, { app: true, bare: true });
const expecting = (outcomes) => Object.entries(outcomes).map(([path, outcome]) => [path, {}, outcome]);

t.test('a fallback or an index URL that is not in the tree must be allowed too', async (t) => {
  const lines = {
    rule: 'FallbackResource /~kim/pay.html',
    mount: 'FallbackResource /docs/pay.html',
    first: 'DirectoryIndex /~kim/pay.html index.html',
    relative: 'DirectoryIndex ../docs/pay.html index.html',
    open: 'FallbackResource /elsewhere',
    untried: 'DirectoryIndex index.html /~kim/pay.html',
    usual: 'DirectoryIndex index.php index.html',
  };
  const files = Object.entries(lines).flatMap(([name, line]) => [
    [`${name}/.htaccess`, line],
    [`${name}/index.html`, ''],
  ]);
  const { url } = await startGateway(t, ({ app }) => ({
    htaccess: writeFiles(t, Object.fromEntries(files)),
    mounts: { '/docs': { upstream: app.url, htaccess: writeFiles(t, { '.htaccess': DENY }) } },
    rules: [
      { path: ['/~kim/**', '/**/*.php'], allow: 'nobody' },
      { path: '/**', allow: 'anyone' },
    ],
  }));
  const expected = { '/rule/gone': 403, '/mount/gone': 403, '/first/': 403, '/relative/': 403 };
  Object.assign(expected, { '/rule/': 200, '/open/gone': 200, '/untried/': 200, '/usual/': 200 });
  const statuses = {};
  for (const path of Object.keys(expected)) statuses[path] = (await new Browser().request(url + path)).status;
  t.strictSame(statuses, expected);
});

const NOT_FOUND = 'ErrorDocument 404 /private/pay.html';

t.test('the ErrorDocument must be allowed for path info that the file does not take', async (t) => {
  const site = inFrontOfApp(t, {
    '.htaccess': NOT_FOUND,
    'private/.htaccess': DENY,
    'on/.htaccess': 'AcceptPathInfo On',
    'off/.htaccess': 'AcceptPathInfo Off',
    ...Object.fromEntries(['x.html', 'x.php', 'on/x.html', 'off/x.php'].map((name) => [name, ''])),
  });
  const refused = { '/x.html/more': 403, '/x.html/': 403, '/off/x.php/more': 403 };
  const allowed = { '/x.html': 'allow', '/x.php/more': 'allow', '/on/x.html/more': 'allow' };
  await expectOutcomes(t, site, expecting({ ...refused, ...allowed }));
});

t.test('the ErrorDocument must be allowed in a folder without pages, unless the tree shows none', async (t) => {
  const files = { 'a/.htaccess': NOT_FOUND, 'private/.htaccess': DENY };
  const outcome = (more) => inFrontOfApp(t, { ...files, ...more }).outcome('/a/gone');
  const outcomes = [await outcome({ 'index.html': '' }), await outcome({ 'private/pay.html': '' }), await outcome({})];
  t.strictSame(outcomes, [403, 403, 'allow']);
});

t.test('the ErrorDocument is followed with its own query', async (t) => {
  const rewrite = 'RewriteEngine On\nRewriteCond %{QUERY_STRING} go\nRewriteRule ^x.html$ /private/pay.html?';
  const files = { '.htaccess': `ErrorDocument 404 /x.html?go\n${rewrite}`, 'x.html': '', 'private/.htaccess': DENY };
  await expectOutcomes(t, inFrontOfApp(t, files), expecting({ '/gone': 403, '/x.html': 'allow' }));
});
