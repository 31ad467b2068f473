import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Browser } from '../../support/browser.js';
import { exactly } from '../../support/exactly.js';
import { seen, startGateway, writeFiles } from '../../support/gateway.js';
import { startMockCas, success } from '../../support/mock-cas.js';

const sfuReply = (authtype, more = '') =>
  success('alice', `<cas:authtype>${authtype}</cas:authtype>${more}`).replace(/ xmlns[^>]*/, '');
const start = async (t, cas, reply = () => sfuReply('sfu'), site) =>
  startGateway(t, { cas: { dialect: 'sfu', ...cas }, ...site }, { cas: await startMockCas(t, { reply }) });

t.test('the built-in server and the gateway agree on the dialect', async (t) => {
  const site = { cas: { dialect: 'sfu' }, headers: { 'X-Type': 'authtype' } };
  const { url } = await startGateway(t, site, { casOptions: { dialect: 'sfu' } });
  t.match(seen(await new Browser().signIn(url, 'alice')).headers, {
    'x-remote-user': exactly('alice'),
    'x-type': exactly('sfu'),
  });
});

t.test('allow= is sent at login and validation, and user= fills in the name', async (t) => {
  const { url, cas } = await start(t, { allow: ['sfu', 'alumni'] });
  t.equal((await new Browser().visit(`${url}/_casgate/login?user=alice`)).status, 200);
  t.match(cas.logins, [{ allow: 'sfu,alumni', user: exactly('alice') }]);
  t.match(cas.validations, [{ path: '/cas/validate', allow: 'sfu,alumni' }]);
});

t.test('login=false stands for gateway, and logout goes to applogout', async (t) => {
  const { url, cas } = await start(t, {}, undefined, { rules: [{ path: '/**', allow: 'optional' }] });
  const browser = new Browser();
  await browser.visit(url);
  t.match(cas.logins, [{ login: 'false', gateway: undefined }]);
  t.equal((await browser.request(`${url}/_casgate/logout`)).headers.location, `${cas.url}/applogout?app=localhost`);
});

t.test('with retry_refused, a refused person is sent back to CAS with an error', async (t) => {
  const { url, signedIn } = await start(t, { retry_refused: true }, undefined, {
    rules: [{ path: '/x', allow: { users: ['bob'] } }],
  });
  const { searchParams } = new URL((await (await signedIn('alice')).request(`${url}/x`)).headers.location);
  t.match(Object.fromEntries(searchParams), { renew: 'true', error: /alice may not/ });
});

t.test('authtype apache never passes as the SFU user of that name', async (t) => {
  const { url, app, log } = await start(t, {}, () => sfuReply('apache', '<cas:password>hunter2</cas:password>'));
  t.equal((await new Browser().visit(url)).status, 403);
  t.same(app.requests, []);
  t.notMatch(log.text(), 'hunter2');
});

t.test('a password attribute is never stored, logged or forwarded', async (t) => {
  const reply = () =>
    sfuReply(
      'sfu',
      '<cas:password>hunter2</cas:password><cas:attributes><cas:tgt2>hunter2</cas:tgt2></cas:attributes>',
    );
  const { url, log, home, stop } = await start(t, {}, reply, { cas_headers: true });
  const page = await new Browser().visit(url);
  t.equal(seen(page).headers['cas-authtype'], 'sfu');
  await stop();
  t.notMatch(page.text + log.text() + readFileSync(join(home, 'data/casgate.mdb'), 'latin1'), 'hunter2');
});

t.test('allow= can be built from .htaccess, and another folder gets one more redirect to CAS', async (t) => {
  const root = writeFiles(t, {
    'lab/.htaccess': 'Require sfu-user !lab\n',
    'staff/.htaccess': 'Require valid-sfu-staff\n',
    'alumni/.htaccess': 'Require valid-alumni-user\n',
    ...Object.fromEntries(['lab', 'staff', 'alumni'].map((name) => [`${name}/index.html`, name])),
  });
  const reply = ({ allow }) =>
    allow === 'staff' ? sfuReply('staff') : sfuReply('sfu', allow === '!lab' ? '<cas:maillist>lab</cas:maillist>' : '');
  const { url, cas } = await start(t, { allow: 'htaccess' }, reply, { root, htaccess_options: { dialect: 'sfu' } });
  const browser = new Browser();
  t.equal((await browser.visit(`${url}/lab/`)).text, 'lab');
  t.equal((await browser.visit(`${url}/staff/`)).text, 'staff');
  t.equal((await browser.visit(`${url}/alumni/`)).status, 403);
  t.same(
    cas.logins.map(({ allow }) => allow),
    ['!lab', 'staff', 'alumni'],
  );
});
