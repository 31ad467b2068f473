import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import t from 'tap';
import { EmbeddedStore } from '../../dist/store/embedded.js';
import { KEPT_NOTES } from '../../dist/store/limits.js';
import { Browser, send } from '../support/browser.js';
import { runCasgate } from '../support/cli.js';
import { stoppedClock } from '../support/clock.js';
import { MINUTE, openWebSocket, SECOND, seen } from '../support/gateway.js';
import { withIssuer } from './oauth2/support.js';
import { CLIENT, TOKEN_LOGIN, withSlowCas } from './support.js';

const REASON = 'a logout or revocation arrived during the sign-in';

t.test('a logout during validation leaves no session, whichever gateway on the store gets it', async (t) => {
  const { url, cas, home, app, log, configFile, logOut, whoIs } = await withSlowCas(t);
  const other = await withSlowCas(t, {}, { cas, home });
  for (const deliver of [logOut, other.logOut]) {
    const browser = new Browser();
    cas.duringValidation = deliver;
    t.match(await browser.visit(url), { status: 403, text: 'signed out while you were signing in' });
    t.equal(await whoIs(browser), undefined);
  }
  t.same(app.requests, []);
  t.match(log.text(), REASON);
  t.same(JSON.parse((await runCasgate(['sessions', 'list', '--json', '--config', configFile])).stdout), []);
});

t.test('the logouts of other tickets neither stop a login nor hide its own', async (t) => {
  const { url, cas, logOut } = await withSlowCas(t);
  const others = () => Promise.all(Array.from({ length: 20 }, () => logOut(`ST-${randomUUID()}`)));
  cas.duringValidation = others;
  t.equal(seen(await new Browser().visit(url)).headers['x-remote-user'], 'alice');
  cas.duringValidation = (ticket) => logOut(ticket).then(others);
  t.equal((await new Browser().visit(url)).status, 403);
});

t.test('a login is refused when the store has dropped notes since it began', async (t) => {
  const { url, cas, home, clock, log, whoIs } = await withSlowCas(t);
  const store = new EmbeddedStore(join(home, 'data'), clock);
  cas.duringValidation = () => store.commit({ write: [], announce: Array(KEPT_NOTES + 1).fill('logout other') });
  const browser = new Browser();
  t.equal((await browser.visit(url)).status, 503);
  t.equal(await whoIs(browser), undefined);
  t.match(log.text(), 'cannot tell whether a logout arrived');
  await store.close();
});

t.test('a step-up does not outlive a logout of either ticket, an unneeded one or the session', async (t) => {
  const { url, cas, signedIn, logOut, whoIs } = await withSlowCas(t);
  for (const way of ['new ticket', 'old ticket', 'unneeded ticket', 'logout page']) {
    const browser = await signedIn('alice');
    const old = cas.latest();
    await browser.visit(`${url}/?ticket=ST-unneeded`);
    cas.duringValidation = (ticket) =>
      way === 'logout page'
        ? browser.request(`${url}/_casgate/logout`)
        : logOut({ 'new ticket': ticket, 'old ticket': old, 'unneeded ticket': 'ST-unneeded' }[way]);
    t.equal((await browser.visit(`${url}/_casgate/login?renew=true`)).status, 403, way);
    t.equal(await whoIs(browser), undefined, way);
  }
});

t.test('after a logout during validation, an optional page is shown with no identity', async (t) => {
  const { url, cas, logOut } = await withSlowCas(t, { rules: [{ path: '/**', allow: 'optional' }] });
  cas.duringValidation = logOut;
  t.equal(seen(await new Browser().visit(url)).headers['x-remote-user'], undefined);
  t.equal(cas.validations.length, 1);
});

t.test('a request whose proxy ticket is logged out during validation does not reach the app', async (t) => {
  const site = { cas: { accept_proxies: [['https://portal.example.edu/**']] } };
  const { url, cas, app, logOut } = await withSlowCas(t, site);
  cas.inner = '<cas:proxies><cas:proxy>https://portal.example.edu/cb</cas:proxy></cas:proxies>';
  for (const ticket of ['PT-1', 'PT-2']) cas.issued.set(ticket, `${url}/`);
  t.equal((await send(`${url}/?ticket=PT-1`)).status, 200);
  cas.duringValidation = logOut;
  t.equal((await send(`${url}/?ticket=PT-2`)).status, 403);
  t.equal(app.requests.length, 1);
});

t.test('a token client gets no login token, after single logout or logout/all', async (t) => {
  const gateway = await withSlowCas(t, TOKEN_LOGIN, { clock: stoppedClock() });
  const { api, cas, tokenReturn, accessToken, logOut } = gateway;
  const headers = { authorization: `Bearer ${await accessToken()}` };
  for (const during of [logOut, () => send(`${api}/logout/all`, { method: 'POST', headers })]) {
    const browser = new Browser();
    cas.duringValidation = during;
    t.equal((await browser.request(await tokenReturn(browser))).status, 403);
  }
});

