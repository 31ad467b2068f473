import t from 'tap';
import { Browser, send } from '../support/browser.js';
import { startGateway } from '../support/gateway.js';
import { startMockCas } from '../support/mock-cas.js';
import { errorsOf } from '../support/settings.js';

const cas = await startMockCas(t);
const start = (t, same_site, site) => startGateway(t, { session: { same_site }, ...site }, { cas });

/** The response to the return from CAS, and the flags of each cookie that it sets. */
async function returnFromCas(url, headers) {
  const browser = new Browser();
  const back = await browser.request((await browser.request(`${url}/page`)).headers.location);
  const response = await browser.request(back.headers.location, { headers });
  const flagsOf = (name) =>
    response.headers['set-cookie']
      .filter((line) => line.startsWith(`casgate_${name}`))
      .map((line) => /SameSite=.*/.exec(line)[0]);
  return { browser, response, flagsOf };
}

t.test('none makes every cookie Secure, and in a frame also Partitioned', async (t) => {
  const { url } = await start(t, 'none');
  t.strictSame((await returnFromCas(url)).flagsOf('session'), ['SameSite=None; Secure']);
  const { flagsOf } = await returnFromCas(url, { 'sec-fetch-dest': 'iframe' });
  t.strictSame(flagsOf('session'), ['SameSite=None; Secure', 'SameSite=None; Secure; Partitioned']);
  t.equal(flagsOf('logins')[0], 'SameSite=None; Secure; Max-Age=10');
  t.match(errorsOf({ url: 'http://www.example.edu' }, { session: { same_site: 'none' } }), 'only over https');
});

t.test('with none, other sites can frame the sign-in, but not sign out or use the admin page', async (t) => {
  const { url } = await start(t, 'none', {
    login: { forced_redirect: false },
    response_headers: { 'Content-Security-Policy': 'frame-ancestors https://learn.example.org; img-src *' },
    admin: { allow: 'authenticated', share_origin: true },
  });
  const browser = new Browser();
  const ancestors = async (path) =>
    /frame-ancestors (.*)/.exec((await browser.request(url + path)).headers['content-security-policy'])[1];
  t.equal(await ancestors('/page'), 'https://learn.example.org');
  await browser.visit(`${url}/_casgate/login`);
  t.equal(await ancestors('/_casgate/admin'), "'none'");

  const crossSite = (destination) => ({ 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': destination });
  for (const [path, method, headers] of [
    ['logout', 'GET', crossSite('image')],
    ['logout', 'GET', crossSite('iframe')],
    ['logout', 'POST', crossSite('document')],
    ['logout', 'POST', { origin: 'https://other.example' }],
    ['admin', 'POST', crossSite('document')],
  ])
    t.equal((await browser.request(`${url}/_casgate/${path}`, { method, headers })).status, 403);
  t.equal((await browser.request(`${url}/page`)).status, 200);
  await browser.request(`${url}/_casgate/logout`, { headers: crossSite('document') });
  t.equal((await browser.request(`${url}/page`)).status, 401);
});

t.test('with strict, only a browser that has just signed in gets the page that goes on, and only once', async (t) => {
  const { url } = await start(t, 'strict');
  const { browser, response, flagsOf } = await returnFromCas(url);
  t.strictSame([flagsOf('session'), flagsOf('logins')], [['SameSite=Strict'], ['SameSite=Lax; Max-Age=10']]);
  const headers = { cookie: browser.cookiesFor(url).replace(/casgate_session[^;]*/, '') };
  const again = (await send(response.headers.location, { headers })).headers.refresh.replace('0; url=', '');
  t.equal((await browser.request(again)).headers.location, `${url}/page`);
  t.equal((await send(again, { headers })).status, 403);
  t.equal((await send(response.headers.location)).status, 403);
});
