// Tests of OAuth2 login, in the OpenID Connect and eRegistrations dialects, and of token refresh.
import { randomUUID } from 'node:crypto';
import t from 'tap';
import { Browser, send } from '../../support/browser.js';
import { runCasgate } from '../../support/cli.js';
import { MINUTE, SECOND, seen } from '../../support/gateway.js';
import { waitFor } from '../../support/ports.js';
import { newKeys, withIssuer } from './support.js';

const whoami = async (browser, url) => (await browser.request(`${url}/_casgate/whoami`)).status;

/** The URL at which the issuer sends this browser back, not yet visited. */
async function callbackFor(browser, url) {
  const { headers } = await browser.request(url);
  return (await browser.request(headers.location)).headers.location;
}

class CookielessBrowser extends Browser {
  cookiesFor() {
    return '';
  }
}

t.test('the code flow signs a person in, and their claims reach the app', async (t) => {
  const { url, issuer, log } = await withIssuer(t, { oauth2: { scope: 'profile groups', lang: 'fr' } });
  issuer.claims = { sub: 'alice', name: 'Alice', email: 'a@example.edu', groups: ['staff'], roles: ['admins'] };
  const page = await new Browser().visit(`${url}/a?b=%20&b=c`);
  t.equal(page.url, `${url}/a?b=%20&b=c`);
  t.has(seen(page).headers, {
    'x-remote-user': 'alice',
    'x-remote-name': 'Alice',
    'x-remote-email': 'a@example.edu',
    'x-remote-groups': 'staff,admins',
  });
  t.has(issuer.authorisationRequests, [
    { scope: 'openid profile groups', ui_locales: 'fr', code_challenge_method: 'S256' },
  ]);
  t.has(issuer.posts, [{ authorization: `Basic ${btoa('portal:hush')}`, redirect_uri: `${url}/_casgate/callback` }]);
  t.notMatch(log.text(), /secret-|eyJ|hush/);
});

t.test('claims become text, and a long number stays exact', async (t) => {
  const { url, issuer } = await withIssuer(t, { oauth2: { user_claim: 'staff_id', client_auth: 'post' } });
  issuer.userInfo = String.raw`{"sub":"alice","staff_id":9007199254740993,"realm":{"roles":["a \"1\"",2]},"on":true,"no":null}`;
  const { user, attributes } = seen(await new Browser().visit(`${url}/_casgate/login?return=/_casgate/whoami`));
  t.equal(user, '9007199254740993');
  t.has(attributes, { 'realm.roles': ['a "1"', '2'], on: ['true'] });
  t.same(
    ['no', 'nonce', 'iss'].filter((name) => name in attributes),
    [],
  );
  t.equal(issuer.posts[0].client_secret, 'hush');
});

t.test('a faulty response signs nobody in, and the log says why', async (t) => {
  const { url, issuer, log } = await withIssuer(t);
  const faults = [
    [{ idClaims: { iss: 'https://other.example' } }, /"iss"/],
    [{ idClaims: { aud: 'other' } }, /"aud"/],
    [{ idClaims: { nonce: 'other' } }, /"nonce"/],
    [{ idClaims: { exp: 1000 } }, /"exp"/],
    [{ idClaims: { exp: undefined } }, /"exp"/],
    [{ wrongKey: newKeys().privateKey }, /signature/],
    [{ reply: { id_token: undefined } }, /id_token/],
    [{ userInfo: { sub: 'bob' } }, /userinfo/],
    [{ userInfo: 'x'.repeat(1_100_000) }, /over the limit/],
  ];
  for (const [fault, reason] of faults) {
    Object.assign(issuer, fault);
    const browser = new Browser();
    t.equal((await browser.visit(url)).status, 502, String(reason));
    t.match(log.lines.findLast(({ level }) => level === 'error').reason, reason);
    t.equal(await whoami(browser, url), 401);
    for (const key of Object.keys(fault)) delete issuer[key];
  }
  t.notMatch(log.text(), /secret-|eyJ/);
});

t.test('a new signing key is picked up', async (t) => {
  const { url, issuer, signedIn } = await withIssuer(t);
  await signedIn('alice');
  issuer.keys = newKeys();
  t.ok(await waitFor(async () => (await new Browser().visit(url)).status === 200));
});

