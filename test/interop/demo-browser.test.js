import t from 'tap';
import { startDemo } from '../demo/support.js';
import { fillLoginForm, openTab, startChromium } from './support/chromium.js';

t.test('a visit to the demo in Chromium', async (t) => {
  const { url } = await startDemo(t);
  const tab = await openTab(await startChromium(t));
  const follow = (name) => tab.getByRole('link', { name, exact: true }).first().click();
  const arriveAt = (name) => tab.getByRole('heading', { name, exact: true }).waitFor();
  const text = () => tab.getByRole('main').innerText();
  const violations = [];
  tab.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && violations.push(message.text()));

  await t.test('signing in lands on the URL that was asked for, with its #fragment', async (t) => {
    const asked = `${url}/app/list?b=%20&a=1&a=#/groups?x=1`;
    await tab.goto(asked);
    await fillLoginForm(tab, 'bob');
    await arriveAt('Hello, bob');
    t.equal(tab.url(), asked);
    t.notMatch(await tab.evaluate('document.cookie'), 'casgate', 'scripts see no cookie');
  });

  await t.test("bob is refused at the admins' page, and told who he is", async (t) => {
    t.equal((await tab.goto(`${url}/admin/`)).status(), 403);
    t.match(await text(), /signed in as bob\b/);
  });

  await t.test('switching to alice opens it', async (t) => {
    await follow('Switch account');
    await fillLoginForm(tab, 'alice');
    await arriveAt('For admins only');
    t.equal(tab.url(), `${url}/admin/`);
  });

  await t.test('after signing out of the site alone, CAS lets her back in', async (t) => {
    await follow('Sign out');
    await arriveAt('You are signed out');
    t.equal((await tab.request.get(`${url}/_casgate/whoami`)).status(), 401);
    await tab.goto(`${url}/app/`);
    t.match(await text(), /Hello, alice\b/);
  });

  await t.test('after signing out everywhere, it asks for the password', async (t) => {
    await follow('Sign out');
    await follow('Sign out everywhere');
    await follow(`Back to ${new URL(url).host}`);
    await arriveAt('casgate demo');
    await tab.goto(`${url}/members/`);
    t.ok(await tab.getByLabel('Password').isVisible());
  });

  t.strictSame(violations, [], 'no page broke its own content security policy');
});
