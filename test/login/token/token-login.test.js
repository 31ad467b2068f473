// Tests of token login: login tokens, access tokens and the Matrix client API.
import t from 'tap';
import { echo, startApp } from '../../support/app.js';
import { Browser, send } from '../../support/browser.js';
import { signInAt } from '../../support/cas-server.js';
import { runCasgate } from '../../support/cli.js';
import { stoppedClock } from '../../support/clock.js';
import { exactly } from '../../support/exactly.js';
import { HOUR, SECOND, seen, startGateway, writeFiles } from '../../support/gateway.js';
import { startMockCas } from '../../support/mock-cas.js';
import { waitFor } from '../../support/ports.js';
import { withIssuer } from '../oauth2/support.js';

const CLIENT = 'https://chat.example.org/app';
const ORIGIN = 'https://chat.example.org';
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const matrixError = (response) => [response.status, seen(response).errcode];

/** Stands still unless it is moved, so that no login token expires on a busy machine. */
const stillClock = () => stoppedClock(Date.now());

/** Adds a client's steps to a gateway. No step visits the client's own URL. */
function withClient(gateway) {
  const api = `${gateway.url}/_casgate/client`;
  async function returnTo(user, { browser = new Browser(), redirectUrl = CLIENT } = {}) {
    const start = await browser.request(`${api}/login/sso/redirect?${new URLSearchParams({ redirectUrl })}`);
    return browser.request((await signInAt(browser, start.headers.location, user)).headers.location);
  }
  const loginToken = async (...who) =>
    new URL((await returnTo(...who)).headers.location).searchParams.get('loginToken');
  const redeem = (token, more) =>
    send(`${api}/login`, { method: 'POST', body: JSON.stringify({ type: 'm.login.token', token, ...more }) });
  const accessToken = async (...who) => seen(await redeem(await loginToken(...who))).access_token;
  const statusWith = async (token, path = '/') => (await send(gateway.url + path, { headers: bearer(token) })).status;
  return { ...gateway, api, returnTo, loginToken, redeem, accessToken, statusWith };
}

const setUp = async (t, { token_login, ...site } = {}, options) =>
  withClient(
    await startGateway(
      t,
      { token_login: { redirect_urls: [CLIENT], ...token_login }, ...site },
      { clock: stillClock(), ...options },
    ),
  );

t.test('a client gets an access token, which is a session under the same rules', async (t) => {
  const rules = [{ path: '/admin', allow: { groups: ['admins'] } }];
  const { url, api, cas, clock, log, loginToken, redeem, statusWith } = await setUp(t, { rules });
  const token = await loginToken('bob');
  t.equal(cas.requests[0].query.service, `${api}/login/cas/ticket?redirectUrl=${encodeURIComponent(CLIENT)}`);
  const { user_id, access_token, device_id } = seen(await redeem(token));
  const headers = bearer(access_token);
  t.same(seen(await send(`${api}/account/whoami`, { headers })), { user_id: 'bob', device_id });
  t.equal(user_id, 'bob');
  t.match(seen(await send(url, { headers })).headers, { 'x-remote-user': exactly('bob'), authorization: undefined });
  t.equal(await statusWith(access_token, '/admin'), 403);
  const secret = access_token.replace('casgate_', '');
  t.equal(
    (await send(url, { headers: { cookie: `casgate_session_${new URL(url).port}=${secret}` } })).status,
    302,
    'it is not valid as a cookie',
  );
  t.notMatch(log.text(), new RegExp(`${token}|${secret}`));
  clock.advance(HOUR / 2);
  t.equal(await statusWith(access_token), 200);
  clock.advance(2 * HOUR);
  t.equal(await statusWith(access_token), 401);
});

t.test('a login token works once, for five seconds, and as nothing else', async (t) => {
  const { clock, loginToken, redeem, statusWith } = await setUp(t);
  const token = await loginToken('alice');
  t.equal(await statusWith(`casgate_${token}`), 401);
  const race = await Promise.all([1, 2, 3].map(() => redeem(token)));
  t.same(race.map(({ status }) => status).sort(), [200, 403, 403]);
  const late = await loginToken('alice');
  clock.advance(5 * SECOND);
  for (const bad of [late, 'nonsense', '']) t.same(matrixError(await redeem(bad)), [403, 'M_FORBIDDEN']);
});

t.test('a login token is not valid at another site', async (t) => {
  const { port, clock, home, loginToken } = await setUp(t);
  const other = await setUp(t, {}, { clock, home });
  t.not(other.port, port);
  t.equal((await other.redeem(await loginToken('alice'))).status, 403);
});

