import t from 'tap';
import { Browser } from '../support/browser.js';
import { signInAt } from '../support/cas-server.js';
import { SERVICE, setUp, startService } from './support.js';

const users = { ann: { authtype: ['sfu', 'staff'], member: ['lab', 'tas'] }, old: { authtype: 'alumni' }, plain: {} };
const sfu = { dialect: 'sfu', users };

t.test('/validate responds in XML, with an undeclared prefix and authtype beside user', async (t) => {
  const { get, ticket } = await setUp(t, sfu);
  const xml = await get('validate', { service: SERVICE, ticket: await ticket('plain') });
  t.match(xml, /^<cas:serviceResponse>\s*<cas:authenticationSuccess><cas:user>plain<\/cas:user>\s*<cas:authtype>sfu</);
});

t.test('allow picks the authtype and the list', async (t) => {
  const { ticket, validate } = await setUp(t, sfu);
  const reply = await validate(await ticket('ann'), { allow: '!other,!TAS,staff,sfu' }, 'validate');
  t.has(reply, { authtype: 'staff', maillist: 'tas', attributes: { member: ['lab', 'tas'] } });
});

t.test('allow refuses at login and at validation', async (t) => {
  const { at, browser, ticket, validate } = await setUp(t, sfu);
  const page = await signInAt(browser, at('login', { service: SERVICE, allow: 'sfu,!lab' }), 'old');
  t.match(page, { status: 403, text: /old may not use/ });
  t.equal(await validate(await ticket('old'), { allow: 'sfu' }, 'validate'), 'INVALID_TICKET_SPEC');
  t.equal(
    (await browser.request(at('login', { service: SERVICE, allow: 'sfu', login: 'false' }))).headers.location,
    SERVICE,
  );
});

t.test('login=false never shows the login form, in this dialect only', async (t) => {
  for (const [options, status] of [
    [sfu, 302],
    [{}, 200],
  ]) {
    const { at } = await setUp(t, options);
    t.equal((await new Browser().request(at('login', { service: SERVICE, login: 'false' }))).status, status);
  }
});

t.test('user, message, error and app are shown as text', async (t) => {
  const { get } = await setUp(t, sfu);
  const form = await get('login', { user: 'ann', message: 'Lab <i>', error: 'Not you' });
  for (const text of ['value="ann"', 'Lab &#60;i&#62;', 'Not you']) t.match(form, text);
  t.match(await get('applogout', { app: '<Wiki>' }), /signed out of &#60;Wiki&#62;.*href="logout"/s);
});

t.test('proxyCallbackUrl gets pgtID, and proxyvalidate takes the proxy ticket', async (t) => {
  const app = await startService(t);
  const { ask, ticket, validate } = await setUp(t, sfu);
  await validate(await ticket('ann'), { proxyCallbackUrl: app.url }, 'validate');
  const { proxySuccess } = await ask('proxy', { pgt: app.calls[0].query.pgtID, targetService: SERVICE });
  t.has(await validate(proxySuccess.proxyTicket, {}, 'proxyvalidate'), { user: 'ann', proxies: [app.url] });
});
