import t from 'tap';
import { setUp, startService } from '../cas-server/support.js';
import { exactly } from '../support/exactly.js';
import { fillLoginForm, openTab, startChromium } from './support/chromium.js';

t.test('the built-in CAS server in Chromium', async (t) => {
  const browser = await startChromium(t);
  const app = await startService(t);
  const service = `${app.url}/page`;
  const { cas, at, validate } = await setUp(t, { oauth2: { clients: { portal: { redirectUris: [service] } } } });
  const landingUrl = async (tab) => {
    await tab.waitForURL(({ origin }) => origin === app.url);
    return new URL(tab.url());
  };

  await t.test('a #fragment survives the form, and a wrong password', async (t) => {
    const tab = await openTab(browser);
    await tab.goto(`${at('login', { service })}#/groups?a=b`);
    await fillLoginForm(tab, 'alice', 'wrong');
    await tab.getByRole('alert').waitFor();
    await fillLoginForm(tab, 'alice');
    t.match(await landingUrl(tab), { search: /^\?ticket=ST-/, hash: '#/groups?a=b' });
  });

  await t.test('method=POST sends the ticket with no click', async (t) => {
    const tab = await openTab(browser);
    await tab.goto(`${at('login', { service, method: 'POST' })}#part`);
    await fillLoginForm(tab, 'bob');
    t.equal((await landingUrl(tab)).href, `${service}#part`);
    t.match(await validate(app.calls.find(({ method }) => method === 'POST').form.ticket, { service }), {
      user: exactly('bob'),
    });
  });

  await t.test('the OAuth2 query is read from after #/?, and no fragment reaches the client', async (t) => {
    const tab = await openTab(browser);
    const query = new URLSearchParams({
      client_id: 'portal',
      redirect_uri: service,
      response_type: 'code',
      state: 'a&b',
    });
    await tab.goto(`${cas.url}/spa.html#/?${query}`, { waitUntil: 'commit' });
    await fillLoginForm(tab, 'carol');
    t.match((await landingUrl(tab)).href, /\/page\?code=[\w-]{43}&state=a%26b$/);
  });
});
