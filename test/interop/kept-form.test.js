import t from 'tap';
import { echo, startApp } from '../support/app.js';
import { exactly } from '../support/exactly.js';
import { HOUR, startGateway } from '../support/gateway.js';
import { fillLoginForm, openTab, startChromium } from './support/chromium.js';

const EDITOR = `<!doctype html><meta charset="utf-8">
<form method="post" action="/save?page=1" enctype="multipart/form-data">
<textarea name="text"></textarea><input type="file" name="upload"><button>Save</button></form>`;

t.test('in Chromium, a form sent after the session ended is kept and then saved', async (t) => {
  const app = await startApp(t, (request, response) =>
    request.method === 'POST'
      ? echo(request, response)
      : response.writeHead(200, { 'content-type': 'text/html' }).end(EDITOR),
  );
  const { url, clock } = await startGateway(t, {}, { app });
  const tab = await openTab(await startChromium(t));
  await tab.goto(`${url}/edit`);
  await fillLoginForm(tab, 'alice');
  await tab.locator('textarea').fill('An hour of work, by Zoë');
  await tab
    .locator('input')
    .setInputFiles({ name: 'notes.txt', mimeType: 'text/plain', buffer: Buffer.from('attached') });

  clock.advance(2 * HOUR);
  await tab.context().clearCookies({ domain: '127.0.0.1' });
  await tab.getByRole('button', { name: 'Save' }).click();
  await fillLoginForm(tab, 'alice');
  const offer = tab.getByRole('button', { name: 'Send the form' });
  await offer.waitFor();
  t.notOk(app.requests.some(({ method }) => method === 'POST'));

  const [response] = await Promise.all([tab.waitForResponse(`${url}/save?page=1`), offer.click()]);
  t.match(await response.json(), {
    method: 'POST',
    body: /An hour of work, by Zoë[^]*attached/,
    headers: { 'x-remote-user': exactly('alice') },
  });
});
