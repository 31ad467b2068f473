// The set-ups and recipes of docs/headers.md, with django-cas-server and Chromium.
import { randomBytes } from 'node:crypto';
import { chmodSync, readFileSync } from 'node:fs';
import t from 'tap';
import { Browser, send } from '../support/browser.js';
import { runCasgate } from '../support/cli.js';
import { HOUR, startGateway, writeFiles } from '../support/gateway.js';
import { startProgram, temporaryFolder } from '../support/processes.js';
import { git, recipe, startCgit, startDjango, startDokuWiki, startUpstream } from './real-apps-support.js';
import { openTab, startChromium } from './support/chromium.js';
import { startDjangoCas } from './support/django-cas.js';
import { USERS } from './support/users.js';

async function signIn(tab, user) {
  await tab.locator('[name=username]').fill(user);
  await tab.locator('[name=password]').fill(user);
  await tab.locator('[name=password]').press('Enter');
  await tab.waitForURL(/^http:/);
}

async function testDokuWiki(t, cas, tabOf) {
  const { url, clock, stored, configFile } = await startDokuWiki(t, cas);
  const tab = await tabOf('alice', `${url}/doku.php?id=plans&do=edit`);
  const failed = [];
  tab.on('response', (response) => response.status() >= 400 && failed.push(response.url()));
  const save = async (text) => {
    await tab.locator('#wiki__text').fill(text);
    await tab.getByRole('button', { name: 'Save' }).click();
  };

  await t.test('casgate check finds nothing in the stock files', async (t) => {
    const { stdout } = await runCasgate(['check', '--config', configFile]);
    t.match(stdout, /is in order/);
  });

  await t.test('an edit is saved under the name that CAS gave', async (t) => {
    t.match(await tab.locator('#dokuwiki__usertools').innerText(), 'Alice Example (alice)');
    await save('Plans by Zoë 李');
    await tab.locator('.page p', { hasText: 'Plans by Zoë 李' }).waitFor();
    t.equal(new URL(tab.url()).pathname, '/plans', 'and shown at a pretty URL');
    t.match(String(stored('meta/plans.changes')), '\tplans\talice\t');
  });

  await t.test('an upload through the media manager arrives whole, and is served back as private', async (t) => {
    const buffer = randomBytes(1_500_000);
    await tab.goto(`${url}/doku.php?do=media&tab_files=upload`);
    await tab
      .locator('.qq-upload-button input')
      .setInputFiles({ name: 'plan.pdf', mimeType: 'application/pdf', buffer });
    await tab.locator('#mediamanager__upload_button').click();
    await tab.locator('.qq-upload-success').waitFor();
    t.match(String(stored('media_meta/plan.pdf.changes')), '\tplan.pdf\talice\t');
    const download = await tab.request.get(`${url}/_media/plan.pdf`);
    t.ok(buffer.equals(await download.body()));
    t.match(download.headers()['cache-control'], /^private/);
    t.same(failed, [], 'no style, script or picture was refused');
  });

  await t.test("casgate itself refuses what the stock files deny, even to the wiki's administrator", async (t) => {
    await tab.goto(`${url}/doku.php?do=admin`);
    t.equal(await tab.getByRole('link', { name: 'Configuration Settings' }).count(), 1);
    for (const path of [
      '/VERSION',
      '/inc/init.php',
      '/bin/dwpage.php',
      '/vendor/autoload.php',
      '/install.php',
      '/install.php/x',
    ]) {
      const response = await tab.goto(url + path);
      t.equal(response.status(), 403, path);
    }
  });

  await t.test('the wiki lets someone outside the group read, and not write', async (t) => {
    const carol = await tabOf('carol', `${url}/doku.php?id=plans&do=edit`);
    t.equal(await carol.locator('#wiki__text').inputValue(), 'Plans by Zoë 李');
    t.equal(await carol.locator('#wiki__text').isEditable(), false);
    await carol.setExtraHTTPHeaders({ 'X-Remote-Groups': 'editors', X_Remote_Groups: 'editors' });
    await carol.reload();
    t.equal(await carol.locator('#wiki__text').isEditable(), false, 'whatever her browser claims');
  });

  await t.test('an edit saved after both sessions have ended is kept through the sign-in', async (t) => {
    await tab.goto(`${url}/doku.php?id=plans&do=edit`);
    clock.advance(2 * HOUR);
    await tab.context().clearCookies({ name: 'sessionid' });
    await save('An hour of work');
    await signIn(tab, 'alice');
    t.equal(String(stored('pages/plans.txt')), 'Plans by Zoë 李');
    await tab.getByRole('button', { name: 'Send the form' }).click();
    await tab.locator('.page p', { hasText: 'An hour of work' }).waitFor();
    t.equal(String(stored('pages/plans.txt')), 'An hour of work');
  });

  await t.test("the wiki's own link signs out, and the next person in that browser is themselves", async (t) => {
    await tab.getByRole('link', { name: 'Log Out' }).click();
    await tab.waitForURL(`${url}/_casgate/logout`);
    t.equal((await tab.request.get(`${url}/_casgate/whoami`)).status(), 401);
    await tab.locator(`a[href^="${cas.url}/logout"]`).click();
    await tab.waitForURL(/^https:/);
    await tab.goto(url);
    await signIn(tab, 'bob');
    t.match(await tab.locator('#dokuwiki__usertools').innerText(), "Bob O'Example & Sons (bob)");
  });
}

