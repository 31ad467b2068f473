import t from 'tap';
import { identityHeaders } from '../../dist/identity/headers.js';
import { headerPairs } from '../../dist/http/raw-headers.js';
import { send } from '../support/browser.js';
import { seen, startGateway, writeFiles } from '../support/gateway.js';
import { errorsOf, settingsOf } from '../support/settings.js';

const top = { request_headers: { 'X-Mail': '{user}@example.edu', 'x-stage': 'test', 'X-Debug': 'on' } };
const own = { request_headers: { 'X-Stage': 'production', 'X-Debug': '' }, rules: [{ path: '/**', allow: 'anyone' }] };
const forged = { 'X-Mail': 'a', X_Mail: 'b', 'x.stage': 'c', 'X-Stage': 'd', 'X-Debug': 'e', Connection: 'X-Stage' };
const ours = (headers) => Object.entries(headers).filter(([name]) => /^x.(mail|stage|debug)$/.test(name));

t.test("the app and the .htaccess rules never get the client's own", async (t) => {
  const htaccess = writeFiles(t, {
    'secret/.htaccess': 'SetEnvIf X-Mail . has_mail\nRequire env has_mail',
  });
  const { url, signedIn } = await startGateway(t, { ...own, htaccess }, { top });
  t.strictSame(ours(seen(await send(url, { headers: forged })).headers), [['x-stage', 'production']]);
  t.equal((await send(`${url}/secret/`, { headers: forged })).status, 403);
  const alice = await signedIn('alice');
  t.strictSame(ours(seen(await alice.request(url, { headers: forged })).headers), [
    ['x-mail', 'alice@example.edu'],
    ['x-stage', 'production'],
  ]);
});

t.test('forward-auth gives them, and refuses a request that brings one', async (t) => {
  const headers = { 'X-Forwarded-Method': 'GET', 'X-Forwarded-Uri': '/' };
  for (const forward_auth of [true, false]) {
    const { url, signedIn } = await startGateway(
      t,
      { ...own, forward_auth },
      { top: { ...top, trusted_proxies: '127.0.0.1' } },
    );
    const alice = await signedIn('alice');
    const ask = (more) => alice.request(`${url}/_casgate/auth`, { headers: { ...headers, ...more } });
    const constants = forward_auth ? [['x-stage', 'production']] : [];
    t.strictSame(ours((await ask()).headers), [['x-mail', 'alice@example.edu'], ...constants]);
    t.equal((await ask({ X_Mail: 'bob@example.edu' })).status, 400);
  }
});

t.test('values stay text, and a header that lacks one is left out', async (t) => {
  const request_headers = {
    'X-Who': '{name} <{user}>',
    'X-Roles': '{attributes.role}',
    'X-In': 'in {groups}',
    'X-Json': '{"scheme":"https"} {{user}',
    'X-Missing': '{user}:{email}',
    'X-Long': '{attributes.long}!',
  };
  const [site] = settingsOf({ request_headers }).sites;
  const attributes = new Map(Object.entries({ role: ['a,b', 'c'], long: ['x'.repeat(8000)] }));
  const person = { user: 'eve\r\nX-Admin: 1', name: 'Zoë {user}', groups: new Set(['g', 'h']), attributes };
  t.strictSame(
    headerPairs(identityHeaders(person, site)).filter(([name]) => !/User|Groups|Name/.test(name)),
    [
      ['X-Who', 'Zo\xc3\xab {user} <eve%0D%0AX-Admin: 1>'],
      ['X-Roles', 'a%2Cb,c'],
      ['X-In', 'in g,h'],
      ['X-Json', '{"scheme":"https"} {user}'],
      ['X-Remote-Truncated', 'X-Long'],
    ],
  );
});

t.test('framing headers, line breaks and unknown placeholders are errors', async (t) => {
  for (const name of ['Content-Length', 'transfer_encoding', 'Host', 'X-Remote-User'])
    t.match(errorsOf({ request_headers: { [name]: '1' } }), 'HTTP or casgate itself needs', name);
  t.match(errorsOf({ request_headers: { 'X-A': 'a\nX-B: b' } }), 'holds a line break');
  t.match(errorsOf({ request_headers: { 'X-A': '{usr}' } }), 'holds {usr}. Write {user}');
});
