// Each input past its limit, given to the real program under a cap on its heap. A test's timeout is the cap on time.
import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { deflateSync } from 'node:zlib';
import t from 'tap';
import { startApp } from './support/app.js';
import { Browser, send } from './support/browser.js';
import { runCasgate, startCasgate } from './support/cli.js';
import { seen, writeFiles } from './support/gateway.js';
import { startMockCas, success } from './support/mock-cas.js';
import { waitFor } from './support/ports.js';

t.setTimeout(600_000);

const [KIB, MIB, GIB] = [2 ** 10, 2 ** 20, 2 ** 30];
const HEAP_CAP = '--max-old-space-size=128';
const TIME_CAP = { timeout: 60_000 };
const FORM = 'application/x-www-form-urlencoded';
const SITE = 'cas: { url: https://cas.localhost/cas }\nsites: [{ url: http://localhost, root: ., accounts: true }]\n';

/** Sparse, so it takes no room on the disk. */
const growToGibibyte = (file) => truncateSync(file, GIB);

function pour(response) {
  const chunk = Buffer.alloc(64 * KIB, ' ');
  const more = () => {
    while (response.write(chunk));
  };
  response.on('drain', more);
  more();
}

t.test('a running gateway', async (t) => {
  let reply;
  const cas = await startMockCas(t, { reply: (_, response) => (reply ? reply(response) : success('alice')) });
  const app = await startApp(t);
  const root = writeFiles(t, {
    'huge/.htaccess': '',
    'long/.htaccess': `Require user ${'a '.repeat(5000)}`,
    'deep/.htaccess': '<RequireAll>\n'.repeat(10_000),
    'brackets/.htaccess': `<FilesMatch "${'('.repeat(4000)}${')'.repeat(4000)}">\n</FilesMatch>`,
    'groups/list': '',
  });
  writeFiles(t, { 'groups/.htaccess': `AuthType CAS\nAuthGroupFile ${root}/groups/list\nRequire group a` }, root);
  for (const name of ['huge/.htaccess', 'groups/list']) growToGibibyte(join(root, name));
  const settings = ({ url }) => ({ cas: cas.cas, sites: [{ url, upstream: app.url, mounts: { '/files': { root } } }] });
  const { url, log } = await startCasgate(t, settings, { nodeArgs: [HEAP_CAP] });
  const browser = new Browser();
  await browser.visit(url);
  const cookie = browser.cookiesFor(url);
  const logs = (pattern) => waitFor(() => pattern.test(log()), { what: `${pattern} in the log` });
  const statusWith = async (cookie) => (await send(`${url}/_casgate/whoami`, { headers: { cookie } })).status;

  await t.test('refuses a long address', TIME_CAP, async (t) => {
    t.match(await send(`${url}/${'a'.repeat(16 * KIB)}`), { status: 414, text: /over 16384 characters/ });
    t.match(await send(`${url}/?${'%'.repeat(MIB)}`), { status: 431, text: /over 32768 bytes/ });
  });

  await t.test('refuses headers that are too large or too many', TIME_CAP, async (t) => {
    t.match(await send(url, { headers: { note: 'a'.repeat(MIB) } }), { status: 431, text: /over 32768 bytes/ });
    const headers = Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`h${index}`, '1']));
    t.match(await send(url, { headers }), { status: 431, text: /500 headers/ });
  });

  await t.test('refuses too many cookies, and tries eight of one name', TIME_CAP, async (t) => {
    t.match(await send(url, { headers: { cookie: 'a=1; '.repeat(10_000) } }), { status: 431, text: /cookies/ });
    const [name] = cookie.match(/casgate_session\w*/);
    const behind = (count) => `${name}=${'a'.repeat(43)}; `.repeat(count) + cookie;
    t.strictSame([await statusWith(behind(7)), await statusWith(behind(8))], [200, 401]);
  });

  await t.test(
    'signs nobody in on a CAS reply that is endless, deep, wide or full of entities',
    TIME_CAP,
    async (t) => {
      const entities = Array.from({ length: 30 }, (_, n) => `<!ENTITY e${n + 1} "${`&e${n};`.repeat(10)}">`).join('');
      for (const [sent, cause] of [
        [pour, /over the limit of 4194304 bytes/],
        [() => success('alice', '<a>'.repeat(10_000) + '</a>'.repeat(10_000)), /nested more than 32 deep/],
        [() => success('alice', '<a/>'.repeat(500_000)), /over 100000 tags/],
        [() => `<!DOCTYPE a [<!ENTITY e0 "a">${entities}]>${success('&e30;')}`, /document type declaration/],
      ]) {
        reply = sent;
        t.equal((await new Browser().visit(url)).status, 502);
        await logs(cause);
      }
      reply = undefined;
    },
  );

  await t.test('ends no session on a logout message that inflates too far', TIME_CAP, async (t) => {
    const leaver = new Browser();
    await leaver.visit(url);
    const ticket = [...cas.issued.keys()].at(-1);
    const logOut = (padding) => {
      const xml = `<LogoutRequest><SessionIndex>${ticket}</SessionIndex>${' '.repeat(padding)}</LogoutRequest>`;
      const body = `logoutRequest=${encodeURIComponent(deflateSync(xml).toString('base64'))}`;
      return send(url, { method: 'POST', headers: { 'content-type': FORM }, body });
    };
    for (const padding of [16 * KIB, 8 * MIB]) t.equal((await logOut(padding)).status, 401);
    t.equal(await statusWith(leaver.cookiesFor(url)), 200);
    t.equal((await logOut(15 * KIB)).status, 200, 'just below the limit it counts');
    t.equal(await statusWith(leaver.cookiesFor(url)), 401);
  });

  await t.test('denies a folder whose .htaccess or group file is past a limit', TIME_CAP, async (t) => {
    for (const [folder, cause] of Object.entries({
      huge: /larger than 256 KiB/,
      long: /longer than 8190 characters/,
      deep: /Sections are nested more than 32 deep/,
      brackets: /Brackets are nested more than 32 deep/,
      groups: /larger than 2048 KiB/,
    })) {
      t.equal((await browser.request(`${url}/files/${folder}/page`)).status, 403, folder);
      await logs(cause);
    }
  });

  await t.test('keeps a form of 256 KiB, and says that a larger one was not saved', TIME_CAP, async (t) => {
    const post = (size, more) => {
      const headers = { origin: url, accept: 'text/html', 'content-type': FORM, connection: 'keep-alive', ...more };
      return send(url, { method: 'POST', headers, body: 'a'.repeat(size) });
    };
    t.equal((await post(256 * KIB)).status, 303);
    for (const more of [{}, { 'transfer-encoding': 'chunked' }]) {
      t.match(await post(256 * KIB + 1, more), { status: 401, text: /nothing was saved/ });
    }
  });

  t.equal(seen(await browser.request(url)).headers['x-remote-user'], 'alice', 'and goes on serving');
});

