import t from 'tap';
import { isLoginForm, send } from '../support/browser.js';
import { exactly } from '../support/exactly.js';
import { freePort } from '../support/ports.js';
import { SERVICE, setUp, startService } from './support.js';

t.test('logout ends the session and its unused tickets', async (t) => {
  const { browser, at, ticket, validate } = await setUp(t);
  const unused = await ticket();
  const cookie = browser.cookiesFor(at('login'));
  t.match((await browser.request(at('logout'))).text, 'Signed out');
  t.ok(isLoginForm(await send(at('login'), { headers: { cookie } })));
  t.equal(await validate(unused), 'INVALID_TICKET');
});

t.test('logout redirects only to a listed service', async (t) => {
  const { at } = await setUp(t, { services: [SERVICE] });
  t.equal((await send(at('logout', { service: SERVICE }))).headers.location, SERVICE);
  t.equal((await send(at('logout', { service: 'http://localhost:2/' }))).status, 200);
});

t.test('single logout reaches each service that validated a ticket and wants it, though another is down', async (t) => {
  const app = await startService(t);
  const services = [{ url: `${app.url}/opted-out`, singleLogout: false }, 'http://localhost:*/**'];
  const { browser, at, ticket, validate } = await setUp(t, { services });
  let last;
  for (const service of [`http://localhost:${await freePort()}/`, `${app.url}/opted-out`, `${app.url}/page?a=b`]) {
    last = await ticket('alice', service);
    await validate(last, { service });
  }
  await ticket('alice', `${app.url}/never-validated`);
  await ticket('alice', SERVICE, { renew: 'true' });
  t.equal(app.calls.length, 0, 'renewing signs nobody out');

  t.equal((await browser.request(at('logout'))).status, 200);
  t.equal(app.calls.length, 1);
  const form = { logoutRequest: `<samlp:SessionIndex>${last}</samlp:SessionIndex>` };
  t.match(app.calls[0], { method: 'POST', path: '/page', query: { a: 'b' }, form });
});

t.test("signing in as someone else ends the first person's session", async (t) => {
  const app = await startService(t);
  const { ticket, validate } = await setUp(t);
  const first = await ticket('alice', app.url);
  await validate(first, { service: app.url });
  t.match(await validate(await ticket('bob', SERVICE, { renew: 'true' })), { user: exactly('bob') });
  t.match(app.calls, [{ form: { logoutRequest: first } }]);
});
