import t from 'tap';
import { startAdmin } from '../endpoints/admin/support.js';
import { Browser } from '../support/browser.js';
import { fillLoginForm, openTab, startChromium } from './support/chromium.js';

t.test('the admin page in Chromium', async (t) => {
  const { url, admin, wiki } = await startAdmin(t);
  const bob = new Browser();
  await bob.signIn(`${wiki}/payroll/2026`, 'bob');
  await new Browser().signIn(`${wiki}/`, 'carol');
  const tab = await openTab(await startChromium(t));
  const follow = (name) => tab.getByRole('link', { name, exact: true }).click();
  const press = (name) => tab.getByRole('button', { name, exact: true }).click();
  const expectText = async (t, text) => t.resolves(tab.getByText(text).waitFor(), String(text));
  const violations = [];
  tab.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && violations.push(message.text()));

  await t.test("the site's front page leads to it, and a session can be found and revoked", async (t) => {
    await tab.goto(url);
    await fillLoginForm(tab, 'alice');
    await tab.getByRole('searchbox').fill('bob');
    await press('Search');
    await expectText(t, /^1 session$/);
    await press('Revoke');
    await expectText(t, 'No session matches.');
    t.equal((await bob.request(`${wiki}/_casgate/whoami`)).status, 401);
  });

  await t.test('a refusal leads to its explanation, which can be varied', async (t) => {
    await follow('Refusals');
    await follow('/payroll/2026');
    await expectText(t, 'bob is refused (403).');
    await tab.getByLabel('Groups').fill('payroll');
    await press('Explain');
    await expectText(t, 'bob is allowed.');
  });

  await t.test('an account is added, disabled and deleted', async (t) => {
    await follow('Accounts');
    await follow('Add an account');
    await tab.getByLabel('User name').fill('dana');
    await tab.getByLabel('E-mail address').fill('dana@example.edu');
    await press('Save');
    await follow('dana');
    await press('Disable');
    await expectText(t, 'The account was disabled');
    await follow('dana');
    await tab.getByText('Delete this account').click();
    await press('Delete dana');
    await expectText(t, 'The account was deleted.');
  });

  await t.test('a file is checked in a dry run, then imported', async (t) => {
    const file = {
      name: 'staff.csv',
      mimeType: 'text/csv',
      buffer: Buffer.from('username,email\nerin,erin@example.edu'),
    };
    await follow('Import');
    await tab.getByLabel('File').setInputFiles(file);
    await press('Dry run');
    await expectText(t, 'It would give: 1 added');
    await tab.getByLabel('File').setInputFiles(file);
    await press('Import');
    await expectText(t, 'Imported: 1 added');
  });

  await t.test('every view fits a phone', async (t) => {
    await tab.setViewportSize({ width: 360, height: 700 });
    for (const path of [
      '',
      '/accounts',
      '/account?name=bob',
      '/import',
      '/refusals',
      `/explain?url=${wiki}/payroll/`,
    ]) {
      await tab.goto(admin + path);
      t.equal(await tab.evaluate('document.documentElement.scrollWidth'), 360, path);
    }
  });

  t.strictSame(violations, [], 'no page broke its own content security policy');
});
