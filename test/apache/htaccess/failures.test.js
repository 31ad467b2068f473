// What cannot be looked up on disk denies the request, and is logged.
import t from 'tap';
import { replaceFileCall } from '../../support/file-calls.js';
import { expectOutcomes, createTree } from '../support.js';

const DENY = 'Require all denied';

/** Makes a function of node:fs fail for paths with this ending. Gives the function that undoes it. */
const breakFs = (t, name, ending, code) =>
  replaceFileCall(t, name, (path, original) =>
    path.endsWith(ending) ? Promise.reject(Object.assign(new Error(code), { code })) : original(),
  );

t.test('a folder that cannot be listed denies the names that it seems to lack, until it can be', async (t) => {
  const site = createTree(t, { 'sub/admin/.htaccess': DENY }, { app: true });
  const repair = breakFs(t, 'opendir', '/sub', 'EMFILE');
  t.equal(await site.outcome('/sub/ADMIN/x'), 503);
  t.match(site.logged, [{ file: `${site.root}/sub`, message: /cannot be listed \(EMFILE\)/ }]);
  t.equal(await site.outcome('/sub/gone'), 503);
  repair();
  site.advanceClock(1000);
  t.strictSame([await site.outcome('/sub/ADMIN/x'), await site.outcome('/sub/gone')], [403, 'allow']);
});

t.test('in folders that may only be passed through, what exists is still decided', async (t) => {
  const site = createTree(t, { 'admin/.htaccess': DENY }, { app: true });
  breakFs(t, 'opendir', '', 'EACCES');
  await expectOutcomes(t, site, [
    ...['/', '/sub', '/sub/page.html'].map((path) => [path, {}, 'allow']),
    ['/ADMIN/x', {}, 403],
  ]);
  t.match(site.logged[0].message, /Let casgate's user read it/);
});

t.test('an index file or a MultiViews match is not guessed', async (t) => {
  const files = { 'cgi/.htaccess': `<Files index.cgi>\n${DENY}\n</Files>`, 'cgi/index.cgi': '' };
  const [app, served] = [
    createTree(t, files, { app: true }),
    createTree(t, 'Options +MultiViews\nFallbackResource /notes.txt'),
  ];
  breakFs(t, 'opendir', '', 'EMFILE');
  t.strictSame([await app.outcome('/cgi/'), await served.outcome('/page')], [503, 503]);
});

t.test('a file test that fails is not taken for false', async (t) => {
  const site = createTree(t, 'RewriteEngine On\nRewriteCond @DIR@/closed -f\nRewriteRule ^ - [F]');
  t.equal(await site.outcome(), 'allow');
  breakFs(t, 'lstat', '/closed', 'EIO');
  site.advanceClock(1000);
  t.equal(await site.outcome(), 403);
  t.match(site.logged, [{ line: 2, message: /closed cannot be tested \(EIO\)/ }]);
});

t.test('a folder whose path leaves no room for the name .htaccess is denied', async (t) => {
  const site = createTree(t, {});
  let folder = '';
  for (let room = 4090 - site.root.length; room > 0; room -= 200) folder += `/${'a'.repeat(Math.min(room, 200) - 1)}`;
  site.write(`${folder}/x`, '');
  t.equal(await site.outcome(`${folder}/x`), 403);
});
