// Tests of CAS login, ticket validation, proxy tickets and single logout.
import t from 'tap';
import { Browser, send } from '../../support/browser.js';
import { exactly } from '../../support/exactly.js';
import { seen, startGateway } from '../../support/gateway.js';
import { failure, startMockCas, success } from '../../support/mock-cas.js';

const withMock = async (t, behaviour, site) => startGateway(t, site, { cas: await startMockCas(t, behaviour) });

/** Follows redirects as a client that keeps no cookies. */
async function visitWithoutCookies(url) {
  for (let hops = 0; hops < 12; hops++) {
    const response = await send(url, { headers: { accept: 'text/html' } });
    if (!response.headers.location) return response;
    url = response.headers.location;
  }
  throw new Error('redirect loop');
}

for (const protocol of ['1.0', '2.0', '3.0']) {
  t.test(`protocol ${protocol} signs a person in and names them to the app`, async (t) => {
    const { url } = await startGateway(t, { cas: { protocol } });
    const page = await new Browser().signIn(`${url}/page`, 'alice');
    t.equal(page.url, `${url}/page`);
    t.equal(seen(page).headers['x-remote-user'], 'alice');
  });
}

t.test('a JSON reply and a ticket returned by POST work', async (t) => {
  const { url, cas } = await startGateway(t, { cas: { format: 'json', method: 'post' } });
  const browser = new Browser();
  const page = await browser.submit(await browser.signIn(`${url}/a?b=c`, 'alice'));
  t.equal(page.url, `${url}/a?b=c`);
  t.match(seen(page), { method: 'GET', headers: { 'x-remote-groups': exactly('admins,editors') } });
  t.equal(cas.requests.at(-1).query.format, 'JSON');
});

t.test('endpoints can be overridden, and extra parameters added', async (t) => {
  const cas = await startMockCas(t, { reply: () => 'yes\n007' });
  const settings = { protocol: '1.0', endpoints: { validate: '/verify', login: `${cas.url}/login?locale=fr` } };
  const extra = { login_parameters: { theme: 'a b' }, validate_parameters: { tenant: 'x' } };
  const { url } = await startGateway(t, { cas: { ...settings, ...extra } }, { cas });
  t.equal(seen(await new Browser().visit(url)).headers['x-remote-user'], '007');
  t.match(cas.logins, [{ locale: 'fr', theme: 'a b' }]);
  t.match(cas.validations, [{ path: '/cas/verify', tenant: 'x' }]);
});

t.test('the visitor lands on exactly the URL they asked for, whatever CAS does to the query', async (t) => {
  const mangle = (back) => {
    const url = new URL(back.replaceAll('|', '%7C'));
    url.searchParams.sort();
    return url.href;
  };
  const { url } = await withMock(t, { mangle });
  const targets = [
    '/list?user=b&code=&order=-user',
    '/q?a=1&a=2&b=x%20y+z&flag&%C3%96=%25',
    '/wiki/%C3%96vervakning',
    '/a%20b/c%25d/e+f%3Fg',
    '/a|b;v=1?x=%2F',
    '/support?ticket=4711',
    '/support?a=1&ticket=0123456789abcdefghij&b=2',
  ];
  for (const target of targets) t.equal(seen(await new Browser().visit(url + target)).url, target, target);
});

t.test('tickets are opaque: decoded once, encoded once, validated once', async (t) => {
  const tickets = [
    'ST-1-a_b',
    'ST-1-x-https://cas%41',
    'ST-1',
    `ST-${'x'.repeat(400)}`,
    'a+b/c=&service=evil',
    'abc123',
  ];
  const queue = [...tickets];
  const { url, cas } = await withMock(t, { ticket: () => queue.shift() });
  for (const ticket of tickets) t.equal(seen(await new Browser().visit(`${url}/p`)).url, '/p', ticket.slice(0, 30));
  t.same(
    cas.validations.map(({ ticket }) => ticket),
    tickets,
  );
});

t.test("a portal's link that arrives with a ticket works", async (t) => {
  const { url, cas } = await withMock(t, {}, { rules: [{ path: '/open', allow: 'anyone' }] });
  const links = { 'ST-portal': '/p?b=2&a=%20', 'a-long-ticket-with-no-prefix': '/p', 'ST-open': '/open' };
  for (const [ticket, target] of Object.entries(links)) {
    cas.issued.set(ticket, url + target);
    const page = await new Browser().visit(`${url}${target}${target.includes('?') ? '&' : '?'}ticket=${ticket}`);
    t.match(seen(page), { headers: { 'x-remote-user': exactly('alice') } });
    t.equal(page.url, url + target);
  }
  t.same(cas.logins, []);
});

t.test("an app's own ticket parameter is left alone", async (t) => {
  const { url, cas } = await withMock(t);
  const browser = new Browser();
  await browser.visit(`${url}/support?ticket=4711`);
  const target = '/support?ticket=a-long-value-that-is-the-apps';
  t.equal(seen(await browser.request(url + target)).url, target);
  t.same(
    cas.validations.map(({ ticket }) => ticket),
    ['ST-0-secret'],
  );
});

t.test('an app that speaks CAS gets its ticket with preserve_ticket', async (t) => {
  const { url, cas } = await withMock(t, {}, { cas: { preserve_ticket: true } });
  const browser = new Browser();
  await browser.visit(url);
  t.equal(seen(await browser.request(`${url}/login.php?ticket=ST-2`)).url, '/login.php?ticket=ST-2');
  t.equal(cas.validations.length, 1);
});

