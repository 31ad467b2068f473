import { createHash, randomBytes } from 'node:crypto';
import { deflateRawSync, deflateSync } from 'node:zlib';
import fc from 'fast-check';
import t from 'tap';
import { ticketsToEnd } from '../../../dist/login/cas/logout-message.js';
import { Browser, send } from '../../support/browser.js';
import { seen, startGateway } from '../../support/gateway.js';
import { startMockCas } from '../../support/mock-cas.js';
import { waitFor } from '../../support/ports.js';
import { PROPERTY } from '../../support/property.js';

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const message = (ticket, padding = '') =>
  `<samlp:LogoutRequest xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" ID="1" Version="2.0">${padding}<saml:NameID>@NOT_USED@</saml:NameID><samlp:SessionIndex>${ticket}</samlp:SessionIndex></samlp:LogoutRequest>`;
const field = (value) => new URLSearchParams({ logoutRequest: value }).toString();
const zipped = (xml) => deflateSync(xml).toString('base64');
const isSignedIn = async (browser, url) => (await browser.request(`${url}/_casgate/whoami`)).status === 200;

t.test('logout ends the session on the server, and offers logout from CAS', async (t) => {
  const { url, cas, signedIn } = await startGateway(t);
  const browser = await signedIn('alice');
  const cookie = browser.cookiesFor(url);
  const page = await browser.request(`${url}/_casgate/logout`);
  t.match(page, { status: 200, text: `href="${cas.url}/logout"` });
  t.notMatch(browser.cookiesFor(url), 'casgate_session');
  t.equal((await send(url, { headers: { cookie } })).status, 302);
});

t.test('with logout.cas: always, logout redirects straight to CAS', async (t) => {
  const { url, cas, signedIn } = await startGateway(t, { logout: { cas: 'always' } });
  t.equal((await (await signedIn('alice')).request(`${url}/_casgate/logout`)).headers.location, `${cas.url}/logout`);
});

t.test('logout at the built-in CAS server ends the session here', async (t) => {
  const { url, cas } = await startGateway(t);
  const browser = new Browser();
  await browser.signIn(`${url}/deep/page?a=1`, 'alice');
  t.ok(await isSignedIn(browser, url));
  await browser.request(`${cas.url}/logout`);
  t.ok(await waitFor(async () => !(await isSignedIn(browser, url))));
});

t.test('single logout works at any URL and in every form', async (t) => {
  const rules = [
    { path: '/open', allow: 'anyone' },
    { path: '/shut', allow: 'nobody' },
  ];
  const { url, cas, app, signedIn } = await startGateway(t, { rules }, { cas: await startMockCas(t) });
  const post = (path, body, headers = FORM) => send(url + path, { method: 'POST', headers, body });
  const ways = {
    form: (xml) => post('/p?_casgate=e30', field(xml)),
    'on a public page': (xml) => post('/open', `other=1&${field(xml)}`),
    'on a denied page': (xml) => post('/shut', field(xml)),
    'at the callback': (xml) => post('/_casgate/callback', field(xml)),
    'encoded twice': (xml) => post('/', field(field(xml).slice('logoutRequest='.length))),
    'not encoded': (xml) => post('/', `logoutRequest=${xml}`),
    'bare XML': (xml) => post('/', xml, { 'content-type': 'text/xml' }),
    compressed: (xml) => post('/', field(zipped(xml))),
    'raw deflate': (xml) => post('/', field(deflateRawSync(xml).toString('base64'))),
    chunked: (xml) => post('/', field(xml), { ...FORM, 'transfer-encoding': 'chunked' }),
    'front channel': (xml) => send(`${url}/p?callback=jQuery1_2&${field(zipped(xml))}&_=1`),
  };
  const bystander = await signedIn('alice');
  for (const [name, deliver] of Object.entries(ways)) {
    const browser = await signedIn('alice');
    t.equal((await deliver(message(cas.validations.at(-1).ticket))).status, 200, name);
    t.notOk(await isSignedIn(browser, url), name);
  }
  t.equal((await ways.form(message('ST-unknown'))).status, 200);
  t.ok(await isSignedIn(bystander, url));
  t.same(app.requests, []);
});

t.test('the front channel echoes only a plain identifier', async (t) => {
  const { url } = await startGateway(t);
  const logOutWith = (callback) => send(`${url}/?callback=${callback}&${field(zipped(message('ST-1')))}`);
  t.equal((await logOutWith('jQuery1_2')).text, 'jQuery1_2(true);');
  t.notMatch((await logOutWith('alert(1)//')).text, 'alert');
});

t.test("either of a browser's tickets ends its session", async (t) => {
  const { url, cas, signedIn } = await startGateway(t, {}, { cas: await startMockCas(t) });
  const browser = await signedIn('alice');
  cas.issued.set('ST-second', `${url}/`);
  await browser.visit(`${url}/?ticket=ST-second`);
  await send(url, { method: 'POST', headers: FORM, body: field(message(cas.validations[0].ticket)) });
  t.notOk(await isSignedIn(browser, url));
});

t.test('ordinary POST bodies arrive byte for byte', async (t) => {
  const { url } = await startGateway(t, { rules: [{ path: '/**', allow: 'anyone' }] });
  const large = Buffer.concat([Buffer.from('logoutRequest='), randomBytes(50_000_000)]);
  for (const body of ['a=1&b=%FF+', 'logoutRequest=mine', '<note/>', 'l', '', large]) {
    for (const framing of [{}, { 'transfer-encoding': 'chunked' }]) {
      const response = await send(url, { method: 'POST', headers: { ...FORM, ...framing }, body });
      t.equal(seen(response).sha256, createHash('sha256').update(body).digest('hex'));
    }
  }
});

t.test('a message is limited after inflating', async (t) => {
  t.same(ticketsToEnd(field(zipped(message('ST-1', ' '.repeat(10_000))))), ['ST-1']);
  t.same(ticketsToEnd(field(zipped(message('ST-1', ' '.repeat(5_000_000))))), []);
});

t.test('property: no body makes the logout parser throw', async (t) => {
  const piece = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 4 }),
    fc.constantFrom('logoutRequest=', '%', '%3C', 'eJ', '+', ...message('x').split(/(?=<)/)),
  );
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(fc.array(piece), (pieces) => Array.isArray(ticketsToEnd(pieces.join('')))),
      PROPERTY,
    ),
  );
});
