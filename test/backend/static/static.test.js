import { randomBytes } from 'node:crypto';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { send } from '../../support/browser.js';
import { startGateway, writeFiles } from '../../support/gateway.js';

const OPEN = { path: '/**', allow: 'anyone' };

async function serve(t, files, site = {}) {
  const root = writeFiles(t, files);
  const gateway = await startGateway(t, { root, rules: [OPEN], ...site });
  return { ...gateway, root, get: (path, headers, method) => send(gateway.url + path, { headers, method }) };
}

t.test('files are served with their type, and folders by their index', async (t) => {
  const { url, get } = await serve(t, {
    'index.html': 'top',
    'a b/index.html': 'sub',
    'x.css': '',
    'Ö%41.bin': 'odd',
    'empty/f': '',
  });
  t.match(await get('/'), { text: 'top', headers: { 'content-type': 'text/html; charset=utf-8' } });
  t.match(await get('/x.css'), { status: 200, headers: { 'content-type': /text\/css/, 'content-length': '0' } });
  t.equal((await get('/%C3%96%2541.bin')).text, 'odd', 'the path is decoded once');
  t.match(await get('/a%20b?q=1'), { status: 301, headers: { location: `${url}/a%20b/?q=1` } });
  t.match(await get('/', {}, 'HEAD'), { text: /^$/, headers: { 'content-length': '3' } });
  t.same(
    [(await get('/none')).status, (await get('/empty/')).status, (await get('/x.css', {}, 'DELETE')).status],
    [404, 403, 405],
  );
});

t.test('conditional and range requests, on small and large files', async (t) => {
  const files = { small: randomBytes(1000), large: randomBytes(1_000_000) };
  const { get } = await serve(t, files);
  for (const [name, bytes] of Object.entries(files)) {
    const ask = (headers) => get(`/${name}`, headers);
    const whole = await ask();
    const { etag, 'last-modified': modified } = whole.headers;
    t.ok(whole.bytes.equals(bytes));
    const statuses = [
      [304, { 'if-none-match': `"x", W/${etag}`, 'cache-control': 'no-cache' }],
      [304, { 'if-modified-since': modified }],
      [200, { 'if-none-match': '"x"', 'if-modified-since': modified }],
      [412, { 'if-match': '"x"' }],
      [412, { 'if-unmodified-since': new Date(0).toUTCString() }],
      [416, { range: `bytes=${bytes.length}-` }],
      [200, { range: 'bytes=0-1', 'if-range': '"x"' }],
      [206, { range: 'bytes=0-1', 'if-range': etag }],
      [200, { range: 'bytes=0-1,5-6' }],
      [206, { range: 'bytes=-9999999' }],
    ];
    for (const [status, headers] of statuses) t.equal((await ask(headers)).status, status, JSON.stringify(headers));
    const part = await ask({ range: 'bytes=10-19' });
    t.same([part.bytes, part.headers['content-range']], [bytes.subarray(10, 20), `bytes 10-19/${bytes.length}`]);
  }
});

t.test('a changed file is served anew', async (t) => {
  const { get, root, clock } = await serve(t, { a: 'old' });
  const { etag } = (await get('/a')).headers;
  writeFileSync(join(root, 'a'), 'newer');
  clock.advance(1000);
  t.equal((await get('/a', { 'if-none-match': etag })).text, 'newer');
});

t.test("casgate's own files are never served, even from its own folder", async (t) => {
  const home = writeFiles(t, { key: 's'.repeat(40), 'keys.html': 'page', 'casgate.yaml~': 'old' });
  symlinkSync('casgate.yaml', join(home, 'link.txt'));
  const { url, log } = await startGateway(t, { root: '.', rules: [OPEN] }, { home, top: { secret: { file: 'key' } } });
  for (const name of [
    'casgate.yaml',
    'casgate.yaml~',
    'link.txt',
    'key',
    'data/casgate.mdb',
    'data/casgate.mdb-lock',
  ]) {
    t.equal((await send(`${url}/${name}`)).status, 404, name);
  }
  t.match(log.text(), 'secrets and store are never served');
  t.equal((await send(`${url}/keys.html`)).text, 'page');
});

