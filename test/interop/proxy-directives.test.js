// mod_proxy's directives under Apache and under casgate: the same app must get the same request.
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startApp } from '../support/app.js';
import { send } from '../support/browser.js';
import { makeCertificates } from '../support/certificates.js';
import { startGateway, writeFiles } from '../support/gateway.js';
import { freePort } from '../support/ports.js';
import { CASES } from './proxy-directives-cases.js';
import { startApache } from './support/apache.js';

const MODULES = `mpm_event authn_core authz_core auth_cas mime setenvif headers rewrite proxy proxy_http proxy_balancer
  slotmem_shm lbmethod_byrequests ssl socache_shmcb`.split(/\s+/);
const UNUSED_CAS = { url: 'https://localhost', ca_file: import.meta.dirname };
const SHOWN = ['host', 'x-forwarded-for', 'x-forwarded-host', 'x-forwarded-server', 'x-test', 'via', 'upgrade'];

const appNamed =
  (name) =>
  ({ url, headers }, response) => {
    const [, field, value] = /^(.*?)=(.*)$/.exec(headers['x-respond'] ?? '') ?? [];
    if (field === 'status') response.statusCode = Number(value);
    else if (field) response.setHeader(field, value);
    response.end(['app', name, url, ...SHOWN.map((shown) => headers[shown] ?? '-')].join(' '));
  };

async function startSecureApps(t) {
  const { ca, caFile, server, client, issue } = makeCertificates(t);
  const settings = {
    GOOD: server,
    EXPIRED: issue(['localhost'], { notAfter: new Date(Date.now() - 86_400_000) }),
    MISNAMED: issue(['other.example']),
    MUTUAL: { ...server, ca, requestCert: true },
  };
  const values = { AUTHORITY: caFile, STRANGER: makeCertificates(t).caFile };
  values.CLIENT = join(writeFiles(t, { 'client.pem': client.cert + client.key }), 'client.pem');
  for (const [name, tls] of Object.entries(settings)) {
    values[name] = (await startApp(t, appNamed(name), { tls })).url.replace('127.0.0.1', 'localhost');
  }
  return values;
}

async function askAll(url, requests, expand) {
  const summaries = [];
  for (const request of requests) {
    const [path, ...fields] = expand(request).split(' | ');
    const { status, headers, text } = await send(url + path, {
      headers: Object.fromEntries(fields.map((field) => field.split(/: (.*)/, 2))),
    });
    const shown = [headers.location, headers['content-location'], headers['set-cookie']].filter(Boolean);
    const isOwnPage = !/^(app|file) /.test(text) && status >= 400;
    // For an app that is down Apache says 503, for a refused certificate 500, and for a path that it does not take 404.
    const kind = { 503: 502, 400: 404, ...(isOwnPage && { 500: 502 }) }[status] ?? status;
    summaries.push([request, '=>', kind, ...shown, isOwnPage ? '' : text].join(' '));
  }
  return summaries;
}

await t.test('mod_proxy', { timeout: 120_000 }, async (t) => {
  const root = writeFiles(t, { 'page.txt': 'file page.txt' });
  const socketPath = join(root, 'app.sock');
  await startApp(t, appNamed('socket'), { socketPath });
  chmodSync(socketPath, 0o666);
  const values = { ROOT: root, SOCKET: socketPath, DOWN: `http://127.0.0.1:${await freePort()}` };
  for (const name of 'ABC') values[name] = (await startApp(t, appNamed(name), { webSockets: false })).url;
  values.WS = values.A.replace('http', 'ws');
  Object.assign(values, await startSecureApps(t));
  const expand = (text) => text.replace(/@([A-Z]+)@/g, (_, name) => values[name]);

  for (const [name, { directives: written, requests }] of Object.entries(CASES)) {
    if (process.argv.length > 2 && !process.argv.includes(name)) continue;
    await t.test(name, async (t) => {
      const directives = `DocumentRoot ${root}\n${expand(written)}`;
      const apache = await startApache(t, `<VirtualHost *>\n${directives}\n</VirtualHost>`, {
        cas: UNUSED_CAS,
        modules: MODULES,
      });
      const expected = await askAll(apache.url, requests, expand);
      await apache.kill();
      const site = { directives, upstream: undefined, rules: [{ path: '/**', allow: 'anyone' }] };
      const { url } = await startGateway(t, site, { port: apache.port });
      t.strictSame(await askAll(url, requests, expand), expected);
    });
  }
});
