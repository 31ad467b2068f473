// What a shared cache is told about pages under block lists and allow lists.
import t from 'tap';
import { startApp } from '../support/app.js';
import { send } from '../support/browser.js';
import { startGateway, writeFiles } from '../support/gateway.js';

const BLOCK_LIST = `Deny from 192.0.2.1\n<If "%{HTTP_USER_AGENT} =~ /BadBot/">\nRequire all denied\n</If>`;
const rules = [{ path: '/**', allow: 'anyone' }];
const treeWith = (t, more = '') =>
  writeFiles(t, {
    'open/.htaccess': `${BLOCK_LIST}\n${more}`,
    'open/page.html': 'open',
    'plain/.htaccess': BLOCK_LIST,
    'plain/page.html': 'plain',
    'campus/.htaccess': `Require ip 127 ::1\n${more}`,
    'campus/page.html': 'campus',
  });

async function expectCacheHeaders(t, url) {
  t.hasStrict((await send(`${url}/open/page.html`)).headers, {
    'cache-control': 'public, max-age=60',
    vary: 'User-Agent',
  });
  t.equal((await send(`${url}/open/page.html`, { headers: { 'user-agent': 'BadBot' } })).status, 403);
  t.equal((await send(`${url}/campus/page.html`)).headers['cache-control'], 'private, max-age=60');
}

t.test("a file under a block list keeps its owner's Cache-Control, and its character set", async (t) => {
  const { url } = await startGateway(t, { root: treeWith(t, 'Header set Cache-Control "public, max-age=60"'), rules });
  await expectCacheHeaders(t, url);
  t.equal((await send(`${url}/plain/page.html`)).headers['content-type'], 'text/html; charset=utf-8');
});

t.test("so does an app's page", async (t) => {
  const app = await startApp(t, (_, response) => response.setHeader('cache-control', 'public, max-age=60').end());
  await expectCacheHeaders(t, (await startGateway(t, { htaccess: treeWith(t), rules }, { app })).url);
});

t.test('so does a page behind ProxyPass', async (t) => {
  const app = await startApp(t, (_, response) => response.setHeader('cache-control', 'public, max-age=60').end());
  const directives = `ProxyPass / ${app.url}/
    <Location /open>\n${BLOCK_LIST}\n</Location>
    <Location /campus>\nRequire ip 127 ::1\n</Location>`;
  await expectCacheHeaders(t, (await startGateway(t, { directives, rules, upstream: undefined }, { app })).url);
});
