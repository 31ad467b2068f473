import t from 'tap';
import { Browser } from '../support/browser.js';
import { runCasgate } from '../support/cli.js';
import { openWebSocket, seen, startGateway } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';

t.test('an unknown person is told that CAS still knows them', async (t) => {
  const { url, cas } = await startGateway(t, { accounts: { unknown_user: 'refuse' } });
  const page = await new Browser().signIn(url, 'alice');
  t.match(page, { status: 403, text: /Unable to log in[^]*still knows you/ });
  t.match(page.text, `href="${cas.url}/logout"`);
});

t.test("rules and the app see the account's name and groups, and disabling it ends its sessions", async (t) => {
  const rules = [
    { path: '/pay/**', allow: { groups: ['payroll'] } },
    { path: '/by-id', allow: { users: ['alice'] } },
  ];
  const { url, configFile } = await startGateway(t, {
    rules,
    accounts: { unknown_user: 'refuse', email_domain: 'example.edu' },
  });
  const accounts = async (...args) =>
    t.match(await runCasgate(['accounts', ...args, '--config', configFile]), { status: 0 });
  await accounts('add', 'aexample', '--email', 'alice@example.edu');

  const browser = new Browser();
  const status = async (path) => (await browser.request(url + path)).status;
  t.equal(seen(await browser.signIn(url, 'alice')).headers['x-remote-user'], 'aexample');
  t.same([await status('/by-id'), await status('/pay')], [403, 403]);
  await accounts('edit', 'aexample', '--group', 'payroll');
  await waitFor(async () => (await status('/pay')) === 200);

  const { closed } = await openWebSocket(t, url, { cookie: browser.cookiesFor(url) });
  await accounts('edit', 'aexample', '--disable');
  await closed;
  await accounts('edit', 'aexample', '--enable');
  t.equal(await status('/'), 302, 'enabling it again restores no session');
});

t.test('a session from before accounts were turned on is refused', async (t) => {
  const before = await startGateway(t);
  const browser = await before.signedIn('alice');
  await before.stop();
  const after = await startGateway(t, { accounts: { unknown_user: 'refuse' } }, before);
  t.equal((await browser.visit(after.url)).status, 403);
});