t.test(
  'a logout during validation also ends the tokens and sessions that the same browser got meanwhile',
  async (t) => {
    const gateway = await withSlowCas(t, { ...TOKEN_LOGIN, cas: { service: 'callback' } }, { clock: stoppedClock() });
    const { url, cas, follow, tokenReturn, redeem, logOut, ownerOf, whoIs } = gateway;
    const browser = new Browser();
    const pageReturn = async (path) => follow(browser, await follow(browser, url + path));
    const overlap = async (first, second, finish) => {
      let result;
      cas.duringValidation = async (ticket) => {
        result = await finish(await follow(browser, first));
        await logOut(ticket);
      };
      t.equal((await browser.request(second)).status, 403);
      return result;
    };

    const token = await overlap(await tokenReturn(browser), await tokenReturn(browser, `${CLIENT}/b`), redeem);
    t.type(token, 'string');
    t.equal(await ownerOf(token), undefined);
    t.equal(await overlap(await pageReturn('/a'), await pageReturn('/b'), () => whoIs(browser)), 'alice');
    t.equal(await whoIs(browser), undefined);
  },
);

t.test('a logout during validation closes the stream that an earlier ticket opened at that path', async (t) => {
  const { url, cas, logOut } = await withSlowCas(t, { cas: { direct_tickets: true } });
  for (const ticket of ['ST-a', 'ST-b']) cas.issued.set(ticket, `${url}/feed`);
  const { closed } = await openWebSocket(t, `${url}/feed?ticket=ST-a`);
  cas.duringValidation = logOut;
  t.equal((await send(`${url}/feed?ticket=ST-b`)).status, 403);
  await t.resolves(closed);
});

t.test("an administrator's revocation stops the logins that it covers", async (t) => {
  // A whole command runs during each validation.
  const { url, cas, configFile } = await withSlowCas(t, { cas: { timeout: '2m' } });
  for (const [status, ...flags] of [
    [403, '--user', 'ALICE'],
    [403, '--site', url],
    [403, '--all'],
    [200, '--user', 'bob'],
    [200, '--user', 'alice', '--site', 'https://other.example.edu'],
  ]) {
    cas.duringValidation = () => runCasgate(['sessions', 'revoke', ...flags, '--config', configFile]);
    t.equal((await new Browser().visit(url)).status, status, flags.join(' '));
  }
});

async function withBackChannel(t) {
  const gateway = await withIssuer(t);
  const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
  async function logOut(claims) {
    const body = `logout_token=${await gateway.issuer.sign({ jti: randomUUID(), events, ...claims })}`;
    t.equal((await send(`${gateway.url}/_casgate/backchannel-logout`, { method: 'POST', body })).status, 200);
  }
  return { ...gateway, logOut };
}

t.test('a back-channel logout during the code exchange stops the logins that it names', async (t) => {
  const { url, issuer, logOut } = await withBackChannel(t);
  for (const [status, own, named] of [
    [403, { sid: '1' }, { sid: '1' }],
    [403, { sid: '2' }, { sub: 'alice' }],
    [403, {}, { sub: 'alice', sid: '3' }],
    [200, { sid: '4' }, { sub: 'alice', sid: '5' }],
    [200, { sid: '6' }, { sub: 'bob' }],
  ]) {
    issuer.claims = { sub: 'alice', ...own };
    issuer.before['/userinfo'] = () => logOut(named);
    t.equal((await new Browser().visit(url)).status, status, JSON.stringify([own, named]));
  }
});

t.test('a code from before a back-channel logout gives no session, and a later login does', async (t) => {
  const { url, clock, logOut } = await withBackChannel(t);
  const browser = new Browser();
  const withCode = (await browser.request((await browser.request(url)).headers.location)).headers.location;
  clock.advance(SECOND);
  await logOut({ sub: 'alice' });
  t.equal((await browser.visit(withCode)).status, 403);
  t.equal(seen(await browser.visit(url)).headers['x-remote-user'], 'alice');
});

t.test('a refresh does not bring back a session that was logged out meanwhile', async (t) => {
  const { url, issuer, clock, signedIn, logOut } = await withBackChannel(t);
  const browser = await signedIn('alice');
  clock.advance(10 * MINUTE);
  issuer.before['/token'] = () => logOut({ sub: 'alice' });
  t.equal((await browser.request(`${url}/_casgate/whoami`)).status, 401);
  t.equal(issuer.refreshes(), 1);
});
