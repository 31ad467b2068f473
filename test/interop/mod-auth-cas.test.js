import { once } from 'node:events';
import { createServer } from 'node:http';
import t from 'tap';
import { Browser, isLoginForm } from '../support/browser.js';
import { startCas } from '../support/cas-server.js';
import { makeCertificates } from '../support/certificates.js';
import { startApache } from './support/apache.js';
import { USERS } from './support/users.js';

async function setUp(t, directives = '') {
  const app = createServer(({ url, headers }, response) => response.end(JSON.stringify({ url, headers })));
  await once(app.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => app.close());
  const certificates = makeCertificates(t);
  const cas = await startCas(t, { certificates });
  const apache = await startApache(
    t,
    `CASSSOEnabled On
ProxyPass / http://127.0.0.1:${app.address().port}/
<Location />
  AuthType CAS
  CASScope /
  CASAuthNHeader CAS-User
  Require valid-user
</Location>
${directives.replace('CAS_URL', cas.url)}`,
    { cas: cas.cas },
  );
  return { cas, url: apache.url, newBrowser: () => new Browser({ ca: certificates.ca }) };
}

t.test('mod_auth_cas signs every user in through the built-in server', async (t) => {
  // mod_auth_cas puts this attribute's line break into a header as it is, and the app refuses such a request.
  const { url, newBrowser } = await setUp(t, 'RequestHeader unset CAS-postalAddress');
  for (const [user, { displayName }] of Object.entries(USERS)) {
    const seen = JSON.parse((await newBrowser().signIn(`${url}/page?b=1&a=2`, user)).text);
    t.has(seen, { url: '/page?b=1&a=2', headers: { 'cas-user': user } });
    t.equal(Buffer.from(seen.headers['cas-displayname'] ?? '', 'latin1').toString(), displayName ?? '');
  }
});

t.test('its attribute rules read the validation response', async (t) => {
  const { url, newBrowser } = await setUp(t, '<Location /admin>\nRequire cas-attribute memberOf:admins\n</Location>');
  t.equal((await newBrowser().signIn(`${url}/admin`, 'alice')).status, 200);
  t.equal((await newBrowser().signIn(`${url}/admin`, 'bob')).status, 401);
});

t.test('it speaks CAS 1.0 with the server too', async (t) => {
  const { url, newBrowser } = await setUp(t, 'CASVersion 1\nCASValidateURL CAS_URL/validate');
  t.match((await newBrowser().signIn(`${url}/`, 'bob')).text, '"cas-user":"bob"');
});

t.test('CASRenew asks for the password again', async (t) => {
  const { url, newBrowser } = await setUp(t, '<Location /pay/>\nCASRenew /pay/\n</Location>');
  const browser = newBrowser();
  await browser.signIn(`${url}/`, 'alice');
  t.ok(isLoginForm(await browser.visit(`${url}/pay/`)));
  t.match((await browser.signIn(`${url}/pay/`, 'alice')).text, '"cas-user":"alice"');
});

t.test('single logout ends its session', async (t) => {
  const { cas, url, newBrowser } = await setUp(t);
  const browser = newBrowser();
  t.match((await browser.signIn(`${url}/`, 'alice')).text, '"cas-user":"alice"');
  await browser.visit(`${cas.url}/logout`);
  t.ok(isLoginForm(await browser.visit(`${url}/`)));
});
