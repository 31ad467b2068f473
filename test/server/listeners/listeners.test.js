import { X509Certificate, generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import t from 'tap';
import WebSocket from 'ws';
import { send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { seen, startGateway, writeFiles } from '../../support/gateway.js';
import { freePort } from '../../support/ports.js';
import { certificateFor, filesOf, PUBLIC, startAppWith, startSecure } from '../support.js';

t.test('TLS', async (t) => {
  const certificates = makeCertificates(t);
  const { ca } = certificates;

  await t.test("a site's names get its certificate, and all others the listener's", async (t) => {
    const own = certificates.issue(['a.localhost', 'b.localhost']);
    const site = { url: 'https://a.localhost', aliases: 'https://b.localhost', tls: filesOf(own) };
    const { port } = await startSecure(t, certificates, site);
    for (const name of ['a.localhost', 'B.localhost']) t.equal(await certificateFor(port, name), own.cert.trim());
    for (const name of ['c.localhost', undefined])
      t.equal(await certificateFor(port, name), certificates.server.cert.trim());
  });

  await t.test("a listener's certificate with another type of key does not displace a site's", async (t) => {
    // A client that checks no signature cannot tell that the key was swapped in afterwards.
    const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const { default: forge } = await import('node-forge');
    const parse = (bytes) => forge.asn1.fromDer(bytes.toString('binary'));
    const tree = parse(new X509Certificate(certificates.server.cert).raw);
    tree.value[0].value[6] = parse(publicKey.export({ type: 'spki', format: 'der' }));
    const cert = new X509Certificate(Buffer.from(forge.asn1.toDer(tree).getBytes(), 'binary')).toString();
    const folder = writeFiles(t, { cert, key: privateKey.export({ type: 'pkcs8', format: 'pem' }) });
    const server = { certFile: join(folder, 'cert'), keyFile: join(folder, 'key') };
    const { port } = await startSecure(t, { server }, { tls: filesOf(certificates.server) });
    t.equal(await certificateFor(port, 'localhost'), certificates.server.cert.trim());
    t.equal(await certificateFor(port, 'other.localhost'), cert.trim());
  });

  await t.test('HTTP/1.1 keeps WebSockets and Expect', async (t) => {
    const { url } = await startSecure(t, certificates);
    const socket = new WebSocket(url.replace('https', 'wss'), { ca, family: 4 });
    t.teardown(() => socket.terminate());
    t.match(JSON.parse((await once(socket, 'message'))[0]), { 'x-forwarded-proto': 'https' });
    const posted = await send(url, { ca, method: 'POST', headers: { expect: '100-continue' }, body: 'sent' });
    t.equal(seen(posted).body, 'sent');
  });

  await t.test('plain HTTP on the TLS port is closed, and harms nothing', async (t) => {
    const { url } = await startSecure(t, certificates);
    await t.rejects(send(url.replace('https', 'http')));
    t.equal((await send(url, { ca })).status, 200);
  });

  await t.test("hsts is on every response of an https site, once, in place of the app's", async (t) => {
    const headers = { 'strict-transport-security': 'max-age=1', 'set-cookie': ['a=1', 'b=2'] };
    const app = await startAppWith(t, { '/open': (_request, response) => response.writeHead(200, headers).end() });
    const rules = [
      { path: '/open', allow: 'anyone' },
      { path: '/denied', allow: 'nobody' },
    ];
    const { url } = await startSecure(t, certificates, { hsts: '1d', rules }, { app });
    for (const path of ['/open', '/denied', '/needs-login', '/_casgate/whoami', '/%zz']) {
      t.equal((await send(url + path, { ca })).headers['strict-transport-security'], 'max-age=86400', path);
    }
    t.strictSame((await send(`${url}/open`, { ca })).headers['set-cookie'], ['a=1', 'b=2']);
    const plain = await startGateway(t, { hsts: '1d', rules: PUBLIC });
    t.notOk((await send(plain.url)).headers['strict-transport-security']);
  });

  await t.test('a listener cannot both speak TLS and redirect', async (t) => {
    const listen = [{ address: '127.0.0.1:0', tls: filesOf(certificates.server), redirect_to_https: true }];
    await t.rejects(startGateway(t, {}, { top: { listen } }), /listen\[0\] has "tls", so it cannot redirect/);
  });
});

t.test("a redirect to https is built from the site's address, never from the request's", async (t) => {
  const top = ({ port }) => ({ listen: [{ address: `127.0.0.1:${port}`, redirect_to_https: true }] });
  const site = { url: 'https://localhost:8443', aliases: 'http://plain.localhost', rules: PUBLIC };
  const { url, app } = await startGateway(t, site, { top });
  t.match(await send(`${url}/a%20b?x=1`), { status: 301, headers: { location: 'https://localhost:8443/a%20b?x=1' } });
  t.match(await send(url, { method: 'POST', headers: { host: 'LOCALHOST:99' } }), {
    status: 308,
    headers: { location: /^https:\/\/localhost:8443\/$/ },
  });
  t.equal((await send(url, { headers: { host: 'other.localhost' } })).status, 421);
  t.equal((await send(`${url}/_casgate/health`)).status, 200);
  t.equal(app.requests.length, 0);
  t.equal((await send(url, { headers: { host: 'plain.localhost' } })).status, 200, 'an http address is served');
});

t.test('IPv6 and IPv4 can share a port', async (t) => {
  const port = await freePort();
  const top = { listen: [`[::1]:${port}`, `127.0.0.1:${port}`] };
  const { url } = await startGateway(t, { aliases: `http://[::1]:${port}`, rules: PUBLIC }, { port, top });
  t.equal((await (await fetch(`http://[::1]:${port}/`)).json()).headers['x-forwarded-for'], '::1');
  t.equal(seen(await send(url)).headers['x-forwarded-for'], '127.0.0.1');
});
