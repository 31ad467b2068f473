// The files in examples/, with only their ports, host name and certificate changed, in real nginx, Caddy and Traefik.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import t from 'tap';
import WebSocket from 'ws';
import { parse } from 'yaml';
import { Browser, isLoginForm, send } from '../support/browser.js';
import { makeCertificates } from '../support/certificates.js';
import { exactly } from '../support/exactly.js';
import { seen, startGateway, writeFiles } from '../support/gateway.js';
import { freePort, waitFor } from '../support/ports.js';
import { startProgram } from '../support/processes.js';

const example = (name) => readFileSync(new URL(`../../examples/${name}`, import.meta.url), 'utf8');

const PROXIES = {
  nginx(t, adapt, port, { certFile, keyFile }) {
    const site = adapt(example('nginx/casgate.conf'))
      .replace('listen 443', `listen 127.0.0.1:${port}`)
      .replace('wiki.example.edu', 'localhost')
      .replace('/etc/ssl/wiki.pem', certFile)
      .replace('/etc/ssl/wiki.key', keyFile);
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
    const whole = `daemon off; pid nginx.pid; events {} http { access_log off; ${paths.join(' ')}\n${site} }`;
    const home = writeFiles(t, { 'nginx.conf': whole });
    return { home, command: ['/usr/sbin/nginx', '-p', home, '-e', 'stderr', '-c', 'nginx.conf'] };
  },
  caddy(t, adapt, port, { certFile, keyFile }) {
    const site = adapt(example('caddy/Caddyfile'))
      .replace('wiki.example.edu {', `$&\nbind 127.0.0.1\ntls ${certFile} ${keyFile}`)
      .replaceAll('wiki.example.edu', `localhost:${port}`);
    const home = writeFiles(t, { Caddyfile: `{\nadmin off\nauto_https off\n}\n${site}` });
    const env = { HOME: home, XDG_DATA_HOME: home, XDG_CONFIG_HOME: home };
    return { home, env, command: ['caddy', 'run', '--config', 'Caddyfile'] };
  },
  traefik(t, adapt, port, { certFile, keyFile }) {
    const site = adapt(example('traefik/dynamic.yml')).replaceAll('wiki.example.edu', 'localhost');
    const tls = { stores: { default: { defaultCertificate: { certFile, keyFile } } } };
    const home = writeFiles(t, { 'dynamic.yml': `${site}tls: ${JSON.stringify(tls)}\n` });
    const flags = [
      `--entrypoints.websecure.address=127.0.0.1:${port}`,
      '--providers.file.filename=dynamic.yml',
      '--global.checknewversion=false',
    ];
    return { home, command: ['traefik', ...flags] };
  },
};

async function startBehind(t, proxy, service) {
  const certificates = makeCertificates(t);
  const port = await freePort();
  const url = `https://localhost:${port}`;
  const { sites, trusted_proxies } = parse(example(`${proxy}/casgate.yaml`));
  const top = ({ cas }) => ({
    trusted_proxies,
    cas: { ...cas.cas, service },
    sites: [{ ...sites[0], url, assertion: true }],
  });
  const gateway = await startGateway(t, {}, { top, casOptions: { certificates } });
  const adapt = (text) =>
    text
      .replace(/(http:\/\/)?127\.0\.0\.1:3000\b/, gateway.app.url)
      .replaceAll('127.0.0.1:8080', `127.0.0.1:${gateway.port}`);
  const { command, ...options } = PROXIES[proxy](t, adapt, port, certificates.server);
  // Traefik listens before it has read its routes.
  const health = () => send(`${url}/_casgate/health`, { ca: certificates.ca }).catch(() => undefined);
  const ready = async () => (await health())?.status === 200;
  await startProgram(t, command, { ...options, ready });
  return { ...gateway, url, ca: certificates.ca };
}

const cases = ['nginx', 'caddy'].flatMap((proxy) => ['callback', 'page'].map((service) => [proxy, service]));
if (spawnSync('traefik', ['version']).status === 0) cases.push(['traefik', 'callback']);
else t.comment('NOT RUN: the Traefik example. Debian has no Traefik, and there is none on the PATH.');

