import { createLocalJWKSet, jwtVerify } from 'jose';
import t from 'tap';
import { withIssuer } from '../login/oauth2/support.js';
import { Browser, send } from '../support/browser.js';
import { exactly } from '../support/exactly.js';
import { startGateway, writeFiles } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';

const rules = [
  { path: '/**', methods: ['DELETE'], allow: 'nobody' },
  { path: '/public/**', allow: 'anyone' },
  { path: '/news/**', allow: 'optional' },
  { path: '/office/**', allow: { ips: ['10.0.0.0/8'] } },
  { path: '/admin/**', allow: { groups: ['admins'] } },
];

async function start(t, site = {}, others = []) {
  const top = ({ url }) => ({
    trusted_proxies: ['127.0.0.1'],
    sites: [{ url, rules, assertion: true, ...site }, ...others],
  });
  const gateway = await startGateway(t, {}, { top });
  const ask = (browser, uri, { method = 'GET', query = '', headers, from } = {}) =>
    browser.request(`${gateway.url}/_casgate/auth${query}`, {
      from,
      headers: { 'x-forwarded-method': method, 'x-forwarded-uri': uri, ...headers },
    });
  return { ...gateway, ask };
}

t.test('forward-auth', async (t) => {
  const open = { url: 'http://open.localhost', forward_auth: true, rules: [{ path: '/**', allow: 'anyone' }] };
  const htaccess = writeFiles(t, { 'public/shut/.htaccess': 'Require all denied' });
  const { url, ask, signedIn, cas, port } = await start(t, { forward_auth: true, htaccess }, [open]);
  const bob = await signedIn('bob');
  const status = async (...request) => (await ask(...request)).status;

  await t.test('decides as the gateway does', async (t) => {
    t.match(await ask(bob, '/x'), {
      status: 200,
      headers: { 'x-remote-user': exactly('bob'), 'x-remote-assertion': /^ey/ },
    });
    t.equal(await status(bob, '/admin/'), 403);
    t.equal(await status(bob, '/x', { method: 'DELETE' }), 403);
    t.equal(await status(bob, '/public/shut/a'), 403);
    t.equal(await status(bob, '/office/'), 403);
    t.equal(await status(bob, '/office/', { headers: { 'x-forwarded-for': '10.1.2.3' } }), 200);
  });

  await t.test('the assertion verifies with the published keys', async (t) => {
    const keys = createLocalJWKSet(JSON.parse((await send(`${url}/_casgate/jwks.json`)).text));
    t.equal((await jwtVerify((await ask(bob, '/x')).headers['x-remote-assertion'], keys)).payload.sub, 'bob');
  });

  await t.test('a whole sign-in works with only its responses passed on, as Traefik does', async (t) => {
    const browser = new Browser();
    const service = new URL((await ask(browser, '/x')).headers.location).searchParams.get('service');
    t.equal(service, `${url}/x`);
    const query = `?ticket=${await cas.ticketFor(browser, service, 'alice')}`;
    t.equal((await ask(browser, `/x${query}`, { query })).headers.location, `${url}/x`);
    t.equal((await ask(browser, '/admin/')).headers['x-remote-user'], 'alice');
    t.match((await ask(new Browser(), '/news/')).headers.location, /gateway=true/);
  });

  await t.test("a state parameter cannot swap in another page's path", async (t) => {
    const state = Buffer.from(JSON.stringify({ t: '/public/', gateway: 1 })).toString('base64url');
    for (const browser of [bob, new Browser()]) t.not(await status(browser, `/admin/x?_casgate=${state}`), 200);
  });

  await t.test('status_only gives 200, 401 or 403, and sets no cookie', async (t) => {
    const expected = {
      '/x': 401,
      '/news/': 401,
      '/public/?ticket=ST-1': 401,
      '/public/?ticket=7': 200,
      '/public/shut/': 403,
    };
    for (const [uri, code] of Object.entries(expected)) {
      t.equal(await status(new Browser(), uri, { query: '?status_only' }), code, uri);
    }
    t.equal((await ask(new Browser(), '/x', { query: '?status_only' })).headers['set-cookie'], undefined);
  });

  await t.test('the "OK" to a logout message is not a yes', async (t) => {
    const message = '<LogoutRequest><SessionIndex>ST-1</SessionIndex></LogoutRequest>';
    t.match(await ask(new Browser(), `/admin/?logoutRequest=${encodeURIComponent(message)}`), {
      status: 403,
      text: 'OK',
    });
  });

  await t.test('only a trusted proxy may ask, and only by one convention', async (t) => {
    t.equal(await status(bob, '/public/', { from: '127.0.0.2' }), 403);
    t.equal(await status(bob, ['/public/', '/admin/']), 400);
    t.equal(await status(bob, '/x', { method: 'delete' }), 400);
    t.equal((await send(`${url}/_casgate/auth`, { headers: { 'x-original-url': `${url}/public/` } })).status, 400);
    t.equal(await status(bob, '/admin/', { headers: { 'x-original-url': '/public/' } }), 403);
    t.equal(
      await status(bob, '/admin/', { headers: { host: 'open.localhost', 'x-forwarded-host': `localhost:${port}` } }),
      400,
    );
    t.equal(
      await status(bob, '/x', { headers: { host: 'casgate:8080', 'x-forwarded-host': `localhost:${port}` } }),
      200,
    );
  });

  await t.test('a path that is not canonical is refused', async (t) => {
    for (const uri of [
      '/a/../public/',
      '/public/.',
      '/public/%2e/',
      '//public/',
      '/public/a/%2E%2E',
      '/public/#',
      'public',
      '/_casgate/auth',
    ]) {
      t.equal(await status(bob, uri), 400, uri);
    }
    for (const uri of ['/', '/public', '/public/caf%C3%A9/?next=//a/../b']) t.equal(await status(bob, uri), 200, uri);
  });

  await t.test('an identity header that the proxy would not replace denies the request', async (t) => {
    for (const name of ['X_Remote_User', 'X.Remote.User', 'X-Remote-Role', 'CAS-User']) {
      t.equal(await status(bob, '/x', { headers: { [name]: 'alice' } }), 400, name);
    }
    t.equal((await ask(bob, '/x', { headers: { 'X-Remote-User': 'alice' } })).headers['x-remote-user'], 'bob');
  });
});

