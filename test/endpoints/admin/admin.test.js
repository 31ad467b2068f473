import t from 'tap';
import { Browser, isLoginForm, send } from '../../support/browser.js';
import { startCas } from '../../support/cas-server.js';
import { runCasgate } from '../../support/cli.js';
import { exactly } from '../../support/exactly.js';
import { HOUR, seen } from '../../support/gateway.js';
import { waitFor } from '../../support/ports.js';
import { startAdmin } from './support.js';

const hidden = (page, name) => page.text.match(new RegExp(`name="${name}" value="([^"]*)"`))[1];

t.test('the admin page', async (t) => {
  const { url, admin, wiki, signedIn, log, clock, configFile } = await startAdmin(t);
  const alice = await signedIn('alice');
  const token = hidden(await alice.request(admin), 'token');
  const post = (path, fields, { as = alice, headers } = {}) =>
    as.visit(admin + path, {
      method: 'POST',
      headers: { origin: url, 'content-type': 'application/x-www-form-urlencoded', ...headers },
      body: new URLSearchParams({ token, ...fields }).toString(),
    });
  const upload = async (content, fields) => {
    const form = new FormData();
    for (const pair of Object.entries({ token, ...fields })) form.set(...pair);
    form.set('file', new Blob([content]), 'staff.csv');
    const encoded = new Response(form);
    const headers = { origin: url, 'content-type': encoded.headers.get('content-type') };
    return alice.visit(`${admin}/import`, { method: 'POST', headers, body: Buffer.from(await encoded.arrayBuffer()) });
  };
  const audited = (event) => log.lines.filter((line) => line.audit === event);
  const carol = new Browser();
  await carol.signIn(`${wiki}/`, 'carol');
  const carolIsIn = async () => (await carol.request(`${wiki}/_casgate/whoami`)).status === 200;

  await t.test('opens only for those whom admin.allow names, and only on its site', async (t) => {
    t.ok(isLoginForm(await new Browser().visit(`${url}/`)));
    const bob = await signedIn('bob');
    for (const path of ['', '/accounts', '/refusals', '/explain', '/nothing']) {
      t.equal((await bob.request(admin + path)).status, 403, path);
    }
    t.equal((await post('', { user: 'carol' }, { as: bob })).status, 403);
    t.equal((await post('', { user: 'carol' }, { as: new Browser() })).status, 401);
    t.equal((await alice.visit(`${wiki}/_casgate/admin`)).status, 404);
    t.ok(await carolIsIn());
  });

  await t.test("an act needs the page's own origin and this session's token", async (t) => {
    const other = await signedIn('alice');
    t.equal((await post('', { user: 'carol' }, { as: other })).status, 403);
    t.equal((await post('', { user: 'carol', token: '' })).status, 403);
    t.equal((await post('', { user: 'carol' }, { headers: { origin: wiki } })).status, 403);
    t.equal((await post('', { user: 'carol' }, { headers: { 'sec-fetch-site': 'same-site' } })).status, 403);
    t.equal((await post('', { user: 'carol' }, { headers: { 'content-type': 'text/plain' } })).status, 400);
    t.equal((await post('', { id: '' })).status, 400);
    await alice.request(`${admin}?user=carol&token=${token}`);
    t.ok(await carolIsIn());
  });

  await t.test('editing an account takes effect at once, and overwrites no other change', async (t) => {
    const path = '/account?name=carol';
    const version = hidden(await alice.request(admin + path), 'version');
    const fields = { version, username: 'carol', email: 'carol@example.edu', groups: 'payroll\r\nlibrary' };
    t.match(await post(path, { ...fields, properties: 'no value' }), {
      status: 400,
      text: /not a property[^]*library/,
    });
    t.match((await post(path, fields)).text, 'The account was saved.');
    await waitFor(async () => (await carol.request(`${wiki}/payroll/`)).status === 200);
    t.equal(seen(await carol.request(`${wiki}/`)).headers['x-remote-groups'], 'payroll,library');
    t.match(await post(path, { ...fields, groups: '' }), { status: 400, text: /has changed since/ });
    t.match(audited('account-edited'), [{ by: exactly('alice'), account: exactly('carol') }]);
  });

  await t.test('revoking ends the sessions and is logged', async (t) => {
    t.match((await post('', { user: 'carol' })).text, 'Revoked.');
    t.notOk(await carolIsIn());
    t.match(audited('sessions-revoked'), [{ by: exactly('alice'), user: exactly('carol'), revoked: 1 }]);
  });

  await t.test('an import is all or nothing, and long lists come in pages', async (t) => {
    const rows = Array.from({ length: 120 }, (_, index) => `u${1000 + index},u${index}@example.edu,<b>Zoë</b>`);
    const csv = ['username,email,name', ...rows].join('\r\n');
    t.match(await upload(`${csv}\r\nbad,nowhere,`, { act: 'import' }), { status: 400, text: /line 122/ });
    t.match((await upload(csv, { act: 'check' })).text, 'It would give: 120 added');
    t.equal(audited('accounts-imported').length, 0);
    t.match(
      (await upload(Buffer.from(csv, 'latin1'), { act: 'import', encoding: 'windows-1252' })).text,
      'Imported: 120 added',
    );
    t.match((await upload(Buffer.from(`\ufeff${csv}`, 'utf16le'), { act: 'import' })).text, '120 unchanged');
    const last = await alice.request(`${admin}/accounts?search=u1&page=99`);
    t.match(last.text, /u1100[^]*u1119[^]*120 accounts · page 3 of 3/);
    t.notMatch(last.text, /u1099|<b>/);
    t.match((await runCasgate(['accounts', 'list', '--json', '--config', configFile])).stdout, '<b>Zoë</b>');
    const tooLarge = { origin: url, 'content-length': 20_000_000, expect: '100-continue' };
    t.equal((await alice.request(`${admin}/import`, { method: 'POST', headers: tooLarge })).status, 413);
  });

  await t.test('explains a URL of another site, and says what is wrong with a question', async (t) => {
    const ask = (query) => alice.request(`${admin}/explain?${new URLSearchParams(query)}`);
    t.match((await ask({ url: `${wiki}/payroll/`, user: 'carol' })).text, 'carol is allowed.');
    t.match((await ask({ url: admin, user: 'carol' })).text, 'carol is refused (403).');
    const stray = await ask({ url: 'https://"><script>/' });
    t.match(stray, { status: 400, text: /is on no site/ });
    t.notMatch(stray.text, '<script>');
  });

  await t.test('keeps the latest 200 refusals, without their queries, for a week', async (t) => {
    for (let count = 1; count <= 230; count++) await send(`${wiki}/old/${count}?secret=1`);
    const { text } = await waitFor(async () => {
      const page = await alice.request(`${admin}/refusals`);
      return page.text.includes('/old/230') && page;
    });
    t.match(text, /allow: nobody[^]*200 refusals/);
    t.notMatch(text, 'secret');
    clock.advance(8 * 24 * HOUR);
    t.match((await alice.signIn(`${admin}/refusals`, 'alice')).text, 'Nobody has been refused');
  });
});

t.test('an allowed address alone is not enough, nor is a ticket in place of a session', async (t) => {
  const { cas, ticketFor } = await startCas(t);
  const { admin } = await startAdmin(t, { allow: { ips: ['127.0.0.1'] }, cas: { ...cas, direct_tickets: true } });
  const ticket = await ticketFor(new Browser(), admin, 'alice');
  t.match(await send(`${admin}?ticket=${ticket}`), { status: 403, text: /needs a sign-in in a browser/ });
  t.equal((await new Browser().request(admin)).status, 302);
  t.equal((await new Browser({ from: '127.0.0.2' }).request(admin)).status, 403);
});
