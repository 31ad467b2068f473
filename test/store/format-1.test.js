import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import t from 'tap';
import { EmbeddedStore } from '../../dist/store/embedded.js';
import { send } from '../support/browser.js';
import { runCasgate } from '../support/cli.js';
import { stoppedClock } from '../support/clock.js';
import { HOUR, MINUTE, seen, startGateway } from '../support/gateway.js';
import { startMockCas, success } from '../support/mock-cas.js';
import { temporaryFolder } from '../support/processes.js';

const fixture = (name) => readFileSync(new URL(`fixtures/format-1/${name}`, import.meta.url));
const { writtenAt, alice, bob, carol, accounts } = JSON.parse(fixture('held.json'));
const AS_ALICE = { headers: { cookie: alice.cookie } };
const AS_BOB = { headers: { authorization: `Bearer ${bob.accessToken}` } };
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const SITE = 'http://wiki.localhost';
const CAS = 'https://cas.localhost/cas';

/** The store names the site and the CAS server by their URLs, so those stay fixed while the ports change. */
async function startOn(t, home, now, reply) {
  const cas = await startMockCas(t, { reply });
  const endpoints = Object.fromEntries(
    ['login', 'logout', 'validate', 'proxy_validate', 'proxy'].map((name) => [name, `${cas.url}/${name}`]),
  );
  const site = {
    url: SITE,
    cas: { url: CAS, endpoints, proxy: { targets: ['https://mail.localhost/**'] } },
    accounts: { properties: { staff_number: { unique: true } } },
    token_login: { redirect_urls: ['https://chat.localhost/'] },
    assertion: true,
  };
  const gateway = await startGateway(t, site, { cas, home, clock: stoppedClock(now) });
  const sendToSite = (path, { headers, ...options } = {}) =>
    send(gateway.url + path, { ...options, headers: { host: new URL(SITE).host, ...headers } });
  return { ...gateway, sendToSite };
}

async function openCopy(t, { after = MINUTE, reply, entries } = {}) {
  const home = temporaryFolder(t);
  mkdirSync(join(home, 'data'));
  writeFileSync(join(home, 'data/casgate.mdb'), gunzipSync(fixture('casgate.mdb.gz')));
  if (entries) {
    const store = new EmbeddedStore(join(home, 'data'), stoppedClock(Date.parse(writtenAt)));
    await store.commit({ write: entries });
    await store.close();
  }
  return startOn(t, home, Date.parse(writtenAt) + after, reply);
}

t.test('a cookie session of format 1 is valid until single logout names its ticket', async (t) => {
  const { sendToSite } = await openCopy(t);
  const { headers } = seen(await sendToSite('/', AS_ALICE));
  t.has(headers, { 'x-remote-user': 'alice', 'x-remote-email': 'alice@example.edu' });
  t.strictSame(headers['x-remote-groups'].split(',').sort(), ['editors', 'payroll']);
  const body = `logoutRequest=<LogoutRequest><SessionIndex>${alice.ticket}</SessionIndex></LogoutRequest>`;
  await sendToSite('/', { method: 'POST', headers: FORM, body });
  t.equal((await sendToSite('/_casgate/whoami', AS_ALICE)).status, 401);
});

t.test('logout links lead from further tickets to those sessions', async (t) => {
  const { sendToSite } = await openCopy(t, { entries: JSON.parse(fixture('logout-links.json')) });
  for (const [ticket, visitor] of Object.entries({ 'ST-unneeded': AS_ALICE, 'ST-shared': AS_BOB })) {
    t.equal((await sendToSite('/_casgate/whoami', visitor)).status, 200);
    const body = `logoutRequest=<LogoutRequest><SessionIndex>${ticket}</SessionIndex></LogoutRequest>`;
    await sendToSite('/', { method: 'POST', headers: FORM, body });
    t.equal((await sendToSite('/_casgate/whoami', visitor)).status, 401, ticket);
  }
});

t.test('a bearer session is valid, with its device', async (t) => {
  const { sendToSite } = await openCopy(t);
  t.equal(seen(await sendToSite('/', AS_BOB)).headers['x-remote-user'], 'bob');
  t.same(seen(await sendToSite('/_casgate/client/account/whoami', AS_BOB)), {
    user_id: 'bob',
    device_id: bob.deviceId,
  });
});

t.test('the sessions still end on time', async (t) => {
  const { sendToSite } = await openCopy(t, { after: 2 * HOUR });
  for (const visitor of [AS_ALICE, AS_BOB]) t.equal((await sendToSite('/_casgate/whoami', visitor)).status, 401);
});

t.test("the master key checks an app's grant and unseals the proxy-granting ticket", async (t) => {
  const reply = () => '<serviceResponse><proxySuccess><proxyTicket>PT-1</proxyTicket></proxySuccess></serviceResponse>';
  const { sendToSite, cas } = await openCopy(t, { reply });
  const request = { method: 'POST', headers: { authorization: `Bearer ${carol.grant}` } };
  const response = await sendToSite('/_casgate/proxy-ticket?targetService=https://mail.localhost/inbox', request);
  t.same(seen(response), { ticket: 'PT-1' });
  t.equal(cas.validations[0].pgt, carol.grantingTicket);
});

t.test('the signing key is still published, and still signs', async (t) => {
  const { sendToSite } = await openCopy(t, { after: 0 });
  const keys = createLocalJWKSet(seen(await sendToSite('/_casgate/jwks.json')));
  const fresh = seen(await sendToSite('/', AS_ALICE)).headers['x-remote-assertion'];
  t.equal(decodeProtectedHeader(fresh).kid, decodeProtectedHeader(alice.assertion).kid);
  for (const token of [alice.assertion, fresh]) {
    t.equal((await jwtVerify(token, keys, { currentDate: new Date(writtenAt) })).payload.sub, 'alice');
  }
});

t.test('a kept form is sent, once', async (t) => {
  const { sendToSite } = await openCopy(t);
  const headers = { ...FORM, ...AS_ALICE.headers, origin: SITE };
  const confirm = () => sendToSite('/save?page=1', { method: 'POST', headers, body: `_casgate_form=${alice.formId}` });
  t.has(seen(await confirm()), { method: 'POST', url: '/save?page=1', body: 'text=caf%E9' });
  t.equal((await confirm()).status, 410);
});

t.test('the accounts keep their fields, their links and their unique values', async (t) => {
  let user;
  const { sendToSite, configFile, log } = await openCopy(t, { reply: () => success(user) });
  const command = (...args) => runCasgate(['accounts', ...args, '--config', configFile]);
  t.has(JSON.parse((await command('list', '--json')).stdout), accounts);
  const twin = await command('add', 'erin', '--email', 'erin@example.edu', '--property', 'staff_number=007');
  t.match(twin, { status: 1, stderr: /staff_number/ });

  user = 'a1001';
  const cookie = (await sendToSite('/?ticket=ST-new-1')).headers['set-cookie']
    .map((line) => line.split(';')[0])
    .join('; ');
  t.equal(seen(await sendToSite('/', { headers: { cookie } })).headers['x-remote-user'], 'alice');
  user = 'd1004';
  t.equal((await sendToSite('/?ticket=ST-new-2')).status, 403);
  t.match(log.text(), /dave.* is disabled/);
});
