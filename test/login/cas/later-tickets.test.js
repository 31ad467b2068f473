import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import t from 'tap';
import { EmbeddedStore } from '../../../dist/store/embedded.js';
import { Browser, send } from '../../support/browser.js';
import { stoppedClock } from '../../support/clock.js';
import { openWebSocket, seen } from '../../support/gateway.js';
import { freePort } from '../../support/ports.js';
import { CLIENT, logoutPost, logoutXml, TOKEN_LOGIN, withSlowCas } from '../support.js';

const PRESERVING = { cas: { preserve_ticket: true } };
const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));

t.test("a logout message that the browser posts with its cookie ends the named ticket's session", async (t) => {
  const { url, cas, app, signedIn, whoIs } = await withSlowCas(t);
  const browser = await signedIn('alice');
  t.equal((await browser.request(`${url}/page`, logoutPost('ST-unknown'))).text, 'OK\n');
  t.equal(await whoIs(browser), 'alice');
  t.equal((await browser.request(`${url}/page`, logoutPost(cas.latest()))).text, 'OK\n');
  t.equal(await whoIs(browser), undefined);
  t.same(app.requests, []);
});

t.test("a signed-in person's other posts reach the app unchanged", async (t) => {
  const { url, signedIn, log } = await withSlowCas(t);
  const browser = await signedIn('alice');
  for (const body of ['a=1&b=+', 'logoutRequest=mine', logoutXml('_saml-session')])
    t.equal(seen(await browser.request(url, { method: 'POST', body })).body, body);
  t.equal(log.lines.filter(({ msg }) => msg === 'a logoutRequest names no ticket, or cannot be read').length, 1);
});

for (const [name, site, prepare] of [
  ['is validated', {}],
  ['is bound to no browser', { cas: { service: 'callback' } }],
  ['is left to the app', PRESERVING],
  ['cannot be validated', {}, (cas) => (cas.isDown = true)],
]) {
  t.test(`a later ticket that ${name} ends the session at logout`, async (t) => {
    const { url, cas, signedIn, openBookmark, logOut, whoIs } = await withSlowCas(t, site);
    const [bystander, browser] = [await signedIn('alice'), await signedIn('alice')];
    prepare?.(cas);
    t.equal((await openBookmark(browser, `${url}/page`)).status, 200);
    t.equal(await whoIs(browser), 'alice');
    await logOut(cas.latest());
    t.strictSame([await whoIs(browser), await whoIs(bystander)], [undefined, 'alice']);
  });
}

/** Signs in as a server does whose tickets have no prefix. */
async function withBareTicket({ url, cas }) {
  const [browser, ticket] = [new Browser(), randomUUID()];
  cas.issued.set(ticket, `${url}/`);
  await browser.visit(`${url}/?ticket=${ticket}`);
  return browser;
}

t.test(
  "a later ticket with no prefix ends the session if the server's tickets have none, also after renew",
  async (t) => {
    const { url, cas, logOut, whoIs } = await withSlowCas(t);
    const browser = await withBareTicket({ url, cas });
    const ticket = 'a-long-ticket-with-no-prefix';
    t.equal(seen(await browser.request(`${url}/?ticket=${ticket}`)).url, `/?ticket=${ticket}`);
    await browser.visit(`${url}/_casgate/login?renew=true`);
    t.equal(await whoIs(browser), 'alice');
    await logOut(ticket);
    t.equal(await whoIs(browser), undefined);
  },
);

t.test("nobody is signed out by a message that names an app's own ticket parameter", async (t) => {
  const { url, signedIn, logOut, whoIs } = await withSlowCas(t);
  const browser = await signedIn('alice');
  await browser.request(`${url}/helpdesk?ticket=INC-2026-00001234`);
  await logOut('INC-2026-00001234');
  t.equal(await whoIs(browser), 'alice');
});

t.test('a ticket is recorded while the directory is unreachable', async (t) => {
  const ldap = { url: `ldap://127.0.0.1:${await freePort()}`, base: 'dc=example' };
  const site = { ...PRESERVING, rules: [{ path: '/open', allow: 'anyone' }] };
  const { url, cas, openBookmark, logOut } = await withSlowCas(t, site, { top: { ldap } });
  const browser = new Browser();
  const status = async () => (await browser.request(`${url}/_casgate/whoami`)).status;
  await browser.visit(`${url}/_casgate/login?return=/open`);
  t.equal(seen(await openBookmark(browser, `${url}/open`)).headers['x-remote-user'], undefined);
  t.equal(await status(), 503);
  await logOut(cas.latest());
  t.equal(await status(), 401);
});

