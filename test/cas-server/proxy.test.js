import t from 'tap';
import { makeCertificates } from '../support/certificates.js';
import { SERVICE, setUp, startService } from './support.js';

const TARGET = 'http://localhost:2/mail';

async function setUpProxy(t) {
  const certificates = makeCertificates(t);
  const app = await startService(t, { tls: certificates.server });
  const fixture = await setUp(t, { certificates });
  const success = await fixture.validate(await fixture.ticket(), { pgtUrl: `${app.url}/first?own=1` });
  const proxyTicket = async (pgt = app.calls[0].query.pgtId, targetService = TARGET) => {
    const reply = await fixture.ask('proxy', { pgt, targetService });
    return reply.proxySuccess?.proxyTicket ?? reply.proxyFailure.code;
  };
  return { ...fixture, app, success, proxyTicket };
}

t.test('the callback gets the ticket, and the validation response only its IOU', async (t) => {
  const { app, success, get } = await setUpProxy(t);
  t.match(app.calls, [{ method: 'GET', query: { own: '1', pgtId: /^PGT-/, pgtIou: success.proxyGrantingTicket } }]);
  const xml = await get('proxy', { pgt: app.calls[0].query.pgtId, targetService: TARGET });
  t.match(xml, /<cas:proxySuccess><cas:proxyTicket>PT-\w+<\/cas:proxyTicket>/);
});

t.test('a chain names the latest proxy first', async (t) => {
  const { app, get, validate, proxyTicket } = await setUpProxy(t);
  const second = await validate(
    await proxyTicket(),
    { service: TARGET, pgtUrl: `${app.url}/second` },
    'p3/proxyValidate',
  );
  t.has(second, { user: 'alice', proxies: [`${app.url}/first?own=1`], attributes: { isFromNewLogin: ['false'] } });
  const xml = await get('proxyValidate', { service: TARGET, ticket: await proxyTicket(app.calls[1].query.pgtId) });
  t.match(xml, /<cas:proxies><cas:proxy>[^<]*second<\/cas:proxy>\s*<cas:proxy>[^<]*first/);
});

t.test('a proxy ticket is not valid as a service ticket, and its proxy-granting ticket ends at logout', async (t) => {
  const { at, browser, validate, proxyTicket } = await setUpProxy(t);
  t.equal(await validate(await proxyTicket(), { service: TARGET }), 'INVALID_TICKET_SPEC');
  t.equal(await proxyTicket(undefined, 'http://127.0.0.2/'), 'UNAUTHORIZED_SERVICE');
  t.equal(await proxyTicket('PGT-1'), 'INVALID_TICKET');
  await browser.request(at('logout'));
  t.equal(await proxyTicket(), 'INVALID_TICKET');
});

t.test('a callback must be listed, be trusted and respond with 200', async (t) => {
  const untrusted = await startService(t, { tls: makeCertificates(t).server });
  const [failing, unlisted] = [await startService(t, { status: 404 }), await startService(t)];
  const proxies = [SERVICE, untrusted.url, failing.url].map((url) => ({ url, proxy: true }));
  const { ticket, validate } = await setUp(t, { services: [...proxies, TARGET] });
  for (const { url } of [untrusted, failing, unlisted]) {
    t.equal(await validate(await ticket(), { pgtUrl: url }), 'INVALID_PROXY_CALLBACK');
  }
  t.strictSame(
    [untrusted, failing, unlisted].map(({ calls }) => calls.length),
    [0, 1, 0],
  );
  t.equal(
    await validate(await ticket('alice', TARGET), { service: TARGET, pgtUrl: failing.url }),
    'UNAUTHORIZED_SERVICE_PROXY',
  );
});