t.test('the query and fragment of redirectUrl survive a server that re-encodes the service', async (t) => {
  const mangle = (back) => {
    const url = new URL(back);
    url.searchParams.sort();
    return url.href;
  };
  const { returnTo } = await setUp(t, {}, { cas: await startMockCas(t, { mangle }) });
  const { headers } = await returnTo('alice', { redirectUrl: `${CLIENT}/(x)?z=a+b%20c&loginToken=old&a=!~#/home` });
  t.equal(headers.location.replace(/=[\w-]{43}#/, '=NEW#'), `${CLIENT}/(x)?z=a+b%20c&a=!~&loginToken=NEW#/home`);
});

t.test('a redirectUrl that is not permitted gets 400 on both legs', async (t) => {
  const { api, cas } = await setUp(t);
  for (const endpoint of ['cas/redirect', 'sso/redirect', 'cas/ticket']) {
    const at = `${api}/login/${endpoint}?ticket=ST-1`;
    t.same(matrixError(await send(at)), [400, 'M_MISSING_PARAM']);
    t.same(matrixError(await send(`${at}&redirectUrl=${ORIGIN}/other`)), [400, 'M_INVALID_PARAM']);
    t.same(matrixError(await send(`${at}&redirectUrl=${CLIENT}&redirectUrl=${CLIENT}`)), [400, 'M_INVALID_PARAM']);
    t.match(await new Browser().request(at), { status: 400, text: /<h1>/ }, 'a person gets a page');
  }
  t.same(cas.requests, []);
});

t.test('a ticket is good only for the redirectUrl that it was issued for, by GET or POST', async (t) => {
  const { api, cas } = await setUp(t);
  const service = `${api}/login/cas/ticket?redirectUrl=${encodeURIComponent(CLIENT)}`;
  const ticket = () => cas.ticketFor(new Browser(), service, 'alice');
  t.same(matrixError(await send(`${service}%2Fx&ticket=${await ticket()}`)), [401, 'M_UNAUTHORIZED']);
  const posted = await send(service, { method: 'POST', body: `ticket=${await ticket()}` });
  t.match(posted, { status: 303, headers: { location: `${CLIENT}?loginToken=` } });
});

t.test('ticket validation is limited for each address', async (t) => {
  const { api } = await setUp(t, {}, { top: { limits: { logins_per_minute: 1 } } });
  const attempt = async () => matrixError(await send(`${api}/login/cas/ticket?redirectUrl=${CLIENT}&ticket=ST-1`));
  t.same(await attempt(), [401, 'M_UNAUTHORIZED']);
  t.same(await attempt(), [429, 'M_LIMIT_EXCEEDED']);
});

t.test('a client on a permitted origin can read served files too', async (t) => {
  const { url, accessToken } = await setUp(t, { root: writeFiles(t, { 'a.txt': 'pay' }) });
  const page = await send(`${url}/a.txt`, { headers: { origin: ORIGIN, ...bearer(await accessToken('alice')) } });
  t.match(page, { text: 'pay', headers: { 'access-control-allow-origin': ORIGIN, vary: /Origin/ } });
});

t.test('required attributes keep others out', async (t) => {
  const required_attributes = { affiliation: ['staff', 'faculty'], mail: [] };
  const users = {
    a: { affiliation: 'staff', mail: 'a@x' },
    b: { affiliation: 'guest', mail: 'b@x' },
    c: { affiliation: 'staff' },
  };
  const { returnTo } = await setUp(t, { token_login: { required_attributes } }, { casOptions: { users } });
  for (const [user, status] of Object.entries({ a: 302, b: 403, c: 403 }))
    t.equal((await returnTo(user)).status, status);
});

t.test('single logout ends an access token, and a login token that has not been redeemed', async (t) => {
  const { cas, log, loginToken, accessToken, redeem, statusWith } = await setUp(t);
  const browser = new Browser();
  const [access, unredeemed] = [await accessToken('alice', { browser }), await loginToken('alice', { browser })];
  await browser.visit(`${cas.url}/logout`);
  await waitFor(() => log.lines.filter(({ by }) => by === 'single logout').length === 2);
  t.same([await statusWith(access), (await redeem(unredeemed)).status], [401, 403]);
});

t.test('a disabled account loses its access token and its login token', async (t) => {
  const site = { accounts: { unknown_user: 'create' } };
  const { configFile, loginToken, accessToken, redeem, statusWith } = await setUp(t, site);
  const [access, unredeemed] = [await accessToken('alice'), await loginToken('alice')];
  await runCasgate(['accounts', 'edit', 'alice', '--disable', '--config', configFile]);
  await waitFor(async () => (await statusWith(access)) === 401);
  t.equal((await redeem(unredeemed)).status, 403);
});

t.test('logout ends one token, logout/all the rest, and a device has one at a time', async (t) => {
  const { api, loginToken, redeem, accessToken, statusWith } = await setUp(t);
  const onPhone = async (user) => seen(await redeem(await loginToken(user), { device_id: 'PHONE' })).access_token;
  const tokens = [await onPhone('alice'), await onPhone('alice'), await onPhone('bob')];
  tokens.push(await accessToken('alice'), await accessToken('alice'));
  const statuses = () => Promise.all(tokens.map((token) => statusWith(token)));
  const post = (path, token) => send(`${api}/${path}`, { method: 'POST', headers: bearer(token) });
  t.same(await statuses(), [401, 200, 200, 200, 200]);
  t.same(seen(await post('logout', tokens[1])), {});
  t.same(await statuses(), [401, 401, 200, 200, 200]);
  t.same(matrixError(await post('logout', tokens[1])), [401, 'M_UNKNOWN_TOKEN']);
  await post('logout/all', tokens[3]);
  t.same(await statuses(), [401, 401, 200, 401, 401]);
});

t.test("errors carry Matrix's codes, and a cookie is not accepted as an access token", async (t) => {
  const { api, signedIn } = await setUp(t);
  for (const [body, ...expected] of [
    ['{', 400, 'M_NOT_JSON'],
    ['[]', 400, 'M_BAD_JSON'],
    ['{"type":"m.login.token","token":1}', 400, 'M_BAD_JSON'],
    ['{"type":"m.login.token"}', 400, 'M_MISSING_PARAM'],
    ['{"type":"m.login.password"}', 400, 'M_UNKNOWN'],
    [' '.repeat(17_000), 413, 'M_TOO_LARGE'],
  ])
    t.same(matrixError(await send(`${api}/login`, { method: 'POST', body })), expected);
  t.same(matrixError(await send(`${api}/other`)), [404, 'M_UNRECOGNIZED']);
  t.same(matrixError(await send(`${api}/logout`)), [405, 'M_UNRECOGNIZED']);
  const browser = await signedIn('alice');
  t.same(matrixError(await browser.request(`${api}/account/whoami`)), [401, 'M_MISSING_TOKEN']);
  t.same(matrixError(await browser.request(`${api}/account/whoami`, { headers: bearer('x') })), [
    401,
    'M_UNKNOWN_TOKEN',
  ]);
});

t.test("matrix_server_name maps ids, and adds Matrix's own paths", async (t) => {
  const long = 'A'.repeat(130);
  const casOptions = { users: { Zoë_1: {}, [long]: {} } };
  const { url, returnTo, loginToken, redeem } = await setUp(
    t,
    { token_login: { matrix_server_name: 'x.org' } },
    { casOptions },
  );
  const { user_id, access_token } = seen(await redeem(await loginToken('Zoë_1')));
  t.equal(user_id, '@_zo=c3=ab__1:x.org');
  const get = async (path) => seen(await send(`${url}/_matrix/client/${path}`, { headers: bearer(access_token) }));
  for (const version of ['r0', 'v3']) t.has(await get(`${version}/account/whoami`), { user_id });
  t.has(await get('v3/sync'), { url: '/_matrix/client/v3/sync' }, "the rest is the app's");
  t.equal((await returnTo(long)).status, 403);

  t.equal((await send(`${(await setUp(t)).url}/_matrix/client/v3/login`)).status, 302);
  t.equal((await send(`${(await startGateway(t)).url}/_casgate/client/login`)).status, 404);
});

t.test('CORS is for permitted origins, with an access token and never with cookies', async (t) => {
  const app = await startApp(t, (request, response) => {
    response.setHeader('access-control-allow-origin', '*').setHeader('access-control-allow-credentials', 'true');
    return echo(request, response);
  });
  const { url, api, accessToken } = await setUp(t, {}, { app });
  const preflight = (at, origin, asked) => {
    const asking = { 'access-control-request-method': 'PUT', 'access-control-request-headers': asked };
    return send(at, { method: 'OPTIONS', headers: { origin, 'sec-fetch-mode': 'cors', ...asking } });
  };
  const cors = ({ status, headers }) => [
    status,
    headers['access-control-allow-origin'],
    headers['access-control-allow-credentials'],
  ];
  t.same(cors(await preflight(`${api}/login`, ORIGIN, 'content-type')), [204, ORIGIN, undefined]);
  t.same(cors(await preflight(url, ORIGIN, 'a,authorization')), [204, ORIGIN, undefined]);
  t.same(cors(await preflight(url, ORIGIN, 'content-type')), [401, undefined, undefined]);
  for (const origin of [`${ORIGIN}.example.net`, `${ORIGIN}:444`, 'null']) {
    t.same(cors(await preflight(url, origin, 'authorization')), [401, undefined, undefined]);
    t.same(cors(await send(`${api}/login`, { headers: { origin } })), [200, undefined, undefined]);
  }
  t.equal(app.requests.length, 0, 'no preflight reached the app');

  const call = (token) => send(url, { headers: { origin: ORIGIN, ...bearer(token) } });
  t.same(cors(await call(await accessToken('alice'))), [200, ORIGIN, undefined]);
  t.same(cors(await call('casgate_ended')), [401, ORIGIN, undefined]);
});

t.test('token login works on an OpenID Connect site, and follows its refreshes', async (t) => {
  const site = { token_login: { redirect_urls: [CLIENT] } };
  const { api, issuer, clock, signedIn, accessToken, statusWith } = withClient(
    await withIssuer(t, site, { clock: stillClock() }),
  );
  t.same(seen(await send(`${api}/login`)).flows, [{ type: 'm.login.sso' }, { type: 'm.login.token' }]);
  const token = await accessToken('alice', { browser: await signedIn('alice') });
  t.equal(await statusWith(token), 200);
  issuer.revokeGrants();
  clock.advance(HOUR / 2);
  t.equal(await statusWith(token), 401);
});
