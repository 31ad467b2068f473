import t from 'tap';
import { compileUrlPattern } from '../../../dist/login/cas/url-pattern.js';
import { Browser, send } from '../../support/browser.js';
import { startCas } from '../../support/cas-server.js';
import { exactly } from '../../support/exactly.js';
import { seen, startGateway } from '../../support/gateway.js';
import { startMockCas, success } from '../../support/mock-cas.js';

const proxy = { targets: ['http://localhost:*/api/**'] };
const requestProxyTicket = (url, grant, target) =>
  send(`${url}/_casgate/proxy-ticket?targetService=${encodeURIComponent(target)}`, {
    method: 'POST',
    headers: { authorization: `Bearer ${grant}` },
  });
const call = async (from, grant, target, options) =>
  send(
    `${target}${target.includes('?') ? '&' : '?'}ticket=${JSON.parse((await requestProxyTicket(from.url, grant, target)).text).ticket}`,
    options,
  );

async function startPortal(t, dialect) {
  const cas = await startCas(t, { dialect });
  const portal = await startGateway(t, { cas: { proxy, dialect } }, { cas });
  const browser = new Browser();
  const grant = seen(await browser.signIn(portal.url, 'alice')).headers['x-remote-proxy-grant'];
  return { cas, portal, browser, grant };
}

for (const dialect of [undefined, 'sfu']) {
  t.test(`an app calls a back end as the user, which calls another in turn (${dialect ?? 'standard'})`, async (t) => {
    const { cas, portal, grant } = await startPortal(t, dialect);
    const middle = await startGateway(t, { cas: { dialect, proxy, accept_proxies: [[`${portal.url}/**`]] } }, { cas });
    const last = await startGateway(
      t,
      { cas: { dialect, accept_proxies: [[`${middle.url}/**`, `${portal.url}/**`]] } },
      { cas },
    );

    const response = await call(portal, grant, `${middle.url}/api/mail?box=1`, { method: 'POST', body: 'hello' });
    t.notOk(response.headers['set-cookie']);
    const chain = `${portal.url}/_casgate/proxy-callback`;
    t.match(seen(response), {
      url: /^\/api\/mail\?box=1$/,
      body: 'hello',
      headers: { 'x-remote-user': exactly('alice'), 'x-remote-proxies': exactly(chain) },
    });
    const onward = await call(middle, seen(response).headers['x-remote-proxy-grant'], `${last.url}/api/x`);
    t.equal(seen(onward).headers['x-remote-proxies'], `${middle.url}/_casgate/proxy-callback,${chain}`);
    t.equal((await call(portal, grant, `${last.url}/api/x`)).status, 403, 'part of a permitted chain is not enough');
    t.notMatch(portal.log.text() + middle.log.text(), /P(G)?T-/);
  });
}

t.test('a target refuses proxy tickets unless configured, and applies its rules to them', async (t) => {
  const { cas, portal, grant } = await startPortal(t);
  const unconfigured = await startGateway(t, {}, { cas });
  t.equal((await call(portal, grant, `${unconfigured.url}/api/x`)).status, 403);
  const rules = [{ path: '/**', allow: { users: ['bob'] } }];
  const strict = await startGateway(t, { rules, cas: { accept_proxies: [[`${portal.url}/**`]] } }, { cas });
  t.equal((await call(portal, grant, `${strict.url}/api/x`)).status, 403);
  t.equal((await new Browser().signIn(`${strict.url}/api/x`, 'bob')).status, 200, 'people still sign in there');
});

t.test('a proxy chain is refused even where the server accepts it as a service ticket', async (t) => {
  const reply = () => success('alice', '<cas:proxies><cas:proxy>https://evil.example/cb</cas:proxy></cas:proxies>');
  const { url } = await startGateway(t, {}, { cas: await startMockCas(t, { reply }) });
  t.equal((await new Browser().visit(url)).status, 403);
});

