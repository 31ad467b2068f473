import { hash } from 'node:crypto';
import { compactVerify, importSPKI } from 'jose';
import t from 'tap';
import { isLoginForm, send } from '../support/browser.js';
import { afterAuthorizeScript, signInAt } from '../support/cas-server.js';
import { SERVICE, setUp } from './support.js';

const redirect_uri = 'http://localhost:1/back?own=1';
const clients = { portal: { secret: 'a:b c', redirectUris: [redirect_uri] }, open: { redirectUris: [redirect_uri] } };
const users = { ann: { mail: 'ann@example.org', givenName: 'Ann', sn: 'Ö', memberOf: ['a', 'b'], phone: ['1', '2'] } };

async function setUpOAuth2(t) {
  const fixture = await setUp(t, { users, oauth2: { clients } });
  const { cas, browser, at } = fixture;
  const authorize = (changes) => {
    const query = new URLSearchParams({
      client_id: 'portal',
      redirect_uri,
      response_type: 'code',
      state: 's&1',
      ...changes,
    });
    return signInAt(browser, afterAuthorizeScript(`${cas.url}/spa.html#/?${query}`), 'ann');
  };
  const code = async (changes) => new URL((await authorize(changes)).headers.location).searchParams.get('code');
  const token = async (fields, headers = { authorization: `Basic ${btoa('portal:a%3Ab+c')}` }) => {
    const body = new URLSearchParams({ grant_type: 'authorization_code', redirect_uri, ...fields }).toString();
    return JSON.parse((await send(at('access_token'), { method: 'POST', headers, body })).text);
  };
  const refresh = ({ refresh_token }) => token({ grant_type: 'refresh_token', refresh_token });
  return { ...fixture, authorize, code, token, refresh };
}

t.test('a code gives one RS512 token, which the public key verifies', async (t) => {
  const { get, code, token, clock } = await setUpOAuth2(t);
  const fields = { code: await code() };
  const reply = await token(fields);
  const { payload } = await compactVerify(reply.access_token, await importSPKI(await get('public_key'), 'RS512'));
  const { sub, jti, ...claims } = JSON.parse(Buffer.from(payload));
  t.strictSame([typeof sub, typeof jti], ['number', 'string']);
  t.strictSame(claims, {
    user_name: 'ann',
    email: 'ann@example.org',
    email_verified: true,
    fname: 'Ann',
    lname: 'Ö',
    roles: ['a', 'b'],
    properties: ['1', '2'].map((value) => ({ key: 'phone', value })),
    iat: clock() / 1000,
    exp: clock() / 1000 + 3600,
  });
  t.equal(reply.expires_in, String(claims.exp));
  t.equal((await token(fields)).error, 'invalid_grant');
});

t.test('the authorize page may run its one script', async (t) => {
  const { at } = await setUpOAuth2(t);
  const { text, headers } = await send(at('spa.html'));
  const [, script] = text.match(/<script>(.*)<\/script>/);
  t.match(headers['content-security-policy'], `script-src 'sha256-${hash('sha256', script, 'base64')}';`);
});

t.test('only a registered client and redirect_uri are sent anything', async (t) => {
  const { authorize } = await setUpOAuth2(t);
  t.equal((await authorize({ client_id: 'constructor' })).status, 400);
  t.equal((await authorize({ redirect_uri: `${redirect_uri}2` })).status, 400);
  const { headers } = await authorize({ response_type: 'token' });
  t.equal(headers.location, `${redirect_uri}&error=unsupported_response_type&state=s%261`);
});

t.test('a code needs its own client, secret and redirect_uri, within a minute', async (t) => {
  const { at, code, token, clock } = await setUpOAuth2(t);
  t.equal((await token({ code: await code(), client_id: 'portal' }, {})).error, 'invalid_client');
  t.equal((await token({ code: await code(), client_id: 'open' }, {})).error, 'invalid_grant');
  t.equal((await token({ code: await code(), redirect_uri: SERVICE })).error, 'invalid_grant');
  t.equal((await token({ grant_type: 'password' })).error, 'unsupported_grant_type');
  t.equal((await send(at('access_token'))).status, 405);
  t.ok((await token({ code: await code(), client_id: 'portal', client_secret: 'a:b c' }, {})).access_token);
  t.ok((await token({ code: await code({ client_id: 'open' }), client_id: 'open' }, {})).access_token);
  const late = await code();
  clock.advance(60_000);
  t.equal((await token({ code: late })).error, 'invalid_grant');
});

t.test('a refresh token works once, and not after invalidateToken', async (t) => {
  const { at, code, token, refresh, clock } = await setUpOAuth2(t);
  const invalidate = async (text) =>
    (await send(at('invalidateToken'), { method: 'POST', headers: { authorization: `Bearer ${text}` } })).status;
  const first = await token({ code: await code() });
  clock.advance(7_200_000);
  const second = await refresh(first);
  t.equal(second.expires_in - first.expires_in, 7200);
  t.equal((await refresh(first)).error, 'invalid_grant');
  t.equal(await invalidate(first.access_token.replace(/[^.]+$/, 'AAAA')), 401);
  t.equal(await invalidate(first.access_token), 200);
  t.equal((await refresh(second)).error, 'invalid_grant');
});

t.test('single sign-on and logout are shared with CAS', async (t) => {
  const { at, browser, code, token, refresh } = await setUpOAuth2(t);
  const tokens = await token({ code: await code() });
  t.notOk(isLoginForm(await browser.request(at('login', { service: SERVICE }))));
  await browser.request(at('logout'));
  t.equal((await refresh(tokens)).error, 'invalid_grant');
});
