import t from 'tap';
import { findSite } from '../../dist/access/explain-query.js';
import { Certificates } from '../../dist/server/listeners/certificates.js';
import { Browser, send } from '../support/browser.js';
import { makeCertificates } from '../support/certificates.js';
import { seen, startGateway } from '../support/gateway.js';
import { startMockCas } from '../support/mock-cas.js';
import { freePort } from '../support/ports.js';
import { errorsOf, settingsOf } from '../support/settings.js';

const cas = await startMockCas(t);
const top = ({ url, port, app }) => ({
  trusted_proxies: '127.0.0.1',
  sites: [
    { url, aliases: `http://*.www.localhost:${port}`, upstream: app.url },
    { url: `http://own.www.localhost:${port}`, upstream: app.url, rules: [{ path: '/**', allow: 'nobody' }] },
  ],
});
const { url, port } = await startGateway(t, {}, { cas, top });
const at = (label) => `http://${label}.www.localhost:${port}`;
const browser = new Browser();

t.test('a sign-in stays on the name that was asked for', async (t) => {
  const page = await browser.visit(`${at('a-1')}/page`);
  t.equal(cas.logins.at(-1).service, `${at('a-1')}/page`);
  t.has(seen(page).headers, { host: `a-1.www.localhost:${port}`, 'x-remote-user': 'alice' });
  t.equal((await browser.request(`${at('a-1')}/_casgate/login?return=${at('b')}/`)).status, 400);
});

t.test('the wildcard is one plain label, and a name that is spelled out wins', async (t) => {
  const statusFor = async (host) => (await send(url, { headers: { host } })).status;
  t.equal(await statusFor(`A.WWW.localhost.:${port}`), 302);
  t.equal(await statusFor(`OWN.www.localhost:${port}`), 403);
  for (const label of ['*', '', 'a.b', '-a', 'a_b', 'a%41', 'evil.example/', 'x@a', 'a'.repeat(64)])
    t.equal(await statusFor(`${label}.www.localhost:${port}`), 421, label);
  // Broken Punycode is no URL on Node 20, and an ordinary label on Node 24.
  t.equal(await statusFor(`xn--a.www.localhost:${port}`), URL.canParse(at('xn--a')) ? 302 : 421);
  for (const host of [`www.localhost:${port}`, 'a.www.localhost:1', `a.www.localhost.evil.example:${port}`])
    t.equal(await statusFor(host), 421, host);
});

t.test("Destination and forward-auth cannot reach another site's name", async (t) => {
  const ask = async (path, options) => (await browser.request(at('a-1') + path, options)).status;
  const copyTo = (label) => ask('/a', { method: 'COPY', headers: { destination: `${at(label)}/b` } });
  t.strictSame([await copyTo('a-1'), await copyTo('own')], [200, 502]);
  const headers = { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/' };
  const askFor = (label) =>
    ask('/_casgate/auth', { headers: { ...headers, 'x-forwarded-host': new URL(at(label)).host } });
  t.strictSame([await askFor('b'), await askFor('own')], [200, 400]);
});

t.test('plain http is redirected to the name that was asked for', async (t) => {
  const port = await freePort();
  const top = { listen: [{ address: `127.0.0.1:${port}`, redirect_to_https: true }] };
  const { url } = await startGateway(
    t,
    { url: 'https://example.edu', aliases: 'https://*.example.edu' },
    { cas, port, top },
  );
  for (const host of ['a.example.edu', 'A.example.edu:8080'])
    t.equal((await send(`${url}/b`, { headers: { host } })).headers.location, 'https://a.example.edu/b');
});

t.test('certificates and explain find the same site', async (t) => {
  const { server } = makeCertificates(t);
  const tls = { cert: server.certFile, key: server.keyFile };
  const { sites } = settingsOf(
    {},
    {
      sites: [
        { url: 'https://example.edu', aliases: 'https://*.example.edu', root: '/srv/a', tls },
        { url: 'https://own.example.edu', root: '/srv/b' },
      ],
    },
  );
  const certificates = new Certificates(sites[0].tls, sites);
  t.equal(certificates.for('A.example.edu'), certificates.for('example.edu'));
  t.not(certificates.for('a.b.example.edu'), certificates.for('example.edu'));
  t.not(certificates.for('own.example.edu'), certificates.for('example.edu'));
  t.equal(findSite(sites, 'https://a.example.edu/x').origin.origin, 'https://a.example.edu');
  t.equal(findSite(sites, 'https://own.example.edu/x').site, sites[1]);
  t.throws(() => findSite(sites, 'https://*.example.edu/x'), /is on no site/);
});

t.test('a wildcard elsewhere, or twice, is an error', async (t) => {
  t.match(errorsOf({ url: 'https://*.example.edu' }), 'with no wildcard');
  for (const aliases of ['https://*', 'https://a*.example.edu', 'https://*.*.example.edu', 'https://a.*.example.edu'])
    t.match(errorsOf({ aliases }), 'as its whole first label', aliases);
  t.match(errorsOf({ aliases: ['https://*.example.edu', 'https://*.example.edu'] }), 'has already');
});
