// Each configuration runs under Apache and then, as imported and on the same port, under casgate.
// IMPORT_SEED chooses other random hosts.
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import t from 'tap';
import { responds, Browser, send } from '../support/browser.js';
import { CASGATE, runCasgate } from '../support/cli.js';
import { exactly } from '../support/exactly.js';
import { freePort } from '../support/ports.js';
import { startProgram, temporaryFolder } from '../support/processes.js';
import { FILES, randomHosts } from './import-apache-random.js';
import { startApache } from './support/apache.js';
import { startDjangoCas } from './support/django-cas.js';

const SEED = Number(process.env.IMPORT_SEED ?? 1);
const USERS = ['alice', 'bob', 'carol'];
const FILE_PATHS = [
  ...FILES.filter((file) => !file.endsWith('.html')).map((file) => `/${file}`),
  '/also/x.txt',
  '/also/b/x.txt',
  '/app/x.txt',
  '/app/a/x.txt',
  '/app/a/b/x.txt',
  '/app/c/y.bak',
];
const FOLDER_PATHS = ['/', '/a/', '/a/b/', '/app/', '/app/a', '/app/a/', '/app/a/b'];

async function setUp(t) {
  const home = temporaryFolder(t);
  const root = join(home, 'www');
  for (const file of FILES) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), `file ${file}`);
  }
  const groupFile = join(home, 'groups');
  writeFileSync(groupFile, 'Staff: alice\nguests: carol\nstaff: carol\n');
  const server = createServer(({ url, headers }, response) =>
    response.end(url.endsWith('/headers') ? JSON.stringify(headers) : `app ${url}`),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return { root, groupFile, app: `http://127.0.0.1:${server.address().port}`, django: await startDjangoCas(t) };
}

/** Calls `collect(url, cookies)` for each host under each server. Gives `{ text, apache, casgate }` for each host. */
async function underBoth(t, { django }, mainServer, hosts, collect) {
  const port = await freePort();
  const urls = hosts.map((_, index) => `http://host${index}.localhost:${port}`);
  const virtual = (name, text) => `<VirtualHost *:${port}>\nServerName ${name}\n${text}\n</VirtualHost>`;
  const loginOrigin = `http://localhost:${port}`;
  const directives = [
    mainServer,
    virtual(loginOrigin, 'DocumentRoot /nowhere\n<Location />\nAuthType CAS\nRequire valid-user\n</Location>'),
    ...hosts.map((text, index) => virtual(urls[index], text)),
  ];
  const browsers = USERS.map(() => new Browser({ ca: django.ca }));
  const signIn = async (url) => {
    for (const [index, browser] of browsers.entries()) await browser.signIn(url, USERS[index]);
    return {
      nobody: '',
      ...Object.fromEntries(browsers.map((browser, index) => [USERS[index], browser.cookiesFor(url)])),
    };
  };

  const apache = await startApache(t, directives.join('\n'), { cas: django.cas, port });
  // mod_auth_cas accepts one host's session at every other.
  const cookies = await signIn(`${loginOrigin}/`);
  const results = [];
  for (const [index, url] of urls.entries()) results.push({ text: hosts[index], apache: await collect(url, cookies) });
  await apache.kill();

  const home = temporaryFolder(t);
  const imported = await runCasgate(['import-apache', join(apache.home, 'httpd.conf')]);
  t.equal(imported.status, 0, 'the import succeeds', { stderr: imported.stderr });
  writeFileSync(
    join(home, 'casgate.yaml'),
    imported.stdout.replace(/^data_dir:.*/m, 'workers: 1\nlog: { access: false }'),
  );
  const checked = await runCasgate(['check'], { cwd: home });
  t.equal(checked.status, 0, 'its output passes check', checked);
  await startProgram(t, [process.execPath, CASGATE, 'serve'], {
    home,
    ready: () => responds(`${loginOrigin}/_casgate/health`),
  });
  for (const [index, url] of urls.entries()) {
    results[index].casgate = await collect(url, await signIn(`${url}/_casgate/login?return=/_casgate/whoami`));
    results[index].yaml = imported.stdout.split('- url: ').find((site) => site.startsWith(url));
  }
  return results;
}

/** What each visitor gets, or `closed`. Neither server lets a file be changed, but a 405 comes after authorisation. */
async function whoGetsWhat(url, cookies) {
  const got = {};
  for (const path of [...FILE_PATHS, ...FOLDER_PATHS]) {
    // Apache looks for a folder's index file with GET, whatever the method.
    const methods = path.endsWith('/') && !path.startsWith('/app') ? ['GET'] : ['GET', 'POST', 'DELETE'];
    const asked = Object.entries(cookies).flatMap(([user, cookie]) =>
      methods.flatMap((method) =>
        ['127.0.0.1', '127.0.0.2'].map(async (from) => {
          const { status, text } = await send(url + path, { method, from, headers: cookie ? { cookie } : {} });
          const isOpen = status === 200 || status === 405;
          got[`${method} ${path} as ${user} from ${from}`] = !isOpen ? 'closed' : method === 'GET' ? text : 'open';
        }),
      ),
    );
    await Promise.all(asked);
  }
  return got;
}

