import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { Browser, send } from '../support/browser.js';
import { seen, startGateway, writeFiles } from '../support/gateway.js';

const DENY = 'Require all denied';
const OPEN = { path: '/**', allow: 'anyone' };
const latin1 = (text) => Buffer.from(text, 'latin1');

async function start(t, site, options) {
  const keys = (servers) => ({ rules: [OPEN], ...(typeof site === 'function' ? site(servers.app.url) : site) });
  const gateway = await startGateway(t, keys, options);
  const expect = async (status, paths) => {
    const statuses = {};
    for (const path of paths) statuses[path] = (await send(gateway.url + path)).status;
    t.strictSame(statuses, Object.fromEntries(paths.map((path) => [path, status])));
  };
  return { ...gateway, expect };
}

t.test('the app gets a Latin-1 path as it was written', async (t) => {
  for (const site of [{}, { htaccess: writeFiles(t, { '.htaccess': '' }) }]) {
    const { url } = await start(t, site);
    for (const path of ['/men%FA.html', '/men%fa?q=%FA', '/%C0-propos', '/%C1lvaro', '/%C0ngel', '/%E0.html', '/%C0/x'])
      t.equal(seen(await send(url + path)).url, path);
  }
});

t.test('a rule for any decoding refuses the path', async (t) => {
  const cases = [
    ['/menú.html', '/men%FA.html', '/MEN%DA.html', '/men%FA.html;x', '/men%FA.html%A0', '/me%ADn%FA.html'],
    ['/café/menú', '/caf%C3%A9/men%FA', '/caf%E9/men%C3%BA'],
    ['/caféú', '/caf%C3%A9%FA'],
    ['/é/Ã©ú', '/%C3%A9/%C3%A9%FA'],
    ['/Ã¼/ú', '/%C3%BC/%FA'],
    ['/5€', '/5%80'],
    ['/6\x80', '/6%80'],
    ['/a\uFFFDb', '/a%FFb'],
    ['/b[%]FF', '/b%FF'],
    ['/pay roll', '/pay%A0roll'],
    ['/admin/**', '/adm%FFin', '/%FF/admin/x', '/admin%A0/x', '/admin%FF;x/y'],
    ['/repo/ú[%]2Fb', '/repo/%FA%2Fb'],
    ['/repo/í/b', '/repo/%ED%2Fb'],
  ];
  const rules = [{ path: cases.map(([pattern]) => pattern), allow: 'nobody' }, OPEN];
  const { expect } = await start(t, { rules, encoded_slashes: ['/repo/**'] });
  await expect(
    403,
    cases.flatMap(([, ...paths]) => paths),
  );
  await expect(200, ['/men%E9.html', '/repo/%E9%2Fb']);
  await expect(400, ['/%E9%2Fb']);
});

t.test('a rule that opens only the Latin-1 name does not open what is left without it', async (t) => {
  const { expect } = await start(t, { rules: [{ path: ['/é/**', '/men*.html'], allow: 'anyone' }] });
  await expect(302, ['/%E9/payroll']);
  await expect(200, ['/%C3%A9/payroll', '/men%FA.html']);
});

t.test('a mount takes the path, and its app may decode only the rest', async (t) => {
  const htaccess = writeFiles(t, { 'admin/.htaccess': DENY });
  const { url, expect } = await start(t, (upstream) => ({
    mounts: { '/menú': { upstream: `${upstream}/inner`, htaccess }, '/docs': { upstream, htaccess } },
  }));
  t.equal(seen(await send(`${url}/men%FA/caf%E9`)).url, '/inner/caf%E9');
  await expect(403, ['/men%FA/admin/x', '/men%FA/adm%FFin/x', '/men%C3%BA/adm%FFin/x', '/do%FFcs/admin/x']);
});

