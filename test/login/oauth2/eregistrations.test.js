import { generateKeyPairSync } from 'node:crypto';
import t from 'tap';
import { Browser, isLoginForm } from '../../support/browser.js';
import { exactly } from '../../support/exactly.js';
import { MINUTE, seen, writeFiles } from '../../support/gateway.js';
import { ScriptBrowser, withBuiltIn } from './support.js';

const rsaKeys = () =>
  generateKeyPairSync('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
const callsTo = (cas, name) => cas.requests.filter(({ path }) => path.endsWith(name)).length;

t.test('the authorize URL carries its query after #/?', async (t) => {
  const { url, cas } = await withBuiltIn(t, { oauth2: { scope: ['a', 'b'], lang: 'es' } });
  const [page, query] = (await new Browser().request(url)).headers.location.split('#/?');
  const { state, ...rest } = Object.fromEntries(new URLSearchParams(query));
  t.equal(page, `${cas.url}/spa.html`);
  t.match(state, /^[\w-]+$/);
  const redirect_uri = `${url}/_casgate/callback`;
  t.same(rest, { client_id: 'portal', redirect_uri, response_type: 'code', scope: 'a b', lang: 'es' });
});

t.test('claims and properties become attributes, and no property poses as a claim', async (t) => {
  const posing = { groups: 'admins', roles: 'admins', acr: 'mfa', user_name: 'root', email: 'boss@example.edu' };
  const eve = { givenName: 'Eve', sn: 'Ng', mail: 'e@example.edu', memberOf: ['clerks'], unit: ['a', 'b'], ...posing };
  const { url } = await withBuiltIn(t, {}, { users: { eve, new: { mail: 'x@example.edu', emailVerified: 'false' } } });
  const whoIs = async (user) =>
    seen(await new ScriptBrowser().signIn(`${url}/_casgate/login?return=/_casgate/whoami`, user));
  const { attributes, ...person } = await whoIs('eve');
  t.same(person, { user: 'eve', email: 'e@example.edu', name: 'Eve Ng', groups: ['clerks'] });
  t.match(attributes, { sub: { 0: /^\d+$/, length: 1 }, unit: exactly(['a', 'b']), acr: undefined });
  t.match(await whoIs('new'), { email: undefined, attributes: { unverified_email: ['x@example.edu'] } });
});

t.test('the redirect_uri may be a page of the app, which keeps its own code and state', async (t) => {
  const { url } = await withBuiltIn(t, { oauth2: { redirect_path: '/', client_auth: 'post' } });
  const browser = new ScriptBrowser();
  t.equal(seen(await browser.signIn(`${url}/a?b`, 'alice')).url, '/a?b');
  t.equal(seen(await browser.visit(`${url}/?code=1&state=CA`)).url, '/?code=1&state=CA');
});

t.test('a token is checked with the key in a file', async (t) => {
  const { privateKey, publicKey } = rsaKeys();
  for (const [key, status] of [
    [Buffer.from(`\uFEFF${publicKey.replaceAll('\n', '\r\n')}`, 'utf16le'), 200],
    [publicKey.replace(/-.*-|\n/g, ''), 200],
    [rsaKeys().publicKey, 502],
  ]) {
    const home = writeFiles(t, { 'cas.pem': key });
    const { url } = await withBuiltIn(t, { oauth2: { public_key: 'cas.pem' } }, { privateKey, home });
    t.equal((await new ScriptBrowser().signIn(url, 'alice')).status, status);
  }
});

t.test('exp sets the time of the refresh, which fails after a logout at the server', async (t) => {
  const { url, cas, clock } = await withBuiltIn(t);
  const browser = new ScriptBrowser();
  await browser.signIn(url, 'alice');
  clock.advance(9.5 * MINUTE);
  t.same([(await browser.request(url)).status, callsTo(cas, 'access_token'), callsTo(cas, 'public_key')], [200, 2, 1]);
  await browser.visit(`${cas.url}/logout`);
  clock.advance(9.5 * MINUTE);
  t.ok(isLoginForm(await browser.visit(url)));
});

t.test('logout invalidates the token', async (t) => {
  const { url, cas, log } = await withBuiltIn(t);
  const browser = new ScriptBrowser();
  await browser.signIn(url, 'alice');
  t.match((await browser.visit(`${url}/_casgate/logout`)).text, `${cas.url}/logout`);
  t.equal(callsTo(cas, 'invalidateToken'), 1);
  t.notMatch(log.text(), /not told/);
});

t.test('renew and authn_method are refused, and an optional page sends no authorisation request', async (t) => {
  const rules = [
    { path: '/renew', allow: 'authenticated', renew: true },
    { path: '/mfa', allow: 'authenticated', authn_method: 'mfa' },
    { path: '/news', allow: 'optional' },
  ];
  const { url, cas } = await withBuiltIn(t, { rules });
  const browser = new ScriptBrowser();
  t.has(await browser.visit(`${url}/news`), { status: 200, url: `${url}/news` });
  t.same(cas.requests, []);
  await browser.signIn(url, 'alice');
  for (const path of ['/renew', '/mfa']) t.equal((await browser.request(url + path)).status, 403);
});
