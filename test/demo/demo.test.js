// Tests of `casgate demo`, run as a real process.
import { readdirSync } from 'node:fs';
import t from 'tap';
import { Browser, isLoginForm } from '../support/browser.js';
import { runCasgate } from '../support/cli.js';
import { startDemo } from './support.js';

t.test('the demo', async (t) => {
  const { url, log, kill, home, temporary } = await startDemo(t);

  await t.test('prints its address and its users', async (t) => {
    t.match(log(), /http:\/\/localhost:\d+.*alice.*bob.*carol/s);
  });

  await t.test('shows anonymous visitors only the front page', async (t) => {
    t.match(await new Browser().request(`${url}/`), { status: 200, text: /What to try/ });
    for (const path of ['/members/', '/admin/', '/app/'])
      t.ok(isLoginForm(await new Browser().visit(url + path)), path);
  });

  await t.test("lets everyone into the members' page, and only alice into the admins'", async (t) => {
    for (const [user, status] of Object.entries({ alice: 200, bob: 403, carol: 403 })) {
      const browser = new Browser();
      t.match(await browser.signIn(`${url}/members/`, user), { status: 200, text: /For members/ });
      t.equal((await browser.visit(`${url}/admin/`)).status, status, user);
    }
  });

  await t.test('works at 127.0.0.1 too', async (t) => {
    const page = await new Browser().signIn(`${url.replace('localhost', '127.0.0.1')}/members/`, 'bob');
    t.match(page, { status: 200, text: /For members/ });
  });

  await t.test('has an app that shows its headers as text', async (t) => {
    const browser = new Browser();
    await browser.signIn(`${url}/app/`, 'bob');
    const { text } = await browser.visit(`${url}/app/`, { headers: { 'x-remote-user': 'alice', 'x-note': '<b>' } });
    t.match(text, /X-Remote-User<.*>bob</i);
    t.match(text, '&#60;b&#62;');
    t.notMatch(text, /alice|casgate_/);
  });

  await t.test('says when its port is taken', async (t) => {
    const second = await runCasgate(['demo', '--port', new URL(url).port], { env: { TMPDIR: temporary } });
    t.match(second, { status: 1, stderr: /Port \d+ is in use/ });
  });

  await t.test('leaves nothing behind', async (t) => {
    t.equal(readdirSync(temporary).length, 1);
    t.has(await kill('SIGINT'), { code: 0 });
    t.strictSame([readdirSync(temporary), readdirSync(home)], [[], ['log']]);
  });
});
