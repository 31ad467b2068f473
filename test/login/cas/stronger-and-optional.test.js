import t from 'tap';
import { Browser, isLoginForm, send } from '../../support/browser.js';
import { MINUTE, seen, startGateway, writeFiles } from '../../support/gateway.js';
import { startMockCas, success } from '../../support/mock-cas.js';

const rules = [
  { path: '/pay/**', allow: 'authenticated', renew: true },
  { path: '/recent/**', allow: 'authenticated', renew: '5m' },
  { path: '/mfa/**', allow: 'authenticated', authn_method: 'mfa-duo' },
  { path: '/news/**', allow: 'optional' },
];
const attributes = (name, value) => `<cas:attributes><cas:${name}>${value}</cas:${name}></cas:attributes>`;

t.test('renew demands the password of someone who is signed in, at login and at validation', async (t) => {
  const { url, cas, signedIn } = await startGateway(t, { rules });
  const browser = await signedIn('alice');
  const form = await browser.visit(`${url}/pay/slip`);
  t.ok(isLoginForm(form));
  t.equal(seen(await browser.submit(form, { username: 'alice', password: 'alice' })).url, '/pay/slip');
  t.equal(cas.requests.at(-1).query.renew, 'true');
  t.equal((await browser.request(`${url}/pay/other`)).status, 200);
});

t.test('a ticket from single sign-on does not satisfy renew', async (t) => {
  const { url, cas, app, signedIn } = await startGateway(t, { rules });
  const browser = await signedIn('alice');
  const { location } = (await browser.request(`${url}/pay/slip`)).headers;
  t.ok(isLoginForm(await browser.visit(location.replace('&renew=true', ''))), 'with renew taken out of the login URL');
  const ticket = await cas.ticketFor(browser, `${url}/pay/slip`, 'alice');
  t.ok(isLoginForm(await browser.visit(`${url}/pay/slip?ticket=${ticket}`)), 'with a ticket for the bare page');
  t.same(app.requests, []);
});

t.test('isFromNewLogin=false is refused where the server ignores renew', async (t) => {
  const cas = await startMockCas(t, { reply: () => success('alice', attributes('isFromNewLogin', 'false')) });
  const { url } = await startGateway(t, { rules }, { cas });
  t.equal((await new Browser().visit(`${url}/pay/slip`)).status, 403);
});

t.test('a duration says how recent the password must be', async (t) => {
  const { url, clock } = await startGateway(t, { rules });
  const browser = new Browser();
  await browser.signIn(`${url}/recent/a`, 'alice');
  clock.advance(4 * MINUTE);
  t.equal((await browser.request(`${url}/recent/a`)).status, 200);
  clock.advance(2 * MINUTE);
  t.ok(isLoginForm(await browser.visit(`${url}/recent/a`)));
  t.equal((await browser.request(`${url}/pay/a`)).status, 200);
});

t.test('a multi-factor rule asks for the method and checks the reply', async (t) => {
  let confirmed = 'password';
  const cas = await startMockCas(t, { reply: () => success('alice', attributes('authnContextClass', confirmed)) });
  const { url } = await startGateway(t, { rules }, { cas });
  t.equal((await new Browser().visit(`${url}/mfa/a`)).status, 403);
  t.match(cas.logins, [{ authn_method: 'mfa-duo' }]);
  const browser = new Browser();
  await browser.visit(url);
  confirmed = 'mfa-duo';
  t.equal((await browser.visit(`${url}/mfa/a`)).status, 200, 'a plain session is stepped up');
});

t.test('an optional page tries one gateway login, and is shown with or without an identity', async (t) => {
  const { url, cas } = await startGateway(t, { rules });
  const gatewayLogins = () => cas.requests.filter(({ query }) => query.gateway === 'true').length;
  const stranger = new Browser();
  for (const target of ['/news/a?b=1', '/news/c']) {
    const page = await stranger.visit(url + target);
    t.equal(page.url, url + target);
    t.notOk(seen(page).headers['x-remote-user']);
  }
  t.equal(gatewayLogins(), 1);

  const known = new Browser();
  await cas.ticketFor(known, 'http://localhost:1/', 'alice');
  t.equal(seen(await known.visit(`${url}/news/a`)).headers['x-remote-user'], 'alice');
  await known.request(`${url}/_casgate/logout`);
  t.notOk(seen(await known.visit(`${url}/news/a`)).headers['x-remote-user'], 'logout is not undone');
});

for (const service of ['page', 'callback'])
  t.test(`an optional page never loops, and tries no gateway login for scripts or crawlers (${service})`, async (t) => {
    const { url } = await startGateway(t, { rules, cas: { service } });
    for (const cookie of ['a=b', `casgate_session_${new URL(url).port}=${'x'.repeat(43)}`]) {
      let response = { headers: { location: `${url}/news/a?b=1` } };
      for (let hops = 0; hops < 5 && response.headers.location; hops++) {
        response = await send(response.headers.location, { headers: { accept: 'text/html', cookie } });
      }
      t.equal(
        response.status === 200 && seen(response).url,
        '/news/a?b=1',
        `a client stuck with ${cookie.slice(0, 20)}`,
      );
    }
    for (const headers of [
      {},
      { accept: 'text/html', 'user-agent': 'Googlebot/2.1' },
      { accept: 'text/html', 'sec-fetch-mode': 'cors' },
    ]) {
      t.equal((await send(`${url}/news/a`, { headers })).status, 200);
    }
  });

t.test('CASRenew and CASGateway do the same from .htaccess', async (t) => {
  const root = writeFiles(t, {
    'pay/.htaccess': 'Require valid-user\nCASRenew /pay\n',
    'news/.htaccess': 'Require valid-user\nCASGateway /news\n',
    'pay/index.html': 'pay',
    'news/index.html': 'news',
  });
  const { url, cas, signedIn } = await startGateway(t, { root, rules: [{ path: '/**', allow: 'anyone' }] });
  const browser = await signedIn('alice');
  t.ok(isLoginForm(await browser.visit(`${url}/pay/`)));
  t.equal((await browser.signIn(`${url}/pay/`, 'alice')).text, 'pay');
  t.equal((await new Browser().visit(`${url}/news/`)).text, 'news');
  t.equal(cas.requests.at(-1).query.gateway, 'true');
});