async function refuses(t, cwd, args, cause, heapCap = HEAP_CAP) {
  const { status, stdout, stderr } = await runCasgate(args, { cwd, env: { NODE_OPTIONS: heapCap }, ...TIME_CAP });
  t.equal(status, 1, String(cause));
  t.match((stdout + stderr).slice(0, 1000), cause);
}

t.test('a configuration that is too large, too deep or too aliased is refused', async (t) => {
  const tenfold = (n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(10)}]\n`;
  const home = writeFiles(t, {
    'huge.yaml': '',
    'deep.yaml': `a: ${'['.repeat(100)}${']'.repeat(100)}`,
    'wide.yaml': `a: [${'a,'.repeat(MIB)}]`,
    'circle.yaml': 'a: &a [*a]',
    'aliases.yaml': `a0: &a0 [a]\n${Array.from({ length: 20 }, (_, n) => tenfold(n)).join('')}`,
    'values.yaml': `a: &a [${'a,'.repeat(2000)}]\nb: [${'*a,'.repeat(1000)}]`,
  });
  growToGibibyte(join(home, 'huge.yaml'));
  for (const [name, cause] of Object.entries({
    huge: /over the limit of 4194304 bytes/,
    deep: /nested more than 40 deep/,
    wide: /over 1000000 words and marks/,
    circle: /refers to itself/,
    aliases: /alias/,
    values: /over 1000000 values/,
  })) {
    await refuses(t, home, ['serve', '--config', `${name}.yaml`], cause);
  }
});

t.test('an import that is too large is refused, and adds nobody', async (t) => {
  const rows = Array.from({ length: 200_001 }, (_, n) => `u${n},u${n}@example.edu\n`);
  const home = writeFiles(t, {
    'casgate.yaml': SITE,
    'huge.csv': '',
    'wide.csv': `username,email\n"${'a'.repeat(8 * MIB)}`,
    'long.csv': `username,email\n${rows.join('')}`,
    'huge.conf': '',
  });
  for (const name of ['huge.csv', 'huge.conf']) growToGibibyte(join(home, name));
  await refuses(t, home, ['accounts', 'import', 'huge.csv'], /over 64 MiB/);
  await refuses(t, home, ['accounts', 'import', 'wide.csv'], /a row of over 1 MiB/);
  // The 200,000 accounts within the limit take 100 MB, and V8 gives up at about 80% of its cap.
  await refuses(t, home, ['accounts', 'import', 'long.csv'], /over 200,000 accounts/, '--max-old-space-size=160');
  t.strictSame(JSON.parse((await runCasgate(['accounts', 'list', '--json'], { cwd: home })).stdout), []);
  await refuses(t, home, ['import-apache', 'huge.conf'], /8 MiB/);
});
