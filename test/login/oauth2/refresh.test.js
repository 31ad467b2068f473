import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { send } from '../../support/browser.js';
import { HOUR, MINUTE, SECOND, seen } from '../../support/gateway.js';
import { freePort, waitFor } from '../../support/ports.js';
import { withIssuer } from './support.js';

const ALMOST_EXPIRED = 9 * MINUTE + SECOND;

async function setUp(t, site, prepare = () => {}) {
  const gateway = await withIssuer(t, site);
  prepare(gateway.issuer);
  const browser = await gateway.signedIn('alice');
  const get = (path = '/') => browser.request(gateway.url + path, { headers: { accept: 'application/json' } });
  return { ...gateway, browser, get };
}

t.test('tokens are refreshed before they expire, with new groups and the old acr', async (t) => {
  const first = { sub: 'alice', groups: ['admins'], acr: 'low' };
  const { issuer, clock, get, home } = await setUp(t, {}, (issuer) => (issuer.claims = first));
  issuer.claims = { sub: 'alice', groups: ['guests'], acr: 'mfa' };
  t.equal(seen(await get()).headers['x-remote-groups'], 'admins');
  for (const count of [1, 2]) {
    clock.advance(ALMOST_EXPIRED);
    t.has(seen(await get('/_casgate/whoami')), { groups: ['guests'], attributes: { acr: ['low'] } });
    t.equal(issuer.refreshes(), count);
  }
  const stored = readdirSync(join(home, 'data'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !/lock/.test(entry.name))
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'latin1'))
    .join('');
  t.ok(stored.includes('guests') && !stored.includes('secret-'), 'the store holds no token in clear');
});

t.test('many requests on two workers refresh once', async (t) => {
  const { url, port, home, issuer, clock, browser } = await setUp(t);
  const second = await freePort();
  await withIssuer(t, {}, { issuer, clock, home, port, top: { listen: `127.0.0.1:${second}` } });
  const headers = { host: `localhost:${port}`, cookie: browser.cookiesFor(url) };
  let release;
  issuer.before['/token'] = () => new Promise((resolve) => (release = resolve));
  clock.advance(11 * MINUTE);
  const pages = Array.from({ length: 20 }, (_, n) => send(`http://localhost:${n % 2 ? port : second}/`, { headers }));
  await waitFor(() => release);
  await send(`http://localhost:${second}/_casgate/health`);
  release();
  t.same(new Set((await Promise.all(pages)).map(({ status }) => status)), new Set([200]));
  t.equal(issuer.refreshes(), 1);
});

t.test('a refused refresh ends the session', async (t) => {
  const { issuer, clock, get, log } = await setUp(t);
  issuer.revokeGrants();
  clock.advance(ALMOST_EXPIRED);
  t.same([(await get()).status, (await get()).status, issuer.refreshes()], [401, 401, 1]);
  t.match(log.text(), /token refresh.*invalid_grant/);
  t.notMatch(log.text(), /secret-/);
});

t.test('a refresh that names someone else ends the session', async (t) => {
  const { issuer, clock, get } = await setUp(t);
  issuer.claims = { sub: 'bob' };
  clock.advance(ALMOST_EXPIRED);
  t.equal((await get()).status, 401);
});

t.test('an outage neither ends a session nor extends it', async (t) => {
  const { issuer, clock, get } = await setUp(t, { rules: [{ path: '/open', allow: 'anyone' }] });
  issuer.outage = 502;
  clock.advance(ALMOST_EXPIRED);
  t.same([(await get()).status, (await get()).status, issuer.refreshes()], [200, 200, 1]);
  clock.advance(MINUTE);
  t.same([(await get()).status, (await get()).status, issuer.refreshes()], [503, 503, 2]);
  t.notOk(seen(await get('/open')).headers['x-remote-user']);
  issuer.outage = undefined;
  clock.advance(11 * SECOND);
  t.equal((await get()).status, 200);
});

t.test('a rotated refresh token is kept when the user info fails', async (t) => {
  const { issuer, clock, get } = await setUp(t);
  issuer.before['/userinfo'] = () => 500;
  clock.advance(11 * MINUTE);
  t.equal((await get()).status, 503);
  issuer.before = {};
  issuer.reply = { id_token: undefined };
  clock.advance(11 * SECOND);
  t.equal((await get()).status, 200);
});

t.test('a refresh does not undo a logout that arrives during it', async (t) => {
  const { url, port, home, issuer, clock, browser, get } = await setUp(t);
  const second = await freePort();
  await withIssuer(t, {}, { issuer, clock, home, port, top: { listen: `127.0.0.1:${second}` } });
  const headers = { host: `localhost:${port}`, cookie: browser.cookiesFor(url) };
  issuer.before['/token'] = async () => void (await send(`http://localhost:${second}/_casgate/logout`, { headers }));
  clock.advance(ALMOST_EXPIRED);
  t.equal((await get()).status, 401);
});

t.test('with no refresh token, the session ends with the access token', async (t) => {
  const { clock, get } = await setUp(t, {}, (issuer) => (issuer.reply = { refresh_token: undefined }));
  clock.advance(ALMOST_EXPIRED);
  t.equal((await get()).status, 200);
  clock.advance(MINUTE);
  t.equal((await get()).status, 401);
});

t.test("with refresh off, only the session's own limits count", async (t) => {
  const { issuer, clock, get } = await setUp(t, { oauth2: { refresh: false } });
  clock.advance(30 * MINUTE);
  t.same([(await get()).status, issuer.refreshes()], [200, 0]);
  clock.advance(2 * HOUR);
  t.equal((await get()).status, 401);
});

t.test("a new issuer is never sent the old one's tokens", async (t) => {
  const { port, home, clock, stop, get } = await setUp(t);
  await stop();
  const { issuer } = await withIssuer(t, {}, { clock, home, port });
  clock.advance(ALMOST_EXPIRED);
  t.same([(await get()).status, issuer.posts], [401, []]);
});

t.test("the log says so when the issuer's earlier metadata stays in use", async (t) => {
  const { issuer, clock, log, signedIn } = await withIssuer(t);
  await signedIn('alice');
  issuer.before['/.well-known/openid-configuration'] = () => 503;
  clock.advance(61 * MINUTE);
  await signedIn('alice');
  t.match(log.text(), /earlier metadata stays in use.*HTTP 503/);
});
