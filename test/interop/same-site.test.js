// `localhost` and `127.0.0.1` are different sites to a browser.
import t from 'tap';
import { startApp } from '../support/app.js';
import { startGateway } from '../support/gateway.js';
import { startMockCas } from '../support/mock-cas.js';
import { openTab, startChromium } from './support/chromium.js';

const chromium = await startChromium(t);
const cas = await startMockCas(t);
const sendHtml = (response, text) => response.writeHead(200, { 'Content-Type': 'text/html' }).end(text);
const app = await startApp(t, ({ headers }, response) =>
  sendHtml(response, `<h1>Hello ${headers['x-remote-user']}</h1><a href="/_casgate/logout">Leave</a>`),
);
const otherSite = await startApp(t, ({ url }, response) =>
  sendHtml(response, new URL(url, 'http://other').searchParams.get('html') ?? ''),
);
const pageWith = (html) => `${otherSite.url}/?${new URLSearchParams({ html })}`;

for (const service of ['page', 'callback']) {
  const start = (t, site) => startGateway(t, { cas: { service }, ...site }, { cas, app });

  // A private tab, as this one is, blocks third-party cookies.
  t.test(`none signs in and out inside a frame (${service})`, async (t) => {
    const { url } = await start(t, { session: { same_site: 'none' }, login: { forced_redirect: false } });
    const tab = await openTab(chromium);
    await tab.goto(pageWith(`<iframe src="${url}/course" width="900" height="700"></iframe>`));
    const frame = tab.frameLocator('iframe');
    await frame.getByRole('link', { name: 'Connect via CAS' }).click();
    t.equal(await frame.getByText('Hello').textContent(), 'Hello alice');
    await frame.getByRole('link', { name: 'Leave' }).click();
    t.equal(await frame.getByText('signed out').textContent(), 'You are signed out');
  });

  t.test(`strict takes one trip to CAS, and keeps the fragment (${service})`, async (t) => {
    const { url } = await start(t, { session: { same_site: 'strict' } });
    const tab = await openTab(chromium);
    const before = cas.logins.length;
    await tab.goto(pageWith(`<a href="${url}/page?a=1#part">Open</a>`));
    await tab.getByRole('link').click();
    t.equal(await tab.getByText('Hello').textContent(), 'Hello alice');
    t.strictSame([tab.url(), cas.logins.length - before], [`${url}/page?a=1#part`, 1]);
  });
}

t.test('lax gives a frame no session', async (t) => {
  const { url, log } = await startGateway(t, {}, { cas, app });
  const tab = await openTab(chromium);
  await tab.goto(pageWith(`<iframe src="${url}/course"></iframe>`));
  t.match(log.text(), 'the session cookie did not come back');
});
