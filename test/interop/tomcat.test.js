import { createHash, randomBytes } from 'node:crypto';
import t from 'tap';
import { Browser } from '../support/browser.js';
import { runCasgate } from '../support/cli.js';
import { startGateway } from '../support/gateway.js';
import { startTomcat } from './support/tomcat.js';

const secret = 'the-connector-secret';
const LARGE = randomBytes(30 * 1024 * 1024);
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

const WHO = `<%@ page session="false" %><%= String.join("|", request.getRemoteUser(), request.getAuthType(),
  request.getRemoteAddr(), request.getRequestURL(), request.getQueryString(), (String) request.getAttribute("campus")) %>`;
const PAGES = {
  'who.jsp': WHO,
  'open.jsp': WHO,
  'upload.jsp': `<%= java.util.HexFormat.of().formatHex(
    java.security.MessageDigest.getInstance("SHA-256").digest(request.getInputStream().readAllBytes())) %>`,
  'large.bin': LARGE,
};

t.test('Tomcat over AJP', async (t) => {
  const tomcat = await startTomcat(t, PAGES, { secret });
  const rules = [
    { path: '/portal/open.jsp', allow: 'anyone' },
    { path: '/**', allow: 'authenticated' },
  ];
  const start = (secret) => startGateway(t, { upstream: tomcat.url, upstream_options: { secret }, rules });
  const { url } = await start(secret);
  const alice = new Browser({ from: '127.0.0.9' });

  const page = await alice.signIn(`${url}/portal/who.jsp?a=b`, 'alice');
  t.equal(page.text, `alice|CAS|127.0.0.9|${url}/portal/who.jsp|a=b|null`);
  const forged = { 'X-Remote-User': 'root', Remote_User: 'root', AJP_campus: 'x', campus: 'x' };
  const open = await alice.request(`${url}/portal/open.jsp`, { headers: forged });
  t.equal(open.text, `null|null|127.0.0.9|${url}/portal/open.jsp|null|null`, 'no rule asks for a user');

  const body = LARGE.subarray(0, 5_000_000);
  for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }]) {
    const upload = await alice.request(`${url}/portal/upload.jsp`, { method: 'POST', headers, body });
    t.equal(upload.text, sha256(body));
  }
  t.equal(sha256((await alice.request(`${url}/portal/large.bin`)).bytes), sha256(LARGE));

  for (const length of [600, 20_000]) {
    const unread = await alice.request(`${url}/portal/who.jsp`, { method: 'POST', body: body.subarray(0, length) });
    t.match(unread.text, /^alice\|/, 'a body that the page does not read');
    t.match((await alice.request(`${url}/portal/open.jsp`)).text, /^null\|/, 'leaves the next request alone');
  }

  const directives = `ProxyPass /portal ${tomcat.url}/portal secret=${secret}\nSetEnv AJP_campus north`;
  const host = await startGateway(t, ({ port }) => ({
    url: `https://localhost:${port}`,
    upstream: undefined,
    rules,
    directives,
  }));
  const secureUrl = `https://localhost:${host.port}/portal/open.jsp`;
  t.equal((await alice.request(`${host.url}/portal/open.jsp`)).text, `null|null|127.0.0.9|${secureUrl}|null|north`);
  const explained = await runCasgate(['explain', '--config', host.configFile, secureUrl]);
  t.match(explained.stdout, '/portal secret=***');

  const wrong = await start('another-secret');
  const refused = await (await wrong.signedIn('alice')).request(`${wrong.url}/portal/who.jsp`);
  t.equal(refused.status, 403);
  t.notMatch(refused.text + wrong.log.text(), 'another-secret');
});
