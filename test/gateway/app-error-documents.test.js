import t from 'tap';
import { echo, startApp } from '../support/app.js';
import { send } from '../support/browser.js';
import { seen, startGateway, writeFiles } from '../support/gateway.js';
import { freePort } from '../support/ports.js';

const rules = [
  { path: '/errors/staff', allow: 'authenticated' },
  { path: '/**', allow: 'anyone' },
];
const closed = (document) => `Require all denied\nErrorDocument 403 ${document}`;

t.test('an .htaccess file’s document is fetched from the app', async (t) => {
  const app = await startApp(t, (request, response) => {
    if (request.url === '/errors/broken') return request.socket.destroy();
    response.statusCode = request.url === '/errors/missing' ? 404 : 200;
    response.setHeader('Cache-Control', 'public, max-age=600').setHeader('ETag', '"1"');
    return echo(request, response);
  });
  const names = ['staff', 'missing', 'broken'];
  const htaccess = writeFiles(t, {
    'page/.htaccess': closed('/errors/sorry?why=1'),
    'text/.htaccess': closed('"Ask the office"'),
    'self/.htaccess': closed('/self/sorry'),
    ...Object.fromEntries(names.map((name) => [`${name}/.htaccess`, closed(`/errors/${name}`)])),
  });
  const { url, log } = await startGateway(t, { htaccess, rules }, { app });

  const headers = { Range: 'bytes=0-1', 'If-None-Match': '"1"', 'Content-Type': 'text/plain' };
  const page = await send(`${url}/page/a?b`, { method: 'POST', headers, body: 'text' });
  t.same([page.status, page.headers['cache-control'], page.headers.etag], [403, 'private, no-store', undefined]);
  t.has(seen(page), { method: 'GET', url: '/errors/sorry?why=1', body: '' });
  t.notOk(Object.keys(headers).some((name) => name.toLowerCase() in seen(page).headers));
  t.has(await send(`${url}/page/a`, { method: 'HEAD' }), { status: 403, text: '' });
  t.has(await send(`${url}/text/a`), { status: 403, text: 'Ask the office' });

  for (const name of ['self', ...names]) {
    t.match(await send(`${url}/${name}/a`), { status: 403, text: 'This page is not open to you.' }, name);
  }
  const asked = new Set(app.requests.map((request) => request.url));
  t.same([...asked], ['/errors/sorry?why=1', '/errors/missing', '/errors/broken'], 'only documents that are allowed');
  t.match(log.text(), 'an ErrorDocument could not be fetched');
});

t.test('a document is shown for an app that is down or slow', async (t) => {
  const silent = await startApp(t, () => {});
  const down = `http://127.0.0.1:${await freePort()}`;
  const { url, log } = await startGateway(t, ({ app }) => ({
    upstream: undefined,
    rules,
    directives: `ProxyPass /errors ${app.url}/errors
      ProxyPass /slow ${silent.url} timeout=20ms
      ProxyPass / ${down}/
      ErrorDocument 503 /errors/down
      ErrorDocument 504 "Too slow"
      <Location /twice>
        ErrorDocument 502 /also-down
      </Location>`,
  }));
  const page = await send(`${url}/a`);
  t.same([page.status, seen(page).url], [502, '/errors/down']);
  t.match(
    log.lines.find(({ msg }) => msg === 'request failed'),
    { status: 502, reason: down },
  );
  t.has(await send(`${url}/slow`), { status: 504, text: 'Too slow' });
  t.match(await send(`${url}/twice`), { status: 502, text: 'The site is not responding.' });
});
