import t from 'tap';
import { Browser, isLoginForm } from '../support/browser.js';
import { seen, startGateway } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { startDjangoCas } from './support/django-cas.js';
import { LEMONLDAP_USERS, startLemonLdap } from './support/lemonldap.js';
import { USERS } from './support/users.js';

const [django, lemon] = await Promise.all([startDjangoCas(t), startLemonLdap(t)]);
const newBrowser = () => new Browser({ ca: django.ca });
const whoami = (browser, url) => browser.request(`${url}/_casgate/whoami`);

const AWKWARD_TARGETS = [
  '/',
  '/list?z=1&a=%20b+c&a=2&empty=&flag',
  '/wiki/%C3%96vervakning%20x/100%25+1',
  '/caf%C3%A9/men%FA.html',
  "/a;b=1/c|d/it's?ticket=4711",
];

for (const protocol of ['1.0', '2.0', '3.0', 'saml1.1']) {
  t.test(`django-cas-server, protocol ${protocol}: every user reaches the app`, async (t) => {
    const { url } = await startGateway(t, { cas: { protocol } }, { cas: django });
    for (const [index, [user, released]] of Object.entries(USERS).entries()) {
      const browser = newBrowser();
      const target = AWKWARD_TARGETS[index % AWKWARD_TARGETS.length];
      const { url: arrived, headers } = seen(await browser.signIn(url + target, user));
      t.strictSame([arrived, headers['x-remote-user']], [target, user]);
      if (protocol === '1.0') continue;
      const { attributes } = JSON.parse((await whoami(browser, url)).text);
      for (const [name, values] of Object.entries(released))
        t.strictSame(attributes[name], [values].flat(), `${user}: ${name}`);
      t.equal(Buffer.from(headers['x-remote-name'] ?? '', 'latin1').toString(), released.displayName ?? '');
    }
  });
}

for (const service of ['page', 'callback']) {
  t.test(`django-cas-server: single logout ends the session (service: ${service})`, async (t) => {
    const { url } = await startGateway(t, { cas: { service } }, { cas: django });
    const browser = newBrowser();
    t.equal((await browser.signIn(`${url}/page?b=1&a=2`, 'alice')).status, 200);
    await browser.request(`${django.url}/logout`);
    t.ok(await waitFor(async () => (await whoami(browser, url)).status === 401));
  });
}

t.test('django-cas-server: a refused person switches account', async (t) => {
  const { url } = await startGateway(t, { rules: [{ path: '/**', allow: { groups: 'admins' } }] }, { cas: django });
  const browser = newBrowser();
  t.equal((await browser.signIn(url, 'bob')).status, 403);
  t.equal(seen(await browser.signIn(`${url}/_casgate/login?renew=true`, 'alice')).headers['x-remote-user'], 'alice');
});

for (const protocol of ['3.0', 'saml1.1']) {
  t.test(`django-cas-server, protocol ${protocol}: renew cannot be taken out of the URL`, async (t) => {
    const rules = [{ path: '/pay/**', allow: 'authenticated', renew: true }];
    const { url } = await startGateway(t, { rules, cas: { protocol } }, { cas: django });
    const browser = newBrowser();
    await browser.signIn(url, 'alice');
    const { location } = (await browser.request(`${url}/pay/slip`)).headers;
    const form = await browser.visit(location.replace('&renew=true', ''));
    t.ok(isLoginForm(form));
    t.equal(seen(await browser.submit(form, { username: 'alice', password: 'alice' })).url, '/pay/slip');
  });
}

t.test('django-cas-server: an optional page is shown with or without an identity', async (t) => {
  const [other, { url }] = [
    await startGateway(t, {}, { cas: django }),
    await startGateway(t, { rules: [{ path: '/**', allow: 'optional' }] }, { cas: django }),
  ];
  t.match(seen(await newBrowser().visit(`${url}/news?b=1&a=2`)), {
    url: /^\/news\?b=1&a=2$/,
    headers: { 'x-remote-user': undefined },
  });
  const known = newBrowser();
  await known.signIn(other.url, 'bob');
  t.equal(seen(await known.visit(`${url}/news`)).headers['x-remote-user'], 'bob');
});

for (const protocol of ['1.0', '2.0', '3.0']) {
  t.test(`LemonLDAP::NG, protocol ${protocol}: every user reaches the app`, async (t) => {
    const { url } = await startGateway(t, { cas: { protocol } }, { cas: lemon });
    for (const [index, user] of LEMONLDAP_USERS.entries()) {
      const target = AWKWARD_TARGETS[(index + Number(protocol)) % AWKWARD_TARGETS.length];
      const { url: arrived, headers } = seen(await new Browser().signIn(url + target, user));
      t.strictSame([arrived, headers['x-remote-user']], [target, user]);
      if (protocol === '3.0') t.equal(headers['x-remote-email'], `${user}@badwolf.org`);
    }
  });
}