/** Each tab's random id picks one of 64 cookie names. About one time in 20 two tabs share one, so this tries again. */
async function threeTabsWithOwnCookies(url) {
  for (let tries = 0; tries < 10; tries++) {
    const browser = new Browser();
    const callbacks = await Promise.all([1, 2, 3].map((tab) => callbackFor(browser, `${url}/${tab}`)));
    if (browser.cookiesFor(url).match(/casgate_browser/g).length === 3) return { browser, callbacks };
  }
  throw new Error("the tabs keep overwriting each other's cookies");
}

t.test('tabs that start a login at once all complete it, and Back redeems no code twice', async (t) => {
  const { url, issuer } = await withIssuer(t);
  const { browser, callbacks } = await threeTabsWithOwnCookies(url);
  const started = issuer.authorisationRequests.length;
  for (const tab of [2, 3, 1, 2]) t.has(await browser.visit(callbacks[tab - 1]), { url: `${url}/${tab}`, status: 200 });
  t.same([issuer.authorisationRequests.length, issuer.posts.length], [started, 1]);
});

t.test('a tab whose cookie another tab overwrote completes its login with a second request', async (t) => {
  const { url, issuer } = await withIssuer(t);
  const browser = new Browser();
  const callback = await callbackFor(browser, `${url}/1`);
  const cookie = browser.cookiesFor(url).replace(/(casgate_browser(.)=)[^;]*/, `$1$2${'x'.repeat(42)}`);
  await browser.request(`${url}/2`, { headers: { cookie } });
  t.has(await browser.visit(callback), { url: `${url}/1`, status: 200 });
  t.same([issuer.authorisationRequests.length, issuer.posts.length], [2, 1]);
});

t.test("another browser's code, or an old one, is never redeemed", async (t) => {
  const { url, issuer, clock } = await withIssuer(t);
  const browser = new Browser();
  const callback = await callbackFor(browser, url);
  t.match((await new Browser().request(callback)).headers.location, `${issuer.url}/authorization`);
  t.equal((await browser.request(callback.replace('state=', 'state=AAAA'))).status, 400);
  clock.advance(31 * MINUTE);
  t.match((await browser.request(callback)).headers.location, `${issuer.url}/authorization`);
  t.same(issuer.posts, []);
});

t.test('no failure makes a loop', async (t) => {
  const { url, issuer, log } = await withIssuer(t);
  t.match(await new CookielessBrowser().visit(url), { status: 403, text: /Cookies are needed/ });
  issuer.before['/token'] = () => void issuer.revokeGrants();
  t.match(await new Browser().visit(url), { status: 403, text: /Sign-in did not work/ });
  t.equal(issuer.authorisationRequests.length, 4, 'each was tried twice');
  issuer.error = 'access_denied';
  t.equal((await new Browser().visit(url)).status, 403);
  t.equal(issuer.authorisationRequests.length, 5, 'access_denied is not retried');
  t.match(log.text(), /invalid_grant.*access_denied/);
  t.notMatch(log.text(), /secret-/);
});

t.test('casgate starts while the issuer is down', async (t) => {
  const { url, issuer } = await withIssuer(t, { rules: [{ path: '/news', allow: 'optional' }] });
  issuer.outage = 503;
  t.equal((await new Browser().visit(url)).status, 503);
  t.has(await new Browser().visit(`${url}/news`), { status: 200, url: `${url}/news` });
  issuer.outage = undefined;
  t.equal((await new Browser().visit(url)).status, 200);
});

t.test('an optional page asks with prompt=none', async (t) => {
  const { url, issuer } = await withIssuer(t, { rules: [{ path: '/news', allow: 'optional' }] });
  t.equal(seen(await new Browser().visit(`${url}/news`)).headers['x-remote-user'], 'alice');
  t.equal(issuer.authorisationRequests[0].prompt, 'none');
  issuer.error = 'login_required';
  for (const browser of [new Browser(), new CookielessBrowser()]) {
    const { url: path, headers } = seen(await browser.visit(`${url}/news?a=b`));
    t.same([path, headers['x-remote-user']], ['/news?a=b', undefined]);
  }
  t.equal((await send(`${url}/private?_casgate=anonymous`)).status, 302, 'the marker grants no access');
});

t.test('renew is satisfied only by a recent auth_time', async (t) => {
  const { url, issuer, signedIn } = await withIssuer(t, {
    rules: [{ path: '/pay', allow: 'authenticated', renew: true }],
  });
  const browser = await signedIn('alice');
  for (const auth_time of [undefined, Math.floor(Date.now() / 1000) - 120]) {
    issuer.idClaims = { auth_time };
    t.equal((await browser.visit(`${url}/pay`)).status, 403);
  }
  issuer.idClaims = {};
  t.equal((await browser.visit(`${url}/pay`)).status, 200);
  t.has(issuer.authorisationRequests.at(-1), { prompt: 'login', max_age: '0' });
});

