import { createPrivateKey, createPublicKey, generateKeyPairSync, hash, randomUUID } from 'node:crypto';
import { CompactSign } from 'jose';
import { startApp } from '../../support/app.js';
import { Browser } from '../../support/browser.js';
import { afterAuthorizeScript, startCas } from '../../support/cas-server.js';
import { movableClock, startGateway } from '../../support/gateway.js';
import { freePort } from '../../support/ports.js';

/** By way of PEM, because Node 20 can deadlock when it exports a key object from `generateKeyPairSync` as a JWK. */
export function newKeys() {
  const { privateKey } = generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  return { privateKey: createPrivateKey(privateKey), publicKey: createPublicKey(privateKey) };
}

/**
 * An OpenID Connect provider that signs `claims` in at once. Tests change its fields as they go: `idClaims` and
 * `userInfo` override, `error` fails the authorisation, and `before[path]` may delay a request or give a status.
 */
export async function startIssuer(t, clock) {
  const grants = new Map();
  const issuer = {
    keys: newKeys(),
    claims: { sub: 'alice' },
    lifetime: 600,
    before: {},
    authorisationRequests: [],
    posts: [],
  };
  const now = () => Math.floor(clock() / 1000);
  const kid = () => hash('sha256', issuer.keys.publicKey.export({ format: 'jwk' }).x);
  issuer.sign = (claims, key = issuer.keys.privateKey) => {
    const payload = { iss: issuer.url, aud: 'portal', iat: now(), exp: now() + 600, ...claims };
    return new CompactSign(Buffer.from(JSON.stringify(payload)))
      .setProtectedHeader({ alg: 'ES256', kid: kid() })
      .sign(key);
  };
  const issueSecret = (grant, secret = `secret-${randomUUID()}`) => grants.set(secret, grant) && secret;

  const routes = {
    '/.well-known/openid-configuration': () => ({
      issuer: issuer.url,
      id_token_signing_alg_values_supported: ['ES256'],
      jwks_uri: `${issuer.url}/jwks`,
      ...Object.fromEntries(
        ['authorization', 'token', 'userinfo', 'revocation', 'end_session'].map((name) => [
          `${name}_endpoint`,
          `${issuer.url}/${name}`,
        ]),
      ),
      ...issuer.metadata,
    }),
    '/jwks': () => ({ keys: [{ ...issuer.keys.publicKey.export({ format: 'jwk' }), kid: kid() }] }),
    '/authorization': (query, response) => {
      issuer.authorisationRequests.push(query);
      const result = issuer.error ? { error: issuer.error } : { code: issueSecret(query) };
      response.writeHead(302, {
        location: `${query.redirect_uri}?${new URLSearchParams({ ...result, state: query.state })}`,
      });
    },
    '/token': async ({ code, code_verifier, refresh_token }, response) => {
      const grant = grants.get(code ?? refresh_token);
      grants.delete(code ?? refresh_token);
      if (!grant || (code && hash('sha256', code_verifier, 'base64url') !== grant.code_challenge)) {
        response.statusCode = 400;
        return { error: 'invalid_grant', error_description: `Unknown: ${code ?? refresh_token}` };
      }
      const claims = { nonce: grant.nonce, auth_time: now(), ...issuer.claims, ...issuer.idClaims };
      return {
        token_type: 'Bearer',
        access_token: `secret-${randomUUID()}`,
        refresh_token: issueSecret(grant),
        id_token: await issuer.sign(claims, issuer.wrongKey),
        expires_in: issuer.lifetime,
        ...issuer.reply,
      };
    },
    '/userinfo': () => issuer.userInfo ?? issuer.claims,
    '/revocation': () => ({}),
  };
  const server = await startApp(t, async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, issuer.url);
    const isPost = request.method === 'POST';
    const body = Buffer.concat(await request.toArray()).toString();
    const fields = Object.fromEntries(isPost ? new URLSearchParams(body) : searchParams);
    if (isPost) issuer.posts.push({ path: pathname, authorization: request.headers.authorization, ...fields });
    const status = issuer.outage ?? (await issuer.before[pathname]?.());
    if (status) return response.writeHead(status).end();
    response.setHeader('content-type', 'application/json');
    const reply = await routes[pathname](fields, response);
    response.end(typeof reply === 'string' ? reply : JSON.stringify(reply));
  });
  issuer.refreshes = () => issuer.posts.filter(({ grant_type }) => grant_type === 'refresh_token').length;
  issuer.revokeGrants = () => grants.clear();
  return Object.assign(issuer, { url: server.url, oauth2: { issuer: server.url, client_id: 'portal' } });
}

/** A gateway whose site signs in at that provider. */
export async function withIssuer(t, { oauth2, ...site } = {}, { issuer, clock = movableClock(), ...options } = {}) {
  issuer ??= await startIssuer(t, clock);
  const keys = { oauth2: { ...issuer.oauth2, client_secret: 'hush', ...oauth2 }, ...site };
  return { ...(await startGateway(t, keys, { cas: {}, clock, ...options })), issuer };
}

/** Runs the one script of the built-in server's authorize page. */
export class ScriptBrowser extends Browser {
  async request(url, options) {
    const response = await super.request(url, options);
    if (response.headers.location) response.headers.location = afterAuthorizeScript(response.headers.location);
    return response;
  }
}

/** A gateway whose site signs in at the built-in server, in the eRegistrations dialect. */
export async function withBuiltIn(t, { oauth2 = {}, ...site } = {}, { users, privateKey, home } = {}) {
  const [clock, port] = [movableClock(), await freePort()];
  const redirectUris = [`http://localhost:${port}${oauth2.redirect_path ?? '/_casgate/callback'}`];
  const clients = { portal: { secret: 'a b:c+%', redirectUris } };
  const cas = await startCas(t, { clock, users, oauth2: { clients, privateKey, tokenLifetime: 600_000 } });
  const paths = { authorize: 'spa.html', token: 'access_token', invalidate: 'invalidateToken', logout: 'logout' };
  const settings = {
    endpoints: Object.fromEntries(Object.entries(paths).map(([name, path]) => [name, `${cas.url}/${path}`])),
    public_key: `${cas.url}/public_key`,
    client_id: 'portal',
    client_secret: clients.portal.secret,
    ...oauth2,
  };
  return startGateway(t, { oauth2: settings, ...site }, { cas, clock, port, home });
}
