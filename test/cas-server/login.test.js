import t from 'tap';
import { Browser, isLoginForm, send } from '../support/browser.js';
import { signInAt } from '../support/cas-server.js';
import { makeCertificates } from '../support/certificates.js';
import { exactly } from '../support/exactly.js';
import { SERVICE, setUp } from './support.js';

t.test('the ticket is added to the service, whose own bytes stay as they were', async (t) => {
  const { browser, at } = await setUp(t);
  const cases = [
    ['http://localhost/a', 'http://localhost/a?ticket=T'],
    ['http://localhost/%c3%96?b=%20+&a&a=', 'http://localhost/%c3%96?b=%20+&a&a=&ticket=T'],
    ['http://localhost/a#/b?c', 'http://localhost/a?ticket=T#/b?c'],
  ];
  for (const [service, expected] of cases) {
    const { headers } = await signInAt(browser, at('login', { service }), 'alice');
    t.equal(headers.location.replace(/ST-[\da-f]{40}/, 'T'), expected);
  }
});

t.test('only listed services get a ticket', async (t) => {
  const services = ['http://localhost:1/app/**', 'https://*.campus.localhost/**', 'http://127.0.0.1:*/exact'];
  const { browser, at } = await setUp(t, { services });
  await signInAt(browser, at('login'), 'alice');
  const statusOf = async (service) => (await browser.request(at('login', { service }))).status;
  const listed = [
    'http://localhost:1/app',
    'http://localhost:1/app/.x/y?z',
    'https://a.campus.localhost/',
    'http://127.0.0.1:9/exact?a',
  ];
  for (const service of listed) t.equal(await statusOf(service), 302, service);
  const others = [
    '',
    'http://localhost:1/apple',
    'http://localhost:1/app/../secret',
    'http://localhost:1/app/%2e%2e/secret',
    'http://localhost:2/app/',
    'https://localhost:1/app/',
    'http://other.localhost@localhost:1/app/',
    'http://localhost:1\\app/',
    'http://localhost:1/app/\r\nSet-Cookie: a=b',
    'https://xcampus.localhost/',
    'https://other.localhost/.campus.localhost/',
    'http://127.0.0.1:9/exact/more',
    'javascript:alert(1)',
    `http://localhost:1/app/${'a'.repeat(32_768)}`,
  ];
  for (const service of others) t.equal(await statusOf(service), 403, JSON.stringify(service.slice(0, 50)));
});

t.test('a wrong password and an unknown name get the same response, in which the name is escaped', async (t) => {
  const { browser, at } = await setUp(t);
  for (const [name, password] of [
    ['alice', 'bob'],
    ['alice', ''],
    ['ALICE', 'alice'],
    ['"><b>', 'alice'],
    ['__proto__', 'alice'],
  ]) {
    const page = await signInAt(browser, at('login', { service: SERVICE }), name, password);
    t.match(page, { status: 401, text: /user name or password is wrong/ });
    t.notMatch(page.text, '<b>');
  }
});

t.test('single sign-on lasts as long as the session', async (t) => {
  const { browser, at, ticket, clock } = await setUp(t, { sessionLifetime: 1000 });
  await ticket();
  clock.advance(999);
  t.match((await browser.request(at('login', { service: SERVICE }))).headers.location, /ticket=ST-/);
  clock.advance(1);
  t.ok(isLoginForm(await browser.request(at('login', { service: SERVICE }))));
});

t.test('renew shows the login form again, even with gateway, and the old cookie stops working', async (t) => {
  const { browser, at, ticket } = await setUp(t);
  await ticket();
  const cookie = browser.cookiesFor(at('login'));
  t.ok(isLoginForm(await browser.request(at('login', { service: SERVICE, renew: 'true', gateway: 'true' }))));
  await ticket('alice', SERVICE, { renew: 'true' });
  t.ok(isLoginForm(await send(at('login'), { headers: { cookie } })));
});

t.test('gateway never shows the login form', async (t) => {
  const { browser, at, ticket } = await setUp(t);
  const url = at('login', { service: SERVICE, gateway: 'true' });
  t.equal((await browser.request(url)).headers.location, SERVICE);
  await ticket();
  t.match((await browser.request(url)).headers.location, `${SERVICE}?ticket=ST-`);
});

t.test('method=POST hands the ticket over in a form', async (t) => {
  const { browser, at, validate } = await setUp(t);
  const { text } = await signInAt(browser, at('login', { service: SERVICE, method: 'POST' }), 'bob');
  t.match(text, `<form method="post" action="${SERVICE}">`);
  t.match(await validate(text.match(/name="ticket" value="(.*?)"/)[1]), { user: exactly('bob') });
});