async function testCgit(t, cas, tabOf) {
  const { url } = await startCgit(t, cas, { 'public/tools.git': 'Free tools', 'staff/payroll.git': 'Salaries' });
  const clone = async (path, token) => {
    const folder = temporaryFolder(t);
    const header = token ? ['-c', `http.extraHeader=Authorization: Bearer ${token}`] : [];
    await git(folder, ...header, 'clone', url + path, '.');
    return readFileSync(`${folder}/README`, 'utf8');
  };
  const tokenOf = async (user) => {
    const redirectUrl = `${url.replace('localhost', '127.0.0.1')}/done`;
    const start = `${url}/_casgate/client/login/sso/redirect?${new URLSearchParams({ redirectUrl })}`;
    const last = await new Browser({ ca: cas.ca }).signIn(start, user);
    const body = JSON.stringify({ type: 'm.login.token', token: new URL(last.url).searchParams.get('loginToken') });
    return JSON.parse((await send(`${url}/_casgate/client/login`, { method: 'POST', body })).text).access_token;
  };

  await t.test('a member of the group browses a restricted repository, and others are refused', async (t) => {
    const bob = await tabOf('bob', `${url}/staff/`);
    for (const name of ['payroll.git', 'tree', 'README']) await bob.getByRole('link', { name, exact: true }).click();
    t.equal(await bob.locator('td.lines').innerText(), 'Salaries');
    const carol = await tabOf('carol', `${url}/staff/payroll.git/tree/README`);
    t.equal((await carol.reload()).status(), 403);
  });

  await t.test('a query on the public path finds public repositories only', async (t) => {
    t.equal((await send(`${url}/public/?url=tools.git/plain/README`)).text, 'Free tools');
    for (const name of ['payroll.git', 'staff/payroll.git', '../staff/payroll.git']) {
      t.notMatch((await send(`${url}/public/?url=${name}/plain/README`)).text, 'Salaries', name);
    }
  });

  await t.test("git clones a public repository freely, and a restricted one with a member's token", async (t) => {
    t.equal(await clone('/public/tools.git'), 'Free tools');
    t.equal(await clone('/staff/payroll.git', await tokenOf('bob')), 'Salaries');
    await t.rejects(clone('/staff/payroll.git', await tokenOf('carol')), /error: 403/);
    await t.rejects(clone('/staff/payroll.git'), /unable to/, 'without one it gets no further than CAS');
  });
}

async function testDjango(t, cas, tabOf) {
  const { url } = await startDjango(t, cas);
  const tab = await tabOf('alice', `${url}/grades/`);
  const posted = await tab.request.post(`${url}/grades/caf%C3%A9?term=2`, { data: randomBytes(500_000) });
  t.strictSame(await posted.json(), { user: 'alice', url: `${url}/grades/caf%C3%A9?term=2`, bytes: 500_000 });
  const headers = { 'Remote-User': 'alice', REMOTE_USER: 'alice' };
  t.equal(JSON.parse((await send(`${url}/news/`, { headers })).text).user, 'AnonymousUser');
  t.equal((await send(`${url}/grades/`, { headers })).status, 302);
}