t.test('.htaccess files apply, in either encoding', async (t) => {
  const text = `<Files menú.html>\n${DENY}\n</Files>\nRewriteEngine On\nRewriteRule ^año - [F]`;
  const htaccess = writeFiles(t, {
    'utf8/.htaccess': text,
    'latin1/.htaccess': latin1(text),
    'bytes/.htaccess': `<FilesMatch "^men\\xFA">\n${DENY}\n</FilesMatch>\n<Files a?o>\n${DENY}\n</Files>`,
    'menú/.htaccess': DENY,
  });
  const { expect } = await start(t, { htaccess });
  for (const folder of ['/utf8', '/latin1', '/bytes']) {
    await expect(403, [`${folder}/men%FA.html`, `${folder}/a%F1o`]);
    await expect(200, [`${folder}/men%E9.html`]);
  }
  await expect(403, ['/men%FA/x', '/%FF.htaccess', '/.html']);
});

t.test('a folder that is named in Latin-1 on disk is denied, since its .htaccess cannot be read', async (t) => {
  const htaccess = writeFiles(t, { '.htaccess': 'Options +MultiViews', 'shut/.htaccess': DENY });
  const onDisk = (name) => Buffer.concat([Buffer.from(htaccess), latin1(name)]);
  mkdirSync(onDisk('/nómina'));
  writeFileSync(onDisk('/nómina/.htaccess'), DENY);
  symlinkSync('shut', onDisk('/vía'));
  writeFileSync(onDisk('/menú.html'), '');
  const { expect, log } = await start(t, { htaccess });
  await expect(403, ['/n%F3mina/x', '/n%F3mina', '/N%D3MINA;a/x', '/v%EDa/x', '/men%FA']);
  t.match(log.text(), 'is not UTF-8, so it cannot be read');
  await expect(200, ['/men%FA.html']);
});

t.test("a redirect keeps the client's escapes, whichever spelling was cached", async (t) => {
  const htaccess = writeFiles(t, { '.htaccess': 'Redirect /old /new', 'menú/index.html': '' });
  const { url } = await start(t, { htaccess });
  for (const name of ['men%C3%BA', 'men%FA', 'men%C3%BA']) {
    t.equal((await send(`${url}/${name}?a`)).headers.location, `${url}/${name}/?a`);
    t.equal((await send(`${url}/old/${name}/x`)).headers.location, `${url}/new/${name}/x`);
  }
});

t.test('a root serves no file under a Latin-1 name', async (t) => {
  const root = writeFiles(t, { 'menú.html': '', 'men.html': '', 'año/x': '', 'é/.htaccess': DENY });
  writeFileSync(Buffer.concat([Buffer.from(root), latin1('/menú.html')]), '');
  const { url, expect } = await start(t, { root, listing: true });
  await expect(200, ['/men%C3%BA.html']);
  await expect(404, ['/men%FA.html', '/a%F1o/', '/a%F1o/x', '/men%EF%BF%BD.html']);
  await expect(403, ['/%E9/x']);
  t.notMatch((await send(`${url}/`)).text, '\uFFFD');
});

t.test('signing in returns to the same bytes', async (t) => {
  for (const service of ['page', 'callback']) {
    const { url } = await start(t, { rules: [] }, { top: ({ cas }) => ({ cas: { ...cas.cas, service } }) });
    for (const path of ['/men%FA.html?q=%FA', '/_casgate/login?return=%2Fmen%25FA.html%3Fq%3D%25FA'])
      t.equal(seen(await new Browser().signIn(url + path, 'bob')).url, '/men%FA.html?q=%FA');
  }
});

t.test('forward-auth decides alike', async (t) => {
  const rules = [{ path: '/menú.html', allow: 'nobody' }, OPEN];
  const { url } = await start(t, { rules }, { top: { trusted_proxies: ['127.0.0.1'] } });
  const ask = async (uri) =>
    (await send(`${url}/_casgate/auth`, { headers: { 'x-forwarded-method': 'GET', 'x-forwarded-uri': uri } })).status;
  t.strictSame(
    [await ask('/men%FA.html'), await ask('/men\xfa.html'), await ask('/men%E9.html'), await ask('/%C0%AF')],
    [403, 403, 200, 400],
  );
});

t.test("a rewrite's target may not hold Latin-1 escapes", async (t) => {
  const htaccess = writeFiles(t, { 'go/.htaccess': 'RewriteEngine On\nRewriteRule (.*) /$1' });
  await (await start(t, { htaccess })).expect(400, ['/go/adm%25FFin']);
});