t.test('a proxy ticket is refused where the reply could not show its chain', async (t) => {
  const cas = await startMockCas(t, { ticket: () => 'PT-1-abc', reply: () => 'yes\nalice' });
  const { url } = await startGateway(t, { cas: { protocol: '1.0' } }, { cas });
  for (const target of ['/?ticket=PT-1-abc', '/']) t.equal((await new Browser().visit(url + target)).status, 403);
});

t.test('accepting proxies does not let a link sign a browser in where logins are bound', async (t) => {
  const { url, cas, signedIn } = await startGateway(t, {
    cas: { service: 'callback', accept_proxies: [['https://p/**']] },
  });
  const ticket = await cas.ticketFor(new Browser(), `${url}/`, 'bob');
  t.equal(seen(await (await signedIn('alice')).visit(`${url}/?ticket=${ticket}`)).headers['x-remote-user'], 'alice');
});

t.test("a direct request's grant lasts five minutes", async (t) => {
  const { cas, portal, grant } = await startPortal(t);
  const middle = await startGateway(t, { cas: { proxy, accept_proxies: [[`${portal.url}/**`]] } }, { cas });
  const onward = seen(await call(portal, grant, `${middle.url}/api/x`)).headers['x-remote-proxy-grant'];
  t.equal((await requestProxyTicket(middle.url, onward, 'http://localhost:1/api/x')).status, 200);
  middle.clock.advance(6 * 60_000);
  t.equal((await requestProxyTicket(middle.url, onward, 'http://localhost:1/api/x')).status, 401);
});

t.test('a grant serves permitted targets only, is not valid as a cookie, and ends with its session', async (t) => {
  const { portal, browser, grant } = await startPortal(t);
  const target = 'http://localhost:1/api/x';
  t.equal((await requestProxyTicket(portal.url, grant, target)).status, 200);
  t.equal((await requestProxyTicket(portal.url, grant, 'http://localhost:1/other')).status, 403);
  t.equal((await requestProxyTicket(portal.url, `${grant.slice(0, 44)}${'A'.repeat(43)}`, target)).status, 401);
  for (const part of grant.split('.'))
    t.equal((await send(portal.url, { headers: { cookie: `casgate_session_${portal.port}=${part}` } })).status, 302);
  await browser.request(`${portal.url}/_casgate/logout`);
  t.equal((await requestProxyTicket(portal.url, grant, target)).status, 401);
});

t.test('the callback accepts a probe and a POST, and exists only on a proxy', async (t) => {
  const { portal } = await startPortal(t);
  const callback = '/_casgate/proxy-callback';
  t.equal((await send(portal.url + callback)).status, 200);
  t.match(await send(portal.url + callback, { method: 'POST', body: 'pgtId=PGT-1&pgtIou=I' }), {
    status: 200,
    text: 'proxySuccess',
  });
  t.equal((await send(`${portal.url}${callback}?pgtIou=J&pgtId=${'x'.repeat(3000)}`)).status, 400);
  t.equal((await send((await startGateway(t)).url + callback)).status, 404);
});

t.test('a URL pattern matches only its own host and path', async (t) => {
  const permits = compileUrlPattern('https://*.example.edu/api/**');
  for (const url of ['https://mail.example.edu/api', 'https://MAIL.example.edu:443/api/a?b=c']) t.ok(permits(url), url);
  const others = [
    'http://mail.example.edu/api/a',
    'https://mail.example.edu.evil.example/api/a',
    'https://evilexample.edu/api/a',
    'https://evil.example/.example.edu/api/a',
    'https://evil.example?.example.edu/api/a',
    'https://mail.example.edu@evil.example/api/a',
    'https://evil.example\\.example.edu/api/a',
    'https://mail.example.edu:8443/api/a',
    'https://mail.example.edu/api/../admin',
    'https://mail.example.edu/api/..;/admin',
    'https://mail.example.edu/api/%FF',
    'https://mail.example.edu/apix',
  ];
  for (const url of others) t.notOk(permits(url), url);
});