t.test("a script's ticket allows its one request", async (t) => {
  const { ask, cas, url } = await start(t, { forward_auth: true, cas: { direct_tickets: true } });
  const uri = `/x?ticket=${await cas.ticketFor(new Browser(), `${url}/x`, 'bob')}`;
  const asScript = () => ask(new Browser(), uri, { headers: { accept: 'application/json' } });
  t.match(await asScript(), { status: 200, headers: { 'x-remote-user': exactly('bob') } });
  t.equal((await asScript()).status, 403);
});

t.test('an ordinary site responds too, but with nothing that a visitor may not see', async (t) => {
  const { ask, signedIn, url } = await start(t, { root: writeFiles(t, { x: '' }) });
  const bob = await signedIn('bob');
  const { headers } = await ask(bob, '/x', { headers: { cookie: `app=secret; ${bob.cookiesFor(url)}` } });
  t.equal(headers['x-remote-user'], 'bob');
  t.notMatch(JSON.stringify(headers), /assertion|secret|casgate_/);
});

t.test("casgate's own parameter is authorised with the URL, since the proxy forwards it", async (t) => {
  const htaccess = writeFiles(t, { 'news/plain/.htaccess': 'Require expr -z %{QUERY_STRING}' });
  const { url } = await withIssuer(
    t,
    { rules, htaccess, forward_auth: true },
    { top: { trusted_proxies: ['127.0.0.1'] } },
  );
  const ask = (browser, uri) =>
    browser.request(`${url}/_casgate/auth`, { headers: { 'x-forwarded-method': 'GET', 'x-forwarded-uri': uri } });
  t.equal((await ask(new Browser(), '/news/?_casgate=anonymous')).status, 200);
  t.equal((await ask(new Browser(), '/news/plain/?_casgate=anonymous')).status, 403);

  const browser = new Browser();
  t.match((await ask(browser, '/news/')).headers.location, 'prompt=none');
  t.equal((await ask(browser, '/news/?_casgate=anonymous')).headers.location, `${url}/news/`, 'a browser is rid of it');
});

t.test('a CORS preflight is authorised like any request, since the proxy would take its 204 for "yes"', async (t) => {
  const token_login = { redirect_urls: ['https://client.example/'] };
  const { url } = await start(t, { forward_auth: true, token_login });
  const headers = {
    'x-forwarded-method': 'OPTIONS',
    'x-forwarded-uri': '/secret',
    origin: 'https://client.example',
    'access-control-request-method': 'GET',
    'access-control-request-headers': 'authorization',
  };
  t.equal((await send(`${url}/_casgate/auth`, { method: 'OPTIONS', headers })).status, 401);
});

t.test('the access log names the user whose subrequest could not be read', async (t) => {
  const { url, signedIn, log } = await start(t, { forward_auth: true });
  const alice = await signedIn('alice');
  t.equal((await alice.request(`${url}/_casgate/auth`)).status, 400);
  t.equal(
    (await waitFor(() => log.lines.find(({ msg, status }) => msg === 'request' && status === 400))).user,
    'alice',
  );
});