t.test('dot files, script source and links that leave the root are never served', async (t) => {
  const hidden = [
    '.htpasswd',
    '.env',
    '.git/config',
    'a/.b/c',
    '.well-known/.x',
    'x.php',
    'X.PHP',
    'x.php.bak',
    'x.php~',
    'x.phtml',
    'x.cgi',
    'x.py',
  ];
  const shown = ['.well-known/security.txt', 'php.txt', 'index.pl.html'];
  const { get, root } = await serve(t, Object.fromEntries([...hidden, ...shown].map((name) => [name, 'content'])));
  const outside = writeFiles(t, { 'index.html': 'content' });
  const links = {
    out: outside,
    'out.txt': join(outside, 'index.html'),
    'env.txt': '.env',
    'source.txt': 'x.php',
    'fine.txt': 'php.txt',
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(root, name));
  for (const name of [
    ...hidden,
    'x.php/',
    'x.php/a',
    '%2eenv',
    'out/',
    'out/index.html',
    'out.txt',
    'env.txt',
    'source.txt',
  ]) {
    t.ok([403, 404].includes((await get(`/${name}`)).status), name);
  }
  for (const name of [...shown, 'fine.txt']) t.equal((await get(`/${name}`)).text, 'content', name);
});

t.test('the file actually served is the one authorised', async (t) => {
  const files = {
    'docs/index.html': 'x',
    'admin/a.txt': 'x',
    'staff/a.txt': 'x',
    'staff/.htaccess': 'Require all denied\n',
    'app.html': 'x',
  };
  const rules = [{ path: ['/docs/index.html', '/admin/**', '/app.html'], allow: 'nobody' }, OPEN];
  const { get, root } = await serve(t, files, { rules, fallback: 'app.html' });
  for (const folder of ['admin', 'staff']) symlinkSync(folder, join(root, `to-${folder}`));
  symlinkSync('staff/a.txt', join(root, 'link.txt'));
  for (const path of ['/docs/', '/to-admin/a.txt', '/to-staff/a.txt', '/link.txt', '/some/route'])
    t.equal((await get(path)).status, 403, path);
});

t.test('a single-page app gets its fallback, also under a mount', async (t) => {
  const mounts = { '/ui': { root: writeFiles(t, { 'index.html': 'app', 'a.js': 'code' }), fallback: 'index.html' } };
  const { get } = await serve(t, { a: '' }, { mounts });
  t.same(
    [(await get('/ui/groups/7')).text, (await get('/ui/a.js')).text, (await get('/ui')).status],
    ['app', 'code', 301],
  );
});

t.test('a listing shows only what the visitor may open, as text', async (t) => {
  const files = { '<b>&.txt': '', 'javascript:x': '', 'sub/a': '', 'secret/a': '', '.env': '', 'x.php': '' };
  const { get } = await serve(t, files, {
    listing: true,
    rules: [{ path: '/secret/**', allow: 'authenticated' }, OPEN],
  });
  const { text } = await get('/');
  t.same(
    [...text.matchAll(/<li><a href="([^"]*)"/g)].map(([, href]) => href),
    ['./sub/', './%3Cb%3E%26.txt', './javascript%3Ax'],
  );
  t.notMatch(text, '<b>');
});

t.test('protected files are private, and public ones are not', async (t) => {
  const { url, signedIn } = await serve(t, { open: '', shut: '' }, { rules: [{ path: '/open', allow: 'anyone' }] });
  const browser = await signedIn('alice');
  t.equal((await browser.request(`${url}/shut`)).headers['cache-control'], 'private, no-cache');
  t.equal((await browser.request(`${url}/open`)).headers['cache-control'], undefined);
});