t.test('a login form works only in the browser that was shown it, and only from its own page', async (t) => {
  const { browser, at } = await setUp(t);
  const url = at('login', { service: SERVICE });
  const [, lt] = (await browser.request(url)).text.match(/name="lt" value="(.*?)"/);
  const post = async (from, token, headers) =>
    (await from.request(url, { method: 'POST', headers, body: `lt=${token}&username=bob&password=bob` })).status;
  t.equal(await post(new Browser(), lt), 403);
  t.equal(await post(browser, ''), 403);
  t.equal(await post(browser, lt, { origin: 'http://127.0.0.1:1' }), 403);
  t.equal(await post(browser, lt, { 'sec-fetch-site': 'same-site' }), 403);
  t.ok(isLoginForm(await browser.request(`${url}&lt=${lt}&username=bob&password=bob`)), 'nor as a GET');
  t.equal(await post(browser, lt), 303, "the first tab's form is still good");
});

t.test('ten failures block a name for that address for five minutes, however they are timed', async (t) => {
  const { browser, at, clock } = await setUp(t);
  const url = at('login', { service: SERVICE, renew: 'true' });
  await browser.request(url);
  const guesses = await Promise.all(Array.from({ length: 15 }, () => signInAt(browser, url, 'alice', 'guess')));
  t.equal(guesses.filter(({ status }) => status === 401).length, 10);
  t.match(await signInAt(browser, url, 'alice'), { status: 429, headers: { 'retry-after': '300' } });
  t.equal((await signInAt(browser, url, 'bob')).status, 303);
  t.equal((await signInAt(new Browser({ from: '127.0.0.2' }), url, 'alice')).status, 303);
  clock.set(-3_600_000);
  clock.advance(300_000);
  t.equal((await signInAt(browser, url, 'alice')).status, 303);
});

t.test('a hundred failures block every name for that address', async (t) => {
  const { browser, at } = await setUp(t);
  for (let guess = 0; guess < 100; guess++) await signInAt(browser, at('login'), `name${guess}`);
  t.equal((await signInAt(browser, at('login'), 'alice')).status, 429);
});

t.test('over TLS the cookie is Secure and bound to the host', async (t) => {
  const { browser, at } = await setUp(t, { certificates: makeCertificates(t) });
  const { headers } = await signInAt(browser, at('login'), 'alice');
  t.match(headers['set-cookie'], [/^__Host-.*; HttpOnly; SameSite=Lax; Secure$/]);
});

t.test('an unknown page, an unsupported method and an oversized body each get their own status', async (t) => {
  const { at } = await setUp(t);
  for (const path of ['signup', 'applogout', 'spa.html', 'constructor']) t.equal((await send(at(path))).status, 404);
  t.equal((await send(at('login'), { method: 'DELETE' })).status, 405);
  t.match(await send(at('login'), { method: 'POST', body: 'a'.repeat(131_073) }), {
    status: 413,
    text: /131072 bytes/,
  });
});

t.test('sign-up makes an account and carries on to the service', async (t) => {
  const { browser, at, validate } = await setUp(t, { signUp: true });
  const loginUrl = at('login', { service: SERVICE });
  const form = await browser.request(
    new URL((await browser.request(loginUrl)).text.match(/href="(signup.*?)"/)[1], loginUrl).href,
  );
  const [, lt] = form.text.match(/name="lt" value="(.*?)"/);
  const fields = {
    lt,
    username: 'dana',
    givenName: 'Dana',
    sn: 'Ö',
    mail: 'dana@example.org',
    password: 'long enough',
  };
  const post = (changes) =>
    browser.request(form.url, { method: 'POST', body: new URLSearchParams({ ...fields, ...changes }).toString() });
  t.match(await post({ username: 'Alice' }), { status: 409, text: /taken/ });
  t.match(await post({ password: 'short' }), { status: 400, text: /Password needs 8/ });
  t.match(await post({ mail: 'a@b@c' }), { status: 400, text: /E-mail address must/ });
  t.equal((await post({ lt: '' })).status, 403);

  t.equal(new URL((await post()).headers.location, form.url).href, loginUrl);
  const ticket = new URL((await browser.request(loginUrl)).headers.location).searchParams.get('ticket');
  t.match(await validate(ticket), { user: exactly('dana'), attributes: { sn: ['Ö'], emailVerified: ['false'] } });
  t.equal((await signInAt(new Browser(), loginUrl, 'dana', 'long enough')).status, 303);
});