function differences({ apache, casgate }, mustBeSame) {
  return Object.keys(apache)
    .filter((request) => apache[request] !== casgate[request] && (casgate[request] !== 'closed' || mustBeSame(request)))
    .map((request) => `${request}: Apache ${apache[request]}, casgate ${casgate[request]}`)
    .slice(0, 8);
}

const isForFile = (request) => FILE_PATHS.includes(request.split(' ')[1]);

function assertBothKinds(t, results) {
  const got = results.flatMap(({ casgate }) => Object.values(casgate));
  const share = got.filter((outcome) => outcome === 'closed').length / got.length;
  t.ok(share > 0.1 && share < 0.9, 'many requests are refused, and many are not', { share });
}

await t.test('an imported configuration', async (t) => {
  const fixture = await setUp(t);
  const { root, app, groupFile } = fixture;
  const mainServer = `DirectoryIndex index.html\n<Directory />\nRequire all denied\n</Directory>`;

  await t.test('decides as Apache does, with plain sections', async (t) => {
    const shared = `${mainServer}
      <Directory ${root}/a/b>\nRequire user bob\n</Directory>
      <Files y.bak>\nRequire user alice\n</Files>
      <Location /ab>\nRequire ip 127.0.0.2\n</Location>`;
    const hosts = randomHosts(fixture, { isPlain: true, seed: SEED, count: 8 });
    const results = await underBoth(t, fixture, shared, hosts, whoGetsWhat);
    for (const result of results)
      t.same(differences(result, isForFile), [], 'the same people get the same files', {
        text: result.text,
        yaml: result.yaml,
      });
    assertBothKinds(t, results);
  });

  await t.test('decides as Apache does, with patterns, expressions and passwords', async (t) => {
    const basic = `<Location /c>\nAuthType Basic\nAuthName c\nAuthUserFile ${groupFile}\nRequire valid-user\n</Location>`;
    const hosts = randomHosts(fixture, { isPlain: false, seed: SEED, count: 8 });
    const results = await underBoth(t, fixture, mainServer, [...hosts, `${hosts[0]}\n${basic}`], whoGetsWhat);
    for (const result of results)
      t.same(differences(result, isForFile), [], 'the same people get the same files', {
        text: result.text,
        yaml: result.yaml,
      });
    assertBothKinds(t, results);
  });

  await t.test('gives the app the headers that Apache gave it', async (t) => {
    const proxied = (lines) =>
      `ProxyPass / ${app}/\n<Location />\nAuthType CAS\nRequire valid-user\n${lines}\n</Location>`;
    const hosts = [
      proxied('CASAuthNHeader CAS-User\nCASScrubRequestHeaders On'),
      `CASAttributePrefix SSO_\nCASAttributeDelimiter ;\nProxyPreserveHost On\n${proxied('CASAuthNHeader On')}`,
      proxied('RequestHeader set X-Login expr=%{REMOTE_USER}\nRequestHeader unset X-Admin'),
    ];
    const seenByApp = async (url, { alice }) => {
      const { text } = await send(`${url}/headers`, {
        headers: { cookie: alice, 'x-login': 'root', ...(url.includes('host2') && { 'x-admin': '1' }) },
      });
      const isCompared = (name) =>
        /^(host|on|x-login|x-admin|cas-.*|sso_.*)$/.test(name) && !/date|isfromnewlogin/.test(name);
      return Object.fromEntries(Object.entries(JSON.parse(text)).filter(([name]) => isCompared(name)));
    };
    const results = await underBoth(t, fixture, mainServer, hosts, seenByApp);
    for (const { apache, casgate } of results) t.same(casgate, apache);
    t.match(
      results.map(({ casgate }) => casgate),
      [
        { 'cas-user': exactly('alice'), 'cas-memberof': exactly('admins,editors') },
        { on: exactly('alice'), sso_memberof: exactly('admins;editors') },
        { 'x-login': exactly('alice'), 'x-admin': undefined },
      ],
    );
  });

  await t.test('asks for a sign-in under CASGateway, where Apache fails those who have none', async (t) => {
    const host = `ProxyPass / ${app}/\n<Location />\nAuthType CAS\nCASGateway /\nRequire valid-user\n</Location>`;
    const anonymous = async (url) =>
      (await new Browser({ ca: fixture.django.ca }).visit(`${url}/news`)).text.startsWith('app ');
    t.match(await underBoth(t, fixture, mainServer, [host], anonymous), [{ apache: false, casgate: false }]);
  });
});