t.test("authn_method is satisfied only by the ID token's acr", async (t) => {
  const { url, issuer } = await withIssuer(t, {
    rules: [{ path: '/pay', allow: 'authenticated', authn_method: 'mfa' }],
  });
  issuer.userInfo = { sub: 'alice', acr: 'mfa' };
  t.equal((await new Browser().visit(`${url}/pay`)).status, 403);
  t.has(issuer.authorisationRequests, [{ acr_values: 'mfa' }]);
  issuer.idClaims = { acr: 'mfa' };
  t.equal((await new Browser().visit(`${url}/pay`)).status, 200);
});

t.test('an unverified address matches no account', async (t) => {
  const { url, issuer, configFile } = await withIssuer(t, { accounts: { match_released_email: true } });
  const email = 'boss@example.edu';
  await runCasgate(['accounts', 'add', 'boss', '--email', email, '--config', configFile]);
  const claimants = [
    { sub: 'eve', email },
    { sub: 'eve', email, email_verified: false },
    { sub: email, email, email_verified: false },
    { sub: 'eve', email: 'eve@example.edu', email_verified: true, mail: email },
  ];
  for (issuer.claims of claimants) t.equal((await new Browser().visit(url)).status, 403);
  issuer.claims = { sub: 'b', email, email_verified: true };
  t.equal(seen(await new Browser().visit(url)).headers['x-remote-user'], 'boss');
});

t.test('an unverified address is refused as a user name', async (t) => {
  const { url, issuer } = await withIssuer(t, { oauth2: { user_claim: 'email' } });
  issuer.claims = { sub: 'eve', email: 'boss@example.edu' };
  t.match(await new Browser().visit(url), { status: 403, text: /Confirm your e-mail address/ });
  issuer.claims.email_verified = true;
  t.equal(seen(await new Browser().visit(url)).headers['x-remote-user'], 'boss@example.edu');
});

t.test('logout revokes the refresh token and offers the end of single sign-on', async (t) => {
  const { url, issuer, signedIn } = await withIssuer(t);
  const browser = await signedIn('alice');
  t.match((await browser.visit(`${url}/_casgate/logout`)).text, `${issuer.url}/end_session?client_id=portal`);
  t.match(issuer.posts.at(-1), { path: '/revocation', token: /^secret-/ });
  t.equal(await whoami(browser, url), 401);

  const other = await signedIn('alice');
  issuer.outage = 500;
  t.equal((await other.visit(`${url}/_casgate/logout`)).status, 200, 'also while the issuer is down');
  t.equal(await whoami(other, url), 401);
});

t.test('back-channel logout ends the sessions that a good token names', async (t) => {
  const { url, issuer, signedIn, clock } = await withIssuer(t);
  const browsers = [];
  for (const [sub, sid] of ['a1', 'a1', 'a2', 'b3']) {
    issuer.claims = { sub, sid };
    browsers.push(await signedIn(sub));
  }
  const statuses = () => Promise.all(browsers.map((browser) => whoami(browser, url)));
  const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
  const token = (claims, key) => issuer.sign({ jti: randomUUID(), events, sub: 'a', ...claims }, key);
  const post = async (token) =>
    (await send(`${url}/_casgate/backchannel-logout`, { method: 'POST', body: `logout_token=${await token}` })).status;

  const faults = [
    { aud: 'other' },
    { iss: 'other' },
    { events: {} },
    { nonce: 'n' },
    { jti: undefined },
    { iat: 1000 },
  ];
  for (const fault of [...faults, { sub: undefined }]) t.equal(await post(token(fault)), 400, Object.keys(fault)[0]);
  t.equal(await post(token({}, newKeys().privateKey)), 400);
  t.equal(await post('nonsense'), 400);
  t.same(await statuses(), [200, 200, 200, 200]);

  t.equal(await post(token({ sid: '1' })), 200);
  t.same(await statuses(), [401, 401, 200, 200]);
  const forUser = token();
  t.equal(await post(forUser), 200);
  t.same(await statuses(), [401, 401, 401, 200]);
  clock.advance(320 * SECOND);
  t.equal(await post(forUser), 400, 'it works once');
});