for (const [proxy, service] of cases) {
  t.test(`behind ${proxy}, with service: ${service}`, async (t) => {
    const { url, ca, app, cas, log, stop } = await startBehind(t, proxy, service);
    const isTraefik = proxy === 'traefik';
    const bob = new Browser({ ca });
    const anonymous = (path, options) => send(url + path, { ca, ...options });

    await t.test('signing in leads to the page that was asked for', async (t) => {
      const page = await bob.signIn(`${url}/a%20b/c?y=%20&x=1`, 'bob');
      t.match(seen(page), {
        url: '/a%20b/c?y=%20&x=1',
        headers: { 'x-remote-user': exactly('bob'), 'x-remote-groups': exactly('editors') },
      });
      t.ok(seen(page).headers['x-remote-assertion']);
      t.equal(seen(page).headers.cookie, undefined);
    });

    await t.test("the app gets its own cookies, credentials and body, and none of casgate's cookies", async (t) => {
      const headers = { cookie: `a=1; ${bob.cookiesFor(url)}; b=2`, authorization: 'Bearer of-the-app' };
      t.match(seen(await bob.request(`${url}/save`, { method: 'POST', headers, body: 'text=hello' })), {
        method: 'POST',
        body: 'text=hello',
        headers: { cookie: /^a=1; b=2$/, authorization: 'Bearer of-the-app' },
      });
    });

    await t.test('no claimed identity reaches the app, in any spelling', async (t) => {
      const respelt = ['X_Remote_User', 'X.Remote.User'];
      const cleared = ['X-Remote-User', 'x-remote-groups', 'X-Remote-Assertion', 'Remote-User'];
      // Traefik passes these on, so casgate must refuse them.
      for (const name of respelt) {
        if (isTraefik) t.equal((await anonymous('/public/', { headers: { [name]: 'alice' } })).status, 400, name);
        else cleared.push(name);
      }
      const page = await anonymous('/public/', { headers: Object.fromEntries(cleared.map((name) => [name, 'alice'])) });
      t.strictSame(
        Object.keys(seen(page).headers).filter((name) => /remote/.test(name)),
        [],
      );
      for (const name of ['CAS-User', 'X-Remote-Role', 'X~Remote~User']) {
        const { status, text } = await anonymous('/public/', { headers: { [name]: 'alice' } });
        t.ok([200, 400].includes(status) && !text.includes('alice'), `${name}: ${status}`);
      }
      const dropping = await bob.request(`${url}/`, { headers: { connection: 'close, X-Remote-User' } });
      t.equal(seen(dropping).headers['x-remote-user'], 'bob', 'nor can Connection take the real one away');
    });

    await t.test("a refusal is casgate's page, and is logged once", async (t) => {
      const headers = { 'x-forwarded-uri': '/public/', 'x-original-url': '/public/' };
      t.match(await bob.request(`${url}/admin/`, { headers }), {
        status: 403,
        text: /signed in as <strong>bob<\/strong>/,
      });
      t.equal(log.lines.filter((line) => line.audit === 'refusal').length, 1);
    });

    await t.test('the app gets no path but the one that was authorised', async (t) => {
      const normalised = {
        '/admin/../public/': '/public/',
        '/admin/%2e%2e/public/': '/public/',
        '/public//x': '/public/x',
      };
      for (const [path, expected] of Object.entries(normalised)) {
        const page = await anonymous(path);
        // Traefik normalises a path before it asks casgate. The others would forward it as written.
        if (isTraefik) t.equal(seen(page).url, expected, path);
        else t.equal(page.status, 400, path);
      }
    });

    await t.test('no other request reaches the app', async (t) => {
      const before = app.requests.length;
      for (const path of ['/public/..;/admin/', '/public/a%2Fb']) t.equal((await anonymous(path)).status, 400, path);
      for (const path of ['/public/../admin/', '/public/%2e%2e/admin/']) {
        t.equal(
          (await anonymous(path, { headers: { cookie: bob.cookiesFor(url) } })).status,
          isTraefik ? 403 : 400,
          path,
        );
      }
      t.equal((await anonymous('/x', { headers: { accept: 'application/json' } })).status, 401);
      const form = { origin: url, 'content-type': 'application/x-www-form-urlencoded' };
      t.match(await anonymous('/x', { method: 'POST', headers: form, body: 'a=1' }), {
        status: 401,
        text: /Nothing was saved/,
      });
      t.equal(app.requests.length, before);
    });

    await t.test('a visitor cannot ask /_casgate/auth for the assertion', async (t) => {
      for (const path of ['/_casgate/auth', '/_casgate/%61uth', '/_casgate//auth', '/x/../_casgate/auth']) {
        const { status, headers } = await bob.request(url + path, {
          headers: { 'x-forwarded-uri': '/', 'x-forwarded-method': 'GET' },
        });
        t.ok(status >= 400 && !headers['x-remote-assertion'], path);
      }
    });

    await t.test('a WebSocket carries the identity', async (t) => {
      const socket = new WebSocket(`${url.replace('http', 'ws')}/live`, {
        ca,
        family: 4,
        headers: { cookie: bob.cookiesFor(url) },
      });
      t.teardown(() => socket.terminate());
      const first = await new Promise((resolve, reject) => socket.on('message', resolve).on('error', reject));
      t.equal(JSON.parse(first)['x-remote-user'], 'bob');
    });

    await t.test('an optional page shows to an anonymous visitor, and recognises someone whom CAS knows', async (t) => {
      const visitor = new Browser({ ca });
      t.equal(seen(await visitor.visit(`${url}/news/`)).headers['x-remote-user'], undefined);
      t.equal(seen(await visitor.visit(`${url}/news/`)).url, '/news/');
      const alice = new Browser({ ca });
      await cas.ticketFor(alice, 'https://portal.localhost/', 'alice');
      t.match(seen(await alice.visit(`${url}/news/?a=1`)), {
        url: /^\/news\/\?a=1$/,
        headers: { 'x-remote-user': exactly('alice') },
      });
      await alice.request(`${cas.url}/logout`);
      await waitFor(async () => (await alice.request(`${url}/_casgate/whoami`)).status === 401);
    });

    await t.test('single logout ends the session', async (t) => {
      await bob.request(`${cas.url}/logout`);
      await waitFor(async () => (await bob.request(`${url}/_casgate/whoami`)).status === 401);
      t.ok(isLoginForm(await bob.visit(`${url}/`)));
    });

    await t.test('with casgate down, the proxy denies even a public page', async (t) => {
      await stop();
      t.match((await anonymous('/public/')).status, isTraefik ? /^500$/ : /^50[23]$/);
    });
  });
}
