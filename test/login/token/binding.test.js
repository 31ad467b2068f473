import t from 'tap';
import { Browser, send } from '../../support/browser.js';
import { stoppedClock } from '../../support/clock.js';
import { seen } from '../../support/gateway.js';
import { CLIENT, FORM, TOKEN_LOGIN, withSlowCas } from '../support.js';

const setUp = (t, cas) =>
  withSlowCas(
    t,
    { token_login: { ...TOKEN_LOGIN.token_login, matrix_server_name: 'x.org' }, cas },
    { clock: stoppedClock() },
  );

/** As a browser posts CAS's form from another site: with no cookies. */
function postTicket(returnUrl) {
  const [service, ticket] = returnUrl.split('&ticket=');
  const headers = { ...FORM, origin: 'https://cas.example.edu' };
  return send(service, { method: 'POST', headers, body: `ticket=${ticket}` });
}

t.test('with service: callback, a ticket is good only in the browser that began the sign-in', async (t) => {
  const { cas, log, tokenReturn, follow, redeem, ownerOf } = await setUp(t, { service: 'callback' });
  const [own, other] = [new Browser(), new Browser()];
  const returnUrl = await tokenReturn(own);
  const othersBinding = new URL(await tokenReturn(other)).searchParams.get('_casgate');
  for (const browser of [new Browser(), other]) t.equal((await browser.request(returnUrl)).status, 401);
  t.equal(seen(await send(returnUrl)).errcode, 'M_UNAUTHORIZED');
  t.equal((await other.visit((await postTicket(returnUrl)).headers.location)).status, 401);
  t.same(cas.validations, []);
  t.match(log.text(), 'begun by another browser');
  t.equal(await ownerOf(await redeem(await follow(own, returnUrl))), 'alice');

  const rebound = (await tokenReturn(own)).replace(/_casgate=[\w-]+/, `_casgate=${othersBinding}`);
  t.equal((await other.request(rebound)).status, 401, 'the binding is part of the service');
});

t.test('a ticket for a service with no binding is refused under every prefix', async (t) => {
  const { url, cas, tokenReturn } = await setUp(t, { service: 'callback' });
  const browser = new Browser();
  await tokenReturn(browser);
  for (const prefix of ['_casgate/client', '_matrix/client/v3', '_matrix/client/r0']) {
    const service = `${url}/${prefix}/login/cas/ticket?redirectUrl=${encodeURIComponent(CLIENT)}`;
    cas.issued.set('ST-unbound', service);
    t.equal((await browser.request(`${service}&ticket=ST-unbound`)).status, 401, prefix);
  }
});

t.test("a posted ticket goes on as a GET, which brings the browser's cookies", async (t) => {
  for (const service of ['page', 'callback']) {
    const { cas, tokenReturn, follow, redeem, accessToken, ownerOf, logOut } = await setUp(t, {
      service,
      method: 'post',
    });
    const browser = new Browser();
    const first = await accessToken(browser);
    const { headers } = await postTicket(await tokenReturn(browser));
    t.equal(await ownerOf(await redeem(await follow(browser, headers.location))), 'alice');
    await logOut(cas.latest());
    t.equal(await ownerOf(first), undefined);
  }
});
