// File calls really hang here, in the thread that makes them. Each test waits until they do, so none depends on timing.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { startApp } from '../support/app.js';
import { Browser, send } from '../support/browser.js';
import { startCas } from '../support/cas-server.js';
import { startCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { temporaryFolder } from '../support/processes.js';

const SOURCE = fileURLToPath(new URL('support/hung-disk.c', import.meta.url));
const ANYONE = [{ path: '/**', allow: 'anyone' }];
const LARGE = 'x'.repeat(600_000);
const PASSWORD = { headers: { authorization: `Basic ${btoa('a:b')}` } };
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Every path with `/hung` in it is on the disk that can hang. */
async function start(t, { files = {}, site = () => ({}), hangsAtStart = false } = {}) {
  const control = temporaryFolder(t);
  const shim = join(control, 'shim.so');
  execFileSync('gcc', ['-shared', '-fPIC', '-o', shim, SOURCE, '-ldl']);
  const top = temporaryFolder(t);
  const basic = `AuthType Basic\nAuthName x\nAuthUserFile ${top}/hung-auth/users\nRequire valid-user`;
  const usual = {
    'www/page': 'page',
    'www/basic/.htaccess': basic,
    'www/basic/page': 'page',
    'hung-auth/users': 'a:{SHA}6dcfXufJLW3J6S/9rRe4vUlBj5g=',
    'hung-mirror/.htaccess': 'Require all granted',
    'hung-root/.htaccess': 'Require all granted',
    'hung-root/page': 'page',
  };
  writeFiles(t, { ...usual, ...files }, top);
  const hang = (call = 'all') => ['log', call].forEach((name) => writeFileSync(join(control, name), ''));
  if (hangsAtStart) hang();
  const [cas, app] = [await startCas(t), await startApp(t)];
  const mounts = {
    '/disk': { root: `${top}/hung-root`, listing: true },
    '/mirror': { upstream: app.url, htaccess: `${top}/hung-mirror` },
    '/app': { upstream: app.url },
  };
  const own = { root: `${top}/www`, mounts, rules: ANYONE, htaccess_options: { readable: [`${top}/hung-auth`] } };
  const env = { LD_PRELOAD: shim, HUNG_DISK: control };
  const settings = ({ url }) => ({ cas: cas.cas, sites: [{ url, ...own, ...site(top) }] });
  const casgate = await startCasgate(t, settings, { env });
  const hungPaths = () => readFileSync(join(control, 'log'), 'utf8');
  let fresh = 0;

  return {
    ...casgate,
    top,
    hang,
    release: (call = 'all') => rmSync(join(control, call)),
    isHung: () => existsSync(join(control, 'all')),
    untilHung: (...parts) => waitFor(() => parts.every((part) => hungPaths().includes(part))),
    status: async (path, options) => (await send(casgate.url + path, options)).status,
    /** A new file, a proxied request and a sign-in, which needs DNS and the store. */
    async othersWork() {
      const name = `new${fresh++}`;
      writeFiles(t, { [`www/${name}`]: name }, top);
      const responses = await Promise.all([
        send(`${casgate.url}/${name}`),
        send(`${casgate.url}/app/`),
        new Browser().signIn(`${casgate.url}/_casgate/login?return=/_casgate/whoami`, 'alice'),
      ]);
      return responses.every(({ status }) => status === 200);
    },
  };
}

/** Requests under way, with a count of those that have ended. */
function track(requests) {
  const tracked = { ended: 0, all: Promise.all(requests.map((request) => request.finally(() => tracked.ended++))) };
  return tracked;
}

t.test('a root, a mirror, a password file and a subfolder hang together, and nothing else does', async (t) => {
  const pages = times(50, (index) => [`hung-root/d${index}/page`, `www/hung-sub/${index}`]).flat();
  const site = await start(t, { files: Object.fromEntries(pages.map((name) => [name, ''])), hangsAtStart: true });
  const waiting = track([
    ...times(50, (index) => site.status(`/disk/d${index}/page`)),
    ...times(50, (index) => site.status(`/hung-sub/${index}`)),
    site.status('/mirror/x'),
    site.status('/basic/page', PASSWORD),
  ]);
  await site.untilHung('hung-root', 'hung-sub', 'hung-mirror', 'hung-auth');
  t.same([await site.othersWork(), waiting.ended], [true, 0]);
  site.release();
  t.same(new Set(await waiting.all), new Set([200]));
});

t.test('many hung homes leave a healthy one alone', async (t) => {
  const pages = times(20, (home) => times(home ? 5 : 50, (page) => [`hung${home}`, page])).flat();
  const site = await start(t, { site: (top) => ({ user_dirs: { root: `${top}/home/*/web` } }) });
  for (const call of ['all', 'open']) {
    for (const [user, page] of [...pages, ['bob', '']])
      writeFiles(t, { [`home/${user}/web/${call}${page}`]: '' }, site.top);
    site.hang(call);
    const waiting = track(pages.map(([user, page]) => site.status(`/~${user}/${call}${page}`)));
    await site.untilHung(...times(20, (home) => `/hung${home}`));
    t.same([await site.status(`/~bob/${call}`), await site.othersWork(), waiting.ended], [200, true, 0], call);
    site.release(call);
    t.same(new Set(await waiting.all), new Set([200]));
  }
});

t.test('each kind of call may be the one that hangs', async (t) => {
  const calls = ['stat', 'realpath', 'open', 'read', 'close', 'opendir'];
  const names = (call) => times(20, (index) => `${call}/${index}`);
  const files = calls.flatMap((call) => names(call).map((name, at) => [`hung-root/${name}`, at % 2 ? LARGE : '']));
  const site = await start(t, { files: Object.fromEntries(files) });
  for (const call of calls) {
    t.equal(await site.status('/disk/page'), 200);
    site.hang(call);
    const waiting = track([...names(call), `${call}/`].map((name) => site.status(`/disk/${name}`)));
    await site.untilHung('hung-root');
    t.ok(await site.othersWork(), call);
    site.release(call);
    t.same(new Set(await waiting.all), new Set([200]), call);
  }
});

t.test('a hang in the thread that confirms statuses in bulk holds up no other path', async (t) => {
  const deep = (index) => `/busy${index}${'/d'.repeat(40)}/page`;
  const site = await start(t, { files: Object.fromEntries(times(30, (index) => [`www${deep(index)}`, ''])) });
  const requestAll = () => Promise.all(times(30, (index) => site.status(deep(index))));
  const pid = Number(readFileSync(`/proc/${site.pid}/task/${site.pid}/children`, 'utf8')) || site.pid;
  const threads = () => readdirSync(`/proc/${pid}/task`).length;
  t.equal(await site.status('/disk/page'), 200);
  const before = threads();
  await waitFor(async () => (await requestAll()) && threads() > before);
  site.hang();
  const waiting = track([waitFor(async () => (await site.status('/disk/page')) !== 200 || !site.isHung())]);
  await site.untilHung('hung-root');
  t.same([new Set(await requestAll()), await site.othersWork()], [new Set([200]), true]);
  site.release();
  await waiting.all;
  await waitFor(async () => (await site.status('/disk/page')) === 200);
});

t.test('a disk that stays hung gives 503, holds up no reload and no stop, and is used when it returns', async (t) => {
  const site = await start(t);
  t.equal(await site.status('/disk/page'), 200);
  site.hang();
  await waitFor(async () => (await site.status('/disk/page')) === 503);
  await waitFor(() => /hung-root\S* was not read within 10 seconds/.test(site.log()));
  process.kill(site.pid, 'SIGHUP');
  await waitFor(() => site.log().includes('reloaded'));
  t.ok(await site.othersWork());
  site.release();
  await waitFor(async () => (await site.status('/disk/page')) === 200);

  site.hang();
  const request = new AbortController();
  const abandoned = fetch(`${site.url}/mirror/x`, { signal: request.signal });
  await site.untilHung('hung-mirror');
  request.abort();
  await t.rejects(abandoned);
  await site.kill();
  t.match(site.log(), /"stopped"/);
});
