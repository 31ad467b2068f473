import t from 'tap';
import { startApp } from '../../support/app.js';
import { send } from '../../support/browser.js';
import { startGateway, writeFiles } from '../../support/gateway.js';
import { errorsOf } from '../../support/settings.js';

const response_headers = {
  'X-Frame-Options': 'DENY',
  'X-Powered-By': '',
  Vary: 'Origin',
  'Set-Cookie': 'route=1',
  'Cache-Control': 'public, max-age=60, s-maxage=600',
  'CDN-Cache-Control': 'max-age=600',
  'Content-Security-Policy': 'default-src *',
  'Referrer-Policy': 'unsafe-url',
  'Access-Control-Allow-Origin': 'https://other.example.edu',
};

const app = await startApp(t, ({ url }, response) => {
  const own = { 'X-Frame-Options': 'SAMEORIGIN', 'X-Powered-By': 'PHP', Vary: 'Cookie', 'Set-Cookie': 'app=1' };
  const cacheControl = url.split('?')[1];
  response.writeHead(200, { ...own, ...(cacheControl && { 'Cache-Control': cacheControl }) }).end();
});
const site = {
  mounts: { '/files': { root: writeFiles(t, { 'a.txt': 'a' }) } },
  redirects: [{ from: '/old', to: '/new' }],
  rules: [{ path: ['/public', '/files/**'], allow: 'anyone' }],
  admin: { allow: { users: 'alice' }, share_origin: true },
};
const { url, signedIn } = await startGateway(t, site, { app, top: { response_headers } });
const alice = await signedIn('alice');

t.test('files, apps, errors, redirects and endpoints all get them', async (t) => {
  for (const path of ['/files/a.txt', '/public', '/files/none', '/%00', '/old', '/private', '/_casgate/whoami'])
    t.equal((await send(url + path)).headers['x-frame-options'], 'DENY', path);
  const { headers } = await send(`${url}/public`);
  t.equal(headers['x-powered-by'], undefined);
  t.equal(headers.vary, 'Cookie, Origin');
  t.strictSame(headers['set-cookie'], ['app=1', 'route=1']);
});

t.test('they open nothing personal to shared caches', async (t) => {
  const caching = ({ headers }) => [headers['cache-control'], headers['cdn-cache-control']];
  const [personal, unstored] = [
    ['private, max-age=60', undefined],
    ['no-store', undefined],
  ];
  t.strictSame(caching(await send(`${url}/public?no-cache`)), [response_headers['Cache-Control'], 'max-age=600']);
  t.strictSame(caching(await alice.request(`${url}/private`)), personal);
  t.strictSame(caching(await alice.request(`${url}/public`)), personal);
  t.strictSame(caching(await send(`${url}/public?private`)), personal);
  t.strictSame(caching(await send(`${url}/public?no-store`)), unstored);
  t.strictSame(caching(await send(`${url}/private`)), unstored);
  t.strictSame(caching(await alice.request(`${url}/_casgate/whoami`)), unstored);
});

t.test("casgate's own pages keep their protection", async (t) => {
  const { status, headers } = await alice.request(`${url}/_casgate/admin`);
  t.equal(status, 200);
  t.match(headers['content-security-policy'], /^default-src 'none';.* frame-ancestors 'none'$/);
  t.equal(headers['referrer-policy'], 'same-origin');
  t.equal(headers['access-control-allow-origin'], undefined);
});

t.test("framing, and casgate's cookies, cannot be set", async (t) => {
  for (const name of ['Content-Length', 'Transfer-Encoding', 'connection', 'Content-Encoding'])
    t.match(errorsOf({ response_headers: { [name]: '1' } }), 'cannot be set for a whole site', name);
  t.match(errorsOf({ response_headers: { 'Set-Cookie': '__Host-casgate_session=x' } }), 'starts with casgate_');
  t.match(errorsOf({ response_headers: { 'X-A': 'a\r\n\r\nb' } }), 'holds a line break');
});