t.test('the app still gets the logout of a ticket that was left to it', async (t) => {
  const rules = [{ path: '/open', allow: 'anyone' }];
  const { url, cas, signedIn, openBookmark, whoIs } = await withSlowCas(t, { ...PRESERVING, rules });
  const browser = await signedIn('alice');
  await openBookmark(browser, `${url}/open`);
  const post = logoutPost(cas.latest());
  t.equal(seen(await send(`${url}/open`, post)).body, post.body);
  t.equal(await whoIs(browser), undefined);
});

t.test('when two tabs replace one session, either ticket ends the one that the browser keeps', async (t) => {
  const { url, cas, signedIn, follow, logOut, whoIs } = await withSlowCas(t);
  const browser = await signedIn('alice');
  const renew = `${url}/_casgate/login?renew=true`;
  cas.duringValidation = async () => browser.request(await follow(browser, await follow(browser, renew)));
  await browser.visit(renew);
  t.equal(await whoIs(browser), 'alice');
  await logOut(cas.latest());
  t.equal(await whoIs(browser), undefined);
});

t.test('with service: callback, the latest ticket ends the session when two tabs sign in at once', async (t) => {
  const { url, cas, signedIn, follow, logOut, whoIs } = await withSlowCas(t, { cas: { service: 'callback' } });
  const [bystander, browser] = [await signedIn('alice'), new Browser()];
  cas.duringValidation = async () => browser.request(await follow(browser, await follow(browser, `${url}/b`)));
  await browser.visit(`${url}/a`);
  t.equal(await whoIs(browser), 'alice');
  await logOut(cas.latest());
  t.strictSame([await whoIs(browser), await whoIs(bystander)], [undefined, 'alice']);
});

t.test("presenting someone else's ticket does not stop its logout from ending their session", async (t) => {
  const { url, cas, signedIn, openBookmark, logOut, whoIs } = await withSlowCas(t, PRESERVING);
  for (const wasValidated of [true, false]) {
    cas.user = 'alice';
    const alice = await signedIn('alice');
    if (!wasValidated) await openBookmark(alice, `${url}/`);
    const ticket = cas.latest();
    cas.user = 'bob';
    await times(20, async () => {
      const bob = await signedIn('bob');
      await bob.request(`${url}/?ticket=${ticket}`);
      await bob.request(`${url}/_casgate/logout`);
    });
    t.equal(await whoIs(alice), 'alice');
    await logOut(ticket);
    t.equal(await whoIs(alice), undefined);
  }
});

t.test('a logout ends every session of a ticket that the server accepted several times', async (t) => {
  const { url, cas, logOut, whoIs } = await withSlowCas(t);
  cas.acceptsTwice = true;
  cas.issued.set('ST-twice', `${url}/`);
  const browsers = [new Browser(), new Browser(), new Browser()];
  for (const browser of browsers) await browser.visit(`${url}/?ticket=ST-twice`);
  await browsers[2].request(`${url}/_casgate/logout`);
  t.strictSame(await Promise.all(browsers.map(whoIs)), ['alice', 'alice', undefined]);
  await logOut('ST-twice');
  t.strictSame(await Promise.all(browsers.map(whoIs)), [undefined, undefined, undefined]);
});

t.test("a ticket replayed into a session that another tab began still ends its first owner's session", async (t) => {
  const { url, cas, follow, logOut, whoIs } = await withSlowCas(t);
  cas.acceptsTwice = true;
  const [owner, other] = [new Browser(), new Browser()];
  const withTicket = await follow(owner, await follow(owner, `${url}/a`));
  const ticket = cas.latest();
  await owner.visit(withTicket);
  await other.request(`${url}/a`);
  for (const next of [`${url}/b`, withTicket, `${url}/_casgate/logout`]) await other.visit(next);
  t.equal(await whoIs(owner), 'alice');
  await logOut(ticket);
  t.equal(await whoIs(owner), undefined);
});

t.test('made-up tickets do not evict a real one', async (t) => {
  const { url, cas, signedIn, openBookmark, logOut, whoIs } = await withSlowCas(t, PRESERVING);
  for (const wasValidated of [true, false]) {
    const browser = await signedIn('alice');
    if (!wasValidated) await openBookmark(browser, `${url}/`);
    await times(50, (index) => browser.request(`${url}/?ticket=ST-made-up-${index}`));
    t.equal(await whoIs(browser), 'alice');
    await logOut(cas.latest());
    t.equal(await whoIs(browser), undefined);
  }
});