t.test('a used ticket leads to one new login, and never enters a service URL', async (t) => {
  const { url, cas } = await withMock(t);
  const browser = new Browser();
  t.equal(seen(await browser.visit(`${url}/p?ticket=ST-old&ticket=ST-used`)).url, '/p');
  t.equal(cas.logins.length, 1);
  t.notMatch(Buffer.from(cas.logins[0].service.split('=')[1], 'base64url').toString(), 'ST-');
  t.equal((await browser.request(`${url}/p?ticket=ST-used`)).headers.location, `${url}/p`, 'with a session');
});

t.test('tickets that always fail end on an error page, with or without cookies', async (t) => {
  for (const ticket of ['ST-1-secret', 'a-long-ticket-with-no-prefix', 'short', '123456']) {
    const { url, cas, log, app } = await withMock(t, {
      ticket: () => ticket,
      reply: () => failure('INVALID_SERVICE', `${ticket} is bad`),
    });
    t.match(await new Browser().visit(`${url}/p`), { status: 403, text: /Sign-in did not work/ });
    t.ok(cas.logins.length <= 3);
    t.equal((await visitWithoutCookies(`${url}/p`)).status, 403);
    t.match(log.text(), 'INVALID_SERVICE');
    t.notMatch(log.text(), `${ticket} is bad`);
    t.same(app.requests, []);
  }
});

t.test('a browser without cookies gets a page that says so', async (t) => {
  for (const service of ['page', 'callback']) {
    const { url, cas } = await withMock(t, {}, { cas: { service } });
    t.match(await visitWithoutCookies(`${url}/p?x=1`), { status: 403, text: /Cookies are needed/ });
    t.ok(cas.logins.length <= 2);
  }
});

t.test('a browser whose session is never found is stopped after a few logins', async (t) => {
  const { url } = await withMock(t);
  const browser = new Browser();
  const kept = browser.cookiesFor.bind(browser);
  browser.cookiesFor = (asked) => kept(asked).replace(/(session_\d+=)[^;]*/, `$1${'x'.repeat(43)}`);
  t.match(await browser.visit(url), { status: 403, text: /Cookies are needed/ });
});

t.test('several tabs sign in at once', async (t) => {
  for (const service of ['page', 'callback']) {
    const { url } = await withMock(t, {}, { cas: { service } });
    const browser = new Browser();
    const targets = Array.from({ length: 30 }, (_, tab) => (tab % 3 ? `/tab${tab}?n=${tab}` : '/same'));
    const pages = await Promise.all(targets.map((target) => browser.visit(url + target)));
    t.same(
      pages.map((page) => page.status === 200 && seen(page).url),
      targets,
    );
    t.ok(browser.cookiesFor(url).length < 5000);
  }
});

t.test('background requests get 401 with the login URL, and no cookie', async (t) => {
  const { url } = await withMock(t);
  for (const headers of [
    { 'sec-fetch-mode': 'cors' },
    { 'x-requested-with': 'XMLHttpRequest' },
    { accept: 'application/json, text/plain, */*' },
  ]) {
    const response = await send(`${url}/api?a=1`, { headers });
    t.equal(response.status, 401);
    t.notOk(response.headers['set-cookie']);
    t.equal(seen(await new Browser().visit(JSON.parse(response.text).login_url)).url, '/api?a=1');
  }
  for (const headers of [
    {},
    { accept: '*/*' },
    { 'sec-fetch-mode': 'navigate', 'x-requested-with': 'com.example.app' },
  ]) {
    t.equal((await send(`${url}/page`, { headers })).status, 302);
  }
});

t.test('service: callback binds the login to the browser that began it', async (t) => {
  const { url, cas } = await withMock(t, {}, { cas: { service: 'callback' } });
  const [starter, victim] = [new Browser(), new Browser()];
  const toCas = await starter.request(`${url}/p?a=1`);
  const back = (await starter.request(toCas.headers.location)).headers.location;
  t.ok(cas.logins[0].service.startsWith(`${url}/_casgate/callback?`));

  t.match((await victim.request(back)).headers.location, cas.url, 'another browser is sent to sign in for itself');
  t.same(cas.validations, []);
  t.equal(seen(await starter.visit(back)).url, '/p?a=1');
});

t.test('with direct_tickets a script is served at once, and gets no cookie', async (t) => {
  const { url, cas } = await withMock(t, {}, { cas: { direct_tickets: true } });
  cas.issued.set('ST-ok', `${url}/api?a=1`);
  const response = await send(`${url}/api?a=1&ticket=ST-ok`, { method: 'POST', body: 'x=1' });
  t.match(seen(response), { url: '/api?a=1', body: 'x=1', headers: { 'x-remote-user': exactly('alice') } });
  t.notOk(response.headers['set-cookie']);
  t.equal((await send(`${url}/api?a=1&ticket=ST-ok`)).status, 403, 'the ticket works once');
});

t.test('a user inside the attributes counts only where that is configured', async (t) => {
  const reply = () =>
    success('', '<cas:attributes><cas:user>bob</cas:user></cas:attributes>').replace('<cas:user></cas:user>', '');
  const plain = await withMock(t, { reply });
  t.equal((await new Browser().visit(plain.url)).status, 502);
  t.match(plain.log.text(), 'cas.user_attribute');
  const told = await withMock(t, { reply }, { cas: { user_attribute: 'user' } });
  t.equal(seen(await new Browser().visit(told.url)).headers['x-remote-user'], 'bob');
});

t.test('forced_redirect: false shows a button whose text stays text', async (t) => {
  const { url } = await withMock(t, {}, { login: { forced_redirect: false, button_text: 'Use<br />CAS <b>now</b>' } });
  const browser = new Browser();
  const page = await browser.visit(`${url}/p?a=1`);
  t.match(page, { status: 401, text: 'Use<br />CAS &#60;b&#62;now' });
  t.equal(seen(await browser.visit(page.text.match(/class="button" href="([^"]*)"/)[1])).url, '/p?a=1');
});