t.test('what a lax UTF-8 decoder makes of C0 and C1 is refused or authorised', async (t) => {
  const { expect } = await start(t, { rules: [{ path: ['/payroll/**', '/a.sql'], allow: 'nobody' }, OPEN] });
  await expect(400, ['/payroll%C0%6Fx', '/%C1%30ayroll/x', '/a.sql%C0@x', '/x/%C0n%C0%EE/payroll']);
  await expect(403, ['/payroll%C0%EFx', '/payroll%C0ox', '/payroll%C1%DCx', '/%C10ayroll/x', '/a%C0nsql']);
  await expect(200, ['/%C0-propos', '/%C0%20propos', '/BOGOT%C1%2C%20DC.pdf', '/%C1lvaro', '/%C1REA', '/%C0REA']);
});

t.test('a character class in a file that is saved in Latin-1 matches its bytes', async (t) => {
  const htaccess = writeFiles(t, {
    'a/.htaccess': latin1(`<FilesMatch "^n[oó]mina">\n${DENY}\n</FilesMatch>`),
    'b/.htaccess': `<FilesMatch "^n[ÿ-á]">\n${DENY}\n</FilesMatch>`,
  });
  const { expect } = await start(t, { htaccess });
  await expect(403, ['/a/nomina.html', '/a/n%F3mina.html']);
  await expect(200, ['/a/n%E9mina.html', '/b/x%E9']);
});

t.test('-f finds a file that is named in Latin-1 on disk', async (t) => {
  const htaccess = writeFiles(t, {
    'f/.htaccess': 'RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} -f\nRewriteRule ^ - [F]',
  });
  writeFileSync(Buffer.concat([Buffer.from(htaccess), latin1('/f/nómina.pdf')]), '');
  const { expect } = await start(t, { htaccess });
  await expect(403, ['/f/n%F3mina.pdf']);
  await expect(200, ['/f/n%E9mina.pdf']);
});

t.test("a rewrite keeps the path's bytes, and its target is authorised under each decoding", async (t) => {
  const rewrite = (rule) => `RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule ${rule}`;
  const htaccess = writeFiles(t, {
    'escaped/.htaccess': rewrite('^(.*)$ /new/$1 [L,B]'),
    'plain/.htaccess': rewrite('^(.*)$ /new/$1 [L]'),
    'bytes/.htaccess': rewrite('^\\xFA/(.*)$ /$1 [L]'),
    'new/.htaccess': `<Files "n?mina.html">\n${DENY}\n</Files>`,
    'ci/.htaccess': rewrite('^(.*)$ index.php/$1 [L]'),
    'ci/index.php': '',
  });
  const rules = [{ path: ['/admin/**', '/ci/index.php/año'], allow: 'nobody' }, OPEN];
  const { expect } = await start(t, { htaccess, rules });
  await expect(403, ['/escaped/n%F3mina.html', '/plain/n%F3mina.html', '/ci/a%F1o', '/bytes/%FA/adm%25FFin']);
  await expect(200, ['/escaped/men%FA.html', '/plain/men%FA.html', '/ci/men%FA', '/ci/caf%C3%A9/men%FA;a']);
});

t.test('a redirect from the Latin-1 name to the UTF-8 one stays as it is written', async (t) => {
  const htaccess = writeFiles(t, {
    'r/.htaccess': String.raw`RewriteEngine On
RewriteRule ^men\xFA\.html$ /r/men\%C3\%BA.html [R=301,NE,L]
RewriteRule ^a\xF1o$ /new/a\%C3\%B1o [R=301,NE,L]
RewriteRule ^(\xE9.*)$ /new/$1 [R=301,L]`,
    'l/.htaccess': latin1('Redirect 301 /l/menú.html /l/men%C3%BA.html'),
  });
  const { url } = await start(t, { htaccess });
  for (const [from, to] of Object.entries({
    '/r/men%FA.html': '/r/men%C3%BA.html',
    '/r/a%F1o': '/new/a%C3%B1o',
    '/r/%E9x': '/new/%E9x',
    '/l/men%FA.html': '/l/men%C3%BA.html',
  }))
    t.equal((await send(url + from)).headers.location, url + to);
});