t.test("a session ends when too many others have presented its ticket, unless that may be the app's", async (t) => {
  const { url, cas, whoIs } = await withSlowCas(t, PRESERVING);
  const present = (who, ticket) => who.request(`${url}/?ticket=${ticket}`);
  const browsers = await times(17, () => withBareTicket({ url, cas }));
  const remaining = async (ticket) => {
    await Promise.all(browsers.map((one) => present(one, ticket)));
    return (await Promise.all(browsers.map(whoIs))).filter(Boolean).length;
  };
  t.equal(await remaining('the-help-desks-own-ticket'), 17);
  t.equal(await remaining('ST-passed-around'), 16);
});

t.test("the latest client's ticket ends every access token from that browser", async (t) => {
  for (const service of ['page', 'callback']) {
    const site = { ...TOKEN_LOGIN, cas: { service } };
    const { api, cas, accessToken, ownerOf, logOut } = await withSlowCas(t, site, { clock: stoppedClock() });
    const browser = new Browser();
    const tokens = [await accessToken(), await accessToken(browser), await accessToken(browser, `${CLIENT}/b`)];
    const last = await accessToken(browser);
    await send(`${api}/logout`, { method: 'POST', headers: { authorization: `Bearer ${last}` } });
    t.strictSame(await Promise.all(tokens.map(ownerOf)), ['alice', 'alice', 'alice']);
    const ticket = cas.latest();
    await logOut(ticket);
    t.strictSame(await Promise.all(tokens.map(ownerOf)), ['alice', undefined, undefined]);
    const next = await accessToken(browser);
    await logOut(ticket);
    t.equal(await ownerOf(next), 'alice', 'the same message ends no later token');
  }
});

t.test("a client's ticket that gave no token still ends that browser's access tokens and login tokens", async (t) => {
  const gateway = await withSlowCas(t, TOKEN_LOGIN, { clock: stoppedClock() });
  const { cas, accessToken, tokenReturn, follow, redeem, ownerOf, logOut } = gateway;
  const browser = new Browser();
  const [token, unredeemed] = [await accessToken(browser), await follow(browser, await tokenReturn(browser))];
  cas.isDown = true;
  t.equal((await browser.request(await tokenReturn(browser))).status, 502);
  await logOut(cas.latest());
  t.strictSame([await ownerOf(token), await redeem(unredeemed)], [undefined, undefined]);
});

t.test("a script's later ticket closes the stream that it opened at that path", async (t) => {
  const { url, cas, logOut } = await withSlowCas(t, { cas: { direct_tickets: true } });
  for (const ticket of ['ST-a', 'ST-b']) cas.issued.set(ticket, `${url}/feed`);
  const { closed, headers } = await openWebSocket(t, `${url}/feed?ticket=ST-a`);
  t.equal(headers['x-remote-user'], 'alice');
  t.equal((await send(`${url}/feed?ticket=ST-b`)).status, 200);
  await logOut('ST-b');
  await closed;
});

t.test('visitors with no session add no entry to the store', async (t) => {
  const { url, home, clock, tokenReturn, cas, logOut, stop } = await withSlowCas(t, TOKEN_LOGIN);
  cas.isDown = true;
  await times(10, async (index) => {
    const browser = new Browser();
    await browser.request(`${url}/?ticket=ST-${index}`);
    await browser.request(await tokenReturn(browser));
    await logOut(`ST-other-${index}`);
  });
  await stop();
  const store = new EmbeddedStore(join(home, 'data'), clock);
  t.same(await Promise.all(['sessions', 'session-tickets', 'locks'].map((table) => store.count(table))), [0, 0, 0]);
  await store.close();
});

t.test('forward-auth records a ticket that is left to the app', async (t) => {
  const top = ({ url, cas }) => ({
    trusted_proxies: ['127.0.0.1'],
    sites: [{ url, forward_auth: true, cas: { ...cas.cas, preserve_ticket: true } }],
  });
  const { url, signedIn, logOut, whoIs } = await withSlowCas(t, {}, { top });
  for (const [query, ticket] of Object.entries({ '': 'ST-full', '?status_only': 'ST-status' })) {
    const browser = await signedIn('alice');
    const headers = { 'x-forwarded-method': 'GET', 'x-forwarded-uri': `/app?ticket=${ticket}` };
    t.equal((await browser.request(`${url}/_casgate/auth${query}`, { headers })).status, 200);
    await logOut(ticket);
    t.equal(await whoIs(browser), undefined, ticket);
  }
});
