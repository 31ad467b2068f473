// oauth2-proxy, and the OpenID Connect issuer at which its people sign in.
import { randomBytes } from 'node:crypto';
import { startIssuer } from '../test/login/oauth2/support.js';
import { Browser } from '../test/support/browser.js';
import { freePort, isListening } from '../test/support/ports.js';
import { startProgram, temporaryFolder } from '../test/support/processes.js';

/** The tests' issuer, since the built-in CAS server has no discovery and no ID tokens. */
export async function startOpenIdIssuer(t) {
  return Object.assign(await startIssuer(t, Date.now), { lifetime: 86_400 });
}

/** At its fastest: the session in a cookie without tokens, no refresh, no group rule and no request log. */
export async function startOauth2Proxy(t, { provider, upstreamPort, prefix }) {
  const port = await freePort();
  const settings = {
    'http-address': `127.0.0.1:${port}`,
    upstream: `http://127.0.0.1:${upstreamPort}/`,
    provider: 'oidc',
    'oidc-issuer-url': provider.url,
    'client-id': provider.oauth2.client_id,
    'client-secret': 'unchecked',
    'code-challenge-method': 'S256',
    'redirect-url': `http://localhost:${port}/oauth2/callback`,
    'skip-provider-button': true,
    'email-domain': '*',
    'cookie-secret': randomBytes(16).toString('hex'),
    'cookie-secure': false,
    'session-cookie-minimal': true,
    'pass-basic-auth': false,
    'request-logging': false,
    'auth-logging': false,
  };
  const command = [...prefix, 'oauth2-proxy', ...Object.entries(settings).map(([name, value]) => `--${name}=${value}`)];
  const options = { home: temporaryFolder(t), env: { no_proxy: '*' }, ready: () => isListening(port) };
  return { ...(await startProgram(t, command, options)), port };
}

/** One after another, since the issuer has one set of claims at a time. Gives each one's `{ host, cookie }`. */
export async function signInByOpenId({ hosts: [host], provider, tree }, sessions) {
  const url = `http://${host}${tree.paths[0]}`;
  const visitors = [];
  for (let index = 0; index < sessions; index++) {
    provider.claims = { sub: `user${index}`, email: `user${index}@example.edu` };
    const browser = new Browser();
    const { status, text } = await browser.visit(url);
    const cookie = browser.cookiesFor(url);
    if (text !== tree.content || !cookie) throw new Error(`A login at ${url} ended with ${status} and no session.`);
    visitors.push({ host, cookie });
  }
  return visitors;
}
