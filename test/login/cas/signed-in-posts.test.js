import { once } from 'node:events';
import { request } from 'node:http';
import t from 'tap';
import { startApp } from '../../support/app.js';
import { sendRaw } from '../../support/gateway.js';
import { FORM, withSlowCas } from '../support.js';

async function setUp(t, site, options) {
  const gateway = await withSlowCas(t, site, options);
  const cookie = (await gateway.signedIn('alice')).cookiesFor(gateway.url);
  const post = (headers) =>
    request(gateway.url, { method: 'POST', family: 4, agent: false, headers: { ...FORM, cookie, ...headers } });
  return { ...gateway, cookie, post };
}

t.test('a form of unknown length reaches the app before it ends', async (t) => {
  const app = await startApp(t, (incoming, response) => incoming.pipe(response));
  const { post } = await setUp(t, {}, { app });
  for (const start of ['a=1', 'enabled=1', '<a/>']) {
    const form = post();
    form.write(start);
    const [response] = await once(form, 'response');
    form.end();
    t.equal((await response.toArray()).join(''), start);
  }
});

t.test('a chunked form that arrives at once is kept for a fresh sign-in', async (t) => {
  const { url, port, cookie } = await setUp(t, { rules: [{ path: '/fresh', allow: 'authenticated', renew: true }] });
  const head = [
    'POST /fresh HTTP/1.1',
    `Host: localhost:${port}`,
    `Cookie: ${cookie}`,
    `Origin: ${url}`,
    `Content-Type: ${FORM['content-type']}`,
    'Accept: text/html',
    'Connection: close',
    'Transfer-Encoding: chunked',
  ];
  t.match(await sendRaw(port, `${head.join('\r\n')}\r\n\r\n3\r\na=1\r\n0\r\n\r\n`), /^HTTP\/1.1 303 /);
});

t.test('a form that ends after the logout does not reach the app', async (t) => {
  const { url, cas, app, cookie, post, logOut } = await setUp(t);
  const form = post({ 'content-length': 3 });
  await new Promise((resolve) => form.write('a', resolve));
  await fetch(`${url}/_casgate/whoami`, { headers: { cookie } });
  await logOut(cas.latest());
  const [response] = await once(form.end('=1'), 'response');
  t.equal(response.resume().statusCode, 307);
  t.same(app.requests, []);
});
