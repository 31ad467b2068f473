import { createHash } from 'node:crypto';
import t from 'tap';
import { Browser, send } from '../support/browser.js';
import { HOUR, MINUTE, seen, startGateway } from '../support/gateway.js';
import { startMockCas } from '../support/mock-cas.js';

const FORM = 'application/x-www-form-urlencoded';
const start = async (t, site) => startGateway(t, site, { cas: await startMockCas(t) });
const post = (url, body, headers) => ({
  method: 'POST',
  body,
  headers: { origin: url, accept: 'text/html', 'content-type': FORM, ...headers },
});

t.test('a form posted after its session ended is offered after sign-in, and sent once, byte for byte', async (t) => {
  const { url, app, clock, signedIn } = await start(t);
  for (const [type, body] of [
    [FORM, 'text=caf%E9'],
    ['multipart/form-data; boundary=x', Buffer.alloc(200_000, 0xff)],
  ]) {
    const browser = await signedIn('alice');
    clock.advance(2 * HOUR);
    app.requests.length = 0;
    const confirmationPage = await browser.visit(`${url}/save?page=1`, post(url, body, { 'content-type': type }));
    t.match(confirmationPage.text, 'has not been sent yet');
    t.same(app.requests, [], 'nothing is sent before it is confirmed');
    const sha256 = createHash('sha256').update(body).digest('hex');
    t.match(seen(await browser.submit(confirmationPage)), {
      method: 'POST',
      url: /^\/save\?page=1$/,
      sha256,
      headers: { 'content-type': type },
    });
    t.equal((await browser.submit(confirmationPage)).status, 410);
  }
});

t.test('only the browser that sent a form gets it, and only for a while', async (t) => {
  const { url, app, clock, signedIn } = await start(t);
  const sender = new Browser();
  const confirmationPage = await sender.visit(`${url}/save`, post(url, 'a=1'));
  const other = await signedIn('alice');
  t.equal((await other.visit(confirmationPage.url)).status, 410);
  t.equal((await other.submit(confirmationPage)).status, 410);
  clock.advance(31 * MINUTE);
  t.equal((await sender.submit(confirmationPage)).status, 410);
  t.same(app.requests, []);
});

t.test('a POST that cannot be kept is told that nothing was saved, and never becomes a GET', async (t) => {
  const { url } = await start(t);
  const requests = {
    'another site': post('https://evil.example', 'a=1'),
    'a sibling site': post(url, 'a=1', { 'sec-fetch-site': 'same-site' }),
    'no origin': { method: 'POST', body: 'a=1' },
    'too large': post(url, 'a'.repeat(300_000)),
    'too large, in chunks': post(url, 'a'.repeat(300_000), { 'transfer-encoding': 'chunked' }),
    PUT: { ...post(url, 'a=1'), method: 'PUT' },
  };
  for (const [name, options] of Object.entries(requests)) {
    options.headers = { ...options.headers, connection: 'keep-alive' };
    t.match(await send(`${url}/save`, options), { status: 401, text: /nothing was saved/ }, name);
  }
  const off = await start(t, { login: { keep_forms: false } });
  t.equal((await send(off.url, post(off.url, 'a=1'))).status, 401);
});

t.test('anonymous visitors cannot fill the store with forms', async (t) => {
  const { url, clock } = await start(t);
  const statusFrom = async (host) => (await send(url, { ...post(url, 'a=1'), from: `127.0.0.${host}` })).status;
  const statuses = [];
  for (let host = 1; host <= 50; host++) {
    statuses.push(...(await Promise.all(Array.from({ length: 10 }, () => statusFrom(host)))));
    if (host === 1) t.equal(await statusFrom(1), 401, 'one address has a quota');
  }
  t.same(new Set(statuses), new Set([303]));
  t.equal(await statusFrom(51), 401);
  clock.advance(31 * MINUTE);
  t.equal(await statusFrom(51), 303);
});
