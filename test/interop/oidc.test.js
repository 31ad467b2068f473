import t from 'tap';
import { withBuiltIn } from '../login/oauth2/support.js';
import { Browser, isLoginForm } from '../support/browser.js';
import { MINUTE, seen, startGateway } from '../support/gateway.js';
import { freePort } from '../support/ports.js';
import { fillLoginForm, openTab, startChromium } from './support/chromium.js';
import { startLemonLdap } from './support/lemonldap.js';

t.test('LemonLDAP::NG by OpenID Connect', async (t) => {
  const port = await freePort();
  const lemon = await startLemonLdap(t, {
    callbacks: [`http://localhost:${port}/_casgate/callback`],
    clientOptions: { oidcRPMetaDataOptionsRequirePKCE: 1, oidcRPMetaDataOptionsAccessTokenExpiration: 600 },
  });
  const rules = [
    { path: '/news', allow: 'optional' },
    { path: '/pay', allow: 'authenticated', renew: true },
    { path: '/mfa', allow: 'authenticated', authn_method: 'loa-5' },
  ];
  const site = { oauth2: { ...lemon.oauth2, timeout: '1m' }, rules };
  const { url, clock, log } = await startGateway(t, site, { cas: lemon, port });

  await t.test('a person signs in, with their claims', async (t) => {
    const page = await new Browser().signIn(`${url}/a?b=c%20d`, 'dwho');
    t.equal(page.url, `${url}/a?b=c%20d`);
    t.has(seen(page).headers, {
      'x-remote-user': 'dwho',
      'x-remote-email': 'dwho@badwolf.org',
      'x-remote-name': 'Doctor Who',
    });
  });

  await t.test('an optional page identifies someone who is signed in at the server', async (t) => {
    const browser = new Browser();
    await browser.signIn(lemon.url, 'rtyler');
    t.equal(seen(await browser.visit(`${url}/news`)).headers['x-remote-user'], 'rtyler');
  });

  await t.test('renew is met by a typed password, and a stronger method is not', async (t) => {
    t.equal((await new Browser().signIn(`${url}/pay`, 'dwho')).status, 200);
    t.equal((await new Browser().signIn(`${url}/mfa`, 'dwho')).status, 403);
  });

  await t.test('tokens are refreshed until the person signs out at the server', async (t) => {
    const browser = new Browser();
    await browser.signIn(url, 'msmith');
    clock.advance(11 * MINUTE);
    t.equal(seen(await browser.request(url)).headers['x-remote-user'], 'msmith');
    await browser.visit(`${lemon.url}/?logout=1`);
    clock.advance(11 * MINUTE);
    t.ok(isLoginForm(await browser.visit(url)));
    t.match(log.text(), /token refresh/);
  });

  await t.test("the logout page links to the server's own logout", async (t) => {
    const browser = new Browser();
    await browser.signIn(url, 'dwho');
    const [href] = /http:[^"]*oauth2\/logout[^"]*/.exec((await browser.visit(`${url}/_casgate/logout`)).text);
    await browser.submit(await browser.visit(href));
    t.ok(isLoginForm(await browser.visit(url)));
  });
});

t.test('Chromium follows the #/? authorize URL of the built-in server', async (t) => {
  const { url } = await withBuiltIn(t, { oauth2: { redirect_path: '/oauth/return', lang: 'en' } });
  const tab = await openTab(await startChromium(t));
  await tab.goto(`${url}/a?b=c`, { waitUntil: 'commit' });
  await fillLoginForm(tab, 'alice');
  await tab.waitForURL(`${url}/a?b=c`);
  t.has(JSON.parse(await tab.locator('pre').innerText()).headers, { 'x-remote-groups': 'admins,editors' });
});