const PHP_PAGE = { 'index.php': "<?php echo $_SERVER['REMOTE_USER'] ?? 'nobody';" };
const WSGI_APP = `
@remote_user
def application(environ, start_response):
    start_response("200 OK", [])
    return [environ.get("REMOTE_USER", "nobody").encode("latin-1")]
`;

/** Each starts an upstream whose /index.php responds with REMOTE_USER. */
const RECIPES = {
  'Apache with PHP': (t, cas) => startUpstream(t, cas, `DocumentRoot ${writeFiles(t, PHP_PAGE)}\n${recipe('apache')}`),
  'Apache with CGI'(t, cas) {
    const root = writeFiles(t, { who: '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n%s" "${REMOTE_USER-nobody}"' });
    chmodSync(`${root}/who`, 0o755);
    return startUpstream(t, cas, `ScriptAlias /index.php ${root}/who\n${recipe('apache')}`);
  },
  PHP(t, cas) {
    const root = writeFiles(t, { ...PHP_PAGE, 'prepend.php': recipe('php') });
    return startUpstream(t, cas, `DocumentRoot ${root}\nphp_value auto_prepend_file ${root}/prepend.php`);
  },
  async 'WSGI on a Unix socket'(t) {
    const home = writeFiles(t, { 'app.py': recipe('python') + WSGI_APP });
    const url = `unix:${home}/http.sock`;
    const ready = (log) => log().includes('Listening at');
    await startProgram(t, ['/usr/bin/gunicorn', `--bind=${url}`, 'app'], { home, ready });
    return { url };
  },
};

async function testRecipe(t, cas, app) {
  const site = { rules: [{ path: '/**', allow: 'anyone' }] };
  const { url, signedIn } = await startGateway(t, site, { cas, app });
  const headers = { 'X-Remote-User': 'alice', X_Remote_User: 'alice', 'Remote-User': 'alice', REMOTE_USER: 'alice' };
  const zoe = await signedIn('zoë 李', { ca: cas.ca });
  t.equal((await zoe.request(`${url}/index.php`, { headers })).text, 'zoë 李');
  t.equal((await send(`${url}/index.php`, { headers })).text, 'nobody');
}

async function testLocalPages(t, cas) {
  const statusFrom = async (directives) => {
    const app = await startUpstream(t, cas, `Include /etc/apache2/mods-available/status.conf\n${directives}`);
    const site = { rules: [{ path: '/**', allow: 'anyone' }] };
    const { url } = await startGateway(t, site, { cas, app, top: { trusted_proxies: ['127.0.0.1'] } });
    return (await send(`${url}/server-status`, { headers: { 'X-Forwarded-For': '192.0.2.7' } })).status;
  };
  t.equal(await statusFrom(recipe('apache')), 403);
  t.equal(await statusFrom(''), 200, 'which is open without it');
}

t.test('real apps', async (t) => {
  const users = { ...USERS, 'zoë 李': {} };
  const [cas, chromium] = await Promise.all([startDjangoCas(t, { users }), startChromium(t)]);
  const tabOf = async (user, url) => {
    const tab = await openTab(chromium, { ignoreHTTPSErrors: true });
    await tab.goto(url);
    await signIn(tab, user);
    return tab;
  };

  await t.test('DokuWiki on PHP-FPM', (t) => testDokuWiki(t, cas, tabOf));
  await t.test('cgit on fcgiwrap', (t) => testCgit(t, cas, tabOf));
  await t.test("Django's RemoteUserMiddleware on uWSGI", (t) => testDjango(t, cas, tabOf));
  for (const [name, start] of Object.entries(RECIPES)) {
    await t.test(`${name}: only casgate sets REMOTE_USER`, async (t) => testRecipe(t, cas, await start(t, cas)));
  }
  await t.test("the Apache recipe keeps visitors out of Debian's /server-status", (t) => testLocalPages(t, cas));
});
