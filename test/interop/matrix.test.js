import { createClient } from 'matrix-js-sdk';
import { logger } from 'matrix-js-sdk/lib/logger.js';
import t from 'tap';
import { startApp } from '../support/app.js';
import { Browser } from '../support/browser.js';
import { stoppedClock } from '../support/clock.js';
import { startGateway } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { fillLoginForm, openTab, startChromium } from './support/chromium.js';
import { startDjangoCas } from './support/django-cas.js';

logger.disableAll();

async function setUp(t, cas) {
  const clientSite = await startApp(t, (_, response) => response.setHeader('content-type', 'text/html').end('chat'));
  const token_login = { redirect_urls: [clientSite.url], matrix_server_name: 'example.org' };
  // The clock is stopped, so that no login token expires on a busy machine.
  const now = Date.now();
  return { ...(await startGateway(t, { token_login }, { cas, clock: stoppedClock(now) })), clientUrl: clientSite.url };
}

t.test('matrix-js-sdk signs in through django-cas-server', async (t) => {
  const django = await startDjangoCas(t);
  const { url: baseUrl, clientUrl } = await setUp(t, django);
  const guest = createClient({ baseUrl });
  const browser = new Browser({ ca: django.ca });
  async function signIn(type) {
    const page = await browser.signIn(guest.getSsoLoginUrl(`${clientUrl}/?z=a%20b&z=(c)`, type), 'alice');
    t.match(page.url, `${clientUrl}/?z=a%20b&z=(c)&loginToken=`);
    const token = new URL(page.url).searchParams.get('loginToken');
    const granted = await guest.loginRequest({ type: 'm.login.token', token });
    await t.rejects(guest.loginRequest({ type: 'm.login.token', token }), { errcode: 'M_FORBIDDEN', httpStatus: 403 });
    const client = createClient({ baseUrl, accessToken: granted.access_token, userId: granted.user_id });
    t.same(await client.whoami(), { user_id: '@alice:example.org', device_id: granted.device_id });
    return client;
  }

  t.same(
    (await guest.loginFlows()).flows.map(({ type }) => type),
    ['m.login.sso', 'm.login.cas', 'm.login.token'],
  );
  const [first, second] = [await signIn('sso'), await signIn('cas')];
  await first.logout();
  await t.rejects(first.whoami(), { errcode: 'M_UNKNOWN_TOKEN', httpStatus: 401 });
  await t.resolves(second.whoami());

  await browser.visit(`${django.url}/logout`);
  const refusal = await waitFor(() =>
    second.whoami().then(
      () => undefined,
      (error) => error,
    ),
  );
  t.equal(refusal.errcode, 'M_UNKNOWN_TOKEN', 'single logout ends the access token');
});

t.test('a single-page client in Chromium calls the protected app from its own origin', async (t) => {
  const { url, clientUrl, app } = await setUp(t);
  const tab = await openTab(await startChromium(t));
  await tab.goto(`${url}/_casgate/client/login/sso/redirect?redirectUrl=${clientUrl}`);
  await fillLoginForm(tab, 'bob');
  await tab.waitForURL(({ origin }) => origin === clientUrl);
  const token = new URL(tab.url()).searchParams.get('loginToken');
  const callApp = async ({ url, token }) => {
    const json = { 'content-type': 'application/json' };
    const body = JSON.stringify({ type: 'm.login.token', token });
    const granted = await fetch(`${url}/_casgate/client/login`, { method: 'POST', headers: json, body });
    const headers = { ...json, authorization: `Bearer ${(await granted.json()).access_token}` };
    return (await fetch(`${url}/notes/1`, { method: 'PUT', headers, body: '{}' })).json();
  };
  t.has(await tab.evaluate(callApp, { url, token }), { method: 'PUT', headers: { 'x-remote-user': 'bob' } });
  t.same(
    app.requests.map(({ method }) => method),
    ['PUT'],
  );
});
