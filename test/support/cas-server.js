import { SAMPLE_OPTIONS } from '../../dist/cas-server/samples.js';
import { startCasServer } from '../../dist/cas-server/start.js';
import { USERS } from '../interop/support/users.js';
import { isLoginForm } from './browser.js';

/**
 * The built-in CAS server in this process, at 127.0.0.1, for any loopback service. Takes the options of
 * src/cas-server/options.ts, except that `users` maps each name to its attributes, and the password is the name.
 * `certificates` turns on TLS and is trusted for callbacks.
 *
 * `cas` is the matching section of a casgate configuration. `requests` lists what arrived: `{ method, path, query }`.
 */
export async function startCas(t, { users = USERS, certificates, ...options } = {}) {
  const withPasswords = Object.entries(users).map(([name, attributes]) => [name, { password: name, attributes }]);
  const running = await startCasServer({
    users: Object.fromEntries(withPasswords),
    services: SAMPLE_OPTIONS.services,
    ...(certificates && { tls: certificates.server, ca: certificates.ca }),
    ...options,
  });
  t.teardown(running.close);
  const { url } = running;

  const requests = [];
  running.server.on('request', ({ method, url: target }) => {
    const { pathname, searchParams } = new URL(target, url);
    requests.push({ method, path: pathname, query: Object.fromEntries(searchParams) });
  });

  /** Signs the browser in if need be, and gives an unused ticket without visiting the service. */
  async function ticketFor(browser, service, user, parameters = {}) {
    const loginUrl = `${url}/login?${new URLSearchParams({ service, ...parameters })}`;
    const { headers } = await signInAt(browser, loginUrl, user);
    return new URL(headers.location).searchParams.getAll('ticket').at(-1);
  }

  const cas = { url, ...(certificates && { ca_file: certificates.caFile }) };
  return { ...running, cas, requests, ticketFor };
}

/** Fills in the login form if the URL shows one, and gives the response without following it. */
export async function signInAt(browser, url, username, password = username) {
  const page = await browser.request(url);
  if (!isLoginForm(page)) return page;
  const [, lt] = page.text.match(/name="lt" value="([^"]*)"/);
  return browser.request(url, { method: 'POST', body: new URLSearchParams({ lt, username, password }).toString() });
}

/** What the script at the OAuth2 authorize URL does, for a scripted browser. */
export const afterAuthorizeScript = (url) => url.replace('/spa.html#/?', '/authorize?');
