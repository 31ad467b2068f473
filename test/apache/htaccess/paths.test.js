import { rmSync, symlinkSync } from 'node:fs';
import t from 'tap';
import { alice, expectOutcomes, createTree } from '../support.js';

const ON = 'RewriteEngine On\n';
const served = async (site, target) => (await site.evaluate(target)).resource?.path;
const anonymous = (...pairs) => pairs.map(([target, outcome]) => [target, {}, outcome]);

t.test('a tree without .htaccess files has index files, the slash redirect and 404', async (t) => {
  const site = createTree(t, { 'empty/a b.txt': '' }, { urlPrefix: '/manual' });
  t.match(await site.evaluate('/manual/sub/'), {
    resource: { file: `${site.root}/sub/index.html` },
    mappedPaths: ['/manual/sub/index.html'],
  });
  t.equal(
    (await site.evaluate('/manual?a=1', { headers: { host: 'evil.test' } })).location,
    'http://site.test/manual/?a=1',
  );
  await expectOutcomes(
    t,
    site,
    anonymous(['/manual/empty/', 403], ['/manual/gone', 404], ['/manual/page.html/x', 404]),
  );
});

t.test('a visitor who is not allowed does not learn what exists', (t) =>
  expectOutcomes(t, createTree(t, 'Require valid-user'), [
    ...anonymous(['/gone', 'sign-in'], ['/sub', 'sign-in']),
    ['/gone', { person: alice }, 404],
  ]),
);

t.test('DirectoryIndex and FallbackResource change the file that is served and authorised', async (t) => {
  t.equal(await served(createTree(t, 'DirectoryIndex none.html notes.txt'), '/'), '/notes.txt');
  t.equal(await served(createTree(t, {}, { serving: { fallback: '/page.html' } }), '/a/b'), '/page.html');
  const files = { '.htaccess': 'FallbackResource /sub/page.html', 'sub/.htaccess': 'Require valid-user' };
  for (const app of [false, true]) t.equal(await createTree(t, files, { app }).outcome('/gone'), 'sign-in');
});

t.test('a listing hides what IndexIgnore names and what the visitor could not open', async (t) => {
  const text = 'Options +Indexes\nDirectoryIndex disabled\nIndexIgnore *.txt';
  const { resource } = await createTree(t, { '.htaccess': text, 'sub/.htaccess': 'Require all denied' }).evaluate('/');
  const hidden = await Promise.all(['page.html', 'notes.txt', 'sub', '.htaccess'].map(resource.hides));
  t.same(hidden, [false, true, true, true]);
  t.equal(
    await createTree(t, 'Options -Indexes\nDirectoryIndex disabled', { serving: { listing: true } }).outcome('/'),
    403,
  );
});

t.test('rewrite and redirect rules refuse', async (t) => {
  const rules = `${ON}RewriteCond %{QUERY_STRING} debug [NC]\nRewriteRule ^page - [F]\nRewriteRule ^notes - [G]\nRedirectMatch 404 ^/sub/`;
  const cases = anonymous(['/page.html', 'allow'], ['/page.html?DEBUG', 403], ['/notes.txt', 410], ['/sub/', 404]);
  for (const app of [false, true]) await expectOutcomes(t, createTree(t, rules, { app }), cases);
});

t.test('the target of a rewrite is authorised, served, and reported for the YAML rules', async (t) => {
  const site = createTree(t, {
    '.htaccess': `${ON}RewriteRule ^(\\w+)$ sub/$1.html [L]`,
    'sub/.htaccess': 'Require user alice',
  });
  t.equal(await site.outcome('/page'), 'sign-in');
  t.match(await site.evaluate('/page', { person: alice }), {
    resource: { path: '/sub/page.html' },
    mappedPaths: ['/sub/page.html'],
  });
});

t.test('[END] stops later rewrites, but does not shield an index file', (t) => {
  const rules = `${ON}RewriteRule ^$ - [END]\nRewriteRule ^old$ page.html [END]\nRewriteRule html$ - [F]`;
  return expectOutcomes(t, createTree(t, rules), anonymous(['/old', 'allow'], ['/', 403]));
});

t.test('a rewrite never proxies, leaves the tree, reaches .ht files or loops', async (t) => {
  const targets = [
    'http://other.test/ [P]',
    '/elsewhere',
    '../x',
    '/etc/passwd',
    '.htaccess',
    'x$0',
    'x [N]',
    'a\\%2fb',
  ];
  for (const target of targets) {
    const site = createTree(t, `${ON}RewriteRule .+ ${target}`, { urlPrefix: '/manual', app: true });
    t.equal((await site.evaluate('/manual/page.html')).kind, 'refuse', target);
  }
});

t.test("a redirect is valid header text, built on the site's own origin", async (t) => {
  const location = async (rule, target) =>
    (await createTree(t, ON + rule).evaluate(target, { headers: { host: 'evil.test' } })).location;
  t.equal(
    await location('RewriteRule ^ https://%{HTTP_HOST}%{REQUEST_URI} [R=301]', '/a%20%C3%A9?q=%20'),
    'https://site.test/a%20%C3%A9?q=%20',
  );
  t.equal(await location('RewriteRule (.*) /new/$1#top [R,NE]', '/%E6%9D%8E'), 'http://site.test/new/%E6%9D%8E#top');
  t.equal(await location('RewriteRule (.*) //$1 [R]', '/evil.test'), 'http://site.test//evil.test');
  t.equal(await location('RewriteRule (.*) /?q=$1 [R,B,NE,QSA]', '/a&b?c'), 'http://site.test/?q=a%26b&c');
  t.equal(await location('Redirect /old /new', '/old/a%3Fb?c'), 'http://site.test/new/a%3Fb?c');
});

t.test('in front of an app, missing files pass but the stricter path variant wins', (t) => {
  const files = {
    '.htaccess': '<Files index.php>\nRequire valid-user\n</Files>',
    'admin/.htaccess': `${ON}RewriteRule ^ - [F]`,
  };
  const cases = anonymous(
    ['/gone', 'allow'],
    ['/', 'sign-in'],
    ['/admin', 403],
    ['/admin;a=b/x', 403],
    ['/ADMIN/x', 403],
    ['/.htpasswd', 403],
  );
  return expectOutcomes(t, createTree(t, files, { app: true, bare: true }), cases);
});

t.test('a missing tree denies every request, and so does an empty one in front of an app', async (t) => {
  t.equal(await createTree(t, {}, { app: true, bare: true }).outcome(), 503);
  const site = createTree(t, {});
  rmSync(site.root, { recursive: true });
  t.equal(await site.outcome(), 503);
  site.write('page.html', 'back');
  site.advanceClock(1000);
  t.equal(await site.outcome(), 'allow');
});

t.test('Options -FollowSymLinks refuses links', async (t) => {
  const site = createTree(t, 'Options -FollowSymLinks');
  symlinkSync('sub', `${site.root}/link`);
  await expectOutcomes(t, site, anonymous(['/link/page.html', 403], ['/sub/page.html', 'allow']));
});
