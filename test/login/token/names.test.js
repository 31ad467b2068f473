import fc from 'fast-check';
import t from 'tap';
import { tokenLoginSchema } from '../../../dist/config/schema/token-login.js';
import { readClientUrl } from '../../../dist/login/token/client-url.js';
import { matrixUserId } from '../../../dist/login/token/matrix.js';

const parseRedirectUrls = (redirect_urls) => tokenLoginSchema.parse({ redirect_urls }).redirect_urls;

t.test('a client URL must be at or below a permitted one', async (t) => {
  const redirectUrls = parseRedirectUrls([
    'https://a.example/app',
    'http://127.0.0.1:*/done',
    'chat://login',
    'org.example.app:/in',
  ]);
  const permitted = [
    'https://a.example/app',
    'HTTPS://A.example:443/app/x?to=//b.example\\#y',
    'http://127.0.0.1:49152/done',
    'chat://login?x=1',
    'chat://login/',
    'org.example.app:/in?x',
  ];
  const refused = [
    ...[
      '/',
      '/apple',
      '/app/../x',
      '/app/%2e%2e/x',
      '/app/..%2Fx',
      '/app/..;/x',
      '/app\\x',
      '/app/%5C',
      '/app/%FF',
      '/a\tpp',
    ].map((path) => `https://a.example${path}`),
    'http://a.example/app',
    'https://a.example:8443/app',
    'https://a.example.b.example/app',
    'https://a.example@b.example/app',
    'https://user@a.example/app',
    'blob:https://a.example/app',
    '//a.example/app',
    '/app',
    'http://localhost:49152/done',
    'chat://other',
    'other://login',
    'org.example.app:in',
    `https://a.example/app?${'x'.repeat(4096)}`,
  ];
  for (const url of permitted) t.ok(readClientUrl(url, redirectUrls), url);
  for (const url of refused) t.notOk(readClientUrl(url, redirectUrls), url.slice(0, 60));
});

t.test('redirect_urls takes no pattern, query or script', async (t) => {
  const urls = [
    'https://*.example/',
    'https://a.example:*/',
    'https://a.example/?x',
    'javascript://a/',
    'a.example:80',
  ];
  for (const url of urls) t.throws(() => parseRedirectUrls([url]), url);
});

t.test("Matrix's own examples are mapped as it says", async (t) => {
  t.equal(matrixUserId('A_#á=.-/+', 'x.org'), '@_a__=23=c3=a1=3d.-/+:x.org');
});

t.test('every Matrix id is well formed and maps back to one user', async (t) => {
  const undo = (localpart) =>
    decodeURIComponent(localpart.replace(/_(.)/g, (_, letter) => letter.toUpperCase()).replaceAll('=', '%'));
  const names = fc.oneof(fc.string({ unit: 'binary', minLength: 1 }), fc.stringMatching(/^[aA_=3d:]{1,8}$/));
  const roundTrips = (user) => undo(/^@([a-z0-9._=/+-]+):x\.org$/.exec(matrixUserId(user, 'x.org'))[1]) === user;
  t.doesNotThrow(() => fc.assert(fc.property(names, roundTrips), { seed: 5, numRuns: 500 }));
});
