// A real `casgate serve` with two workers, and a bounded load to run against it.
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from 'undici';
import { logged, startAppWith } from '../server/support.js';
import { Browser } from '../support/browser.js';
import { startCasgate } from '../support/cli.js';
import { success, startMockCas } from '../support/mock-cas.js';
import { waitFor } from '../support/ports.js';

const MAX_LOAD_DURATION = 600_000;

/** Starts an app, and a CAS server for which each ticket is a new person. Each call of `start` adds a gateway. */
export async function setUpServers(t, routes = {}) {
  const reply = ({ ticket }) => success(`user${ticket.replace(/\D/g, '')}`);
  const [cas, app] = [await startMockCas(t, { reply }), await startAppWith(t, routes)];
  async function start(top = {}, options = {}) {
    const settings = (more) => (given) => ({
      workers: 2,
      cas: cas.cas,
      log: { access: false },
      sites: [{ url: options.url ?? given.url, upstream: app.url, rules: [{ path: '/public/**', allow: 'anyone' }] }],
      ...(typeof top === 'function' ? top(given) : top),
      ...more,
    });
    const casgate = await startCasgate(t, settings(), options);
    await logged(casgate, /^listening/, options.starts);
    return { ...casgate, change: (more) => casgate.configure(settings(more)) };
  }
  return { cas, app, start };
}

/** Returns the last page and, if its status is 200, the user whom the app saw. */
export async function signIn(url, options) {
  const browser = new Browser(options);
  const page = await browser.visit(`${url}/`);
  const user = page.status === 200 ? JSON.parse(page.text).headers['x-remote-user'] : undefined;
  return { ...page, user, browser, cookie: browser.cookiesFor(url) };
}

/** Runs each step over and over. `stop` counts what they gave, or the codes of what they threw. */
export function repeat(t, steps) {
  const [counts, deadline] = [{}, Date.now() + MAX_LOAD_DURATION];
  let [isOver, total] = [false, 0];
  const loops = steps.map(async (step) => {
    while (!isOver && Date.now() < deadline) {
      const outcome = await step().catch((error) => sleep(20, error.code ?? error.message));
      counts[outcome] = (counts[outcome] ?? 0) + 1;
      total++;
    }
  });
  const stop = async () => {
    isOver = true;
    await Promise.all(loops);
    return counts;
  };
  t.teardown(stop);
  const waitForMore = (more) => {
    const goal = total + more;
    return waitFor(() => total >= goal);
  };
  return { counts, stop, waitForMore };
}

/** Steps that GET and POST on keep-alive connections and on new ones. Each gives its status. None is ever retried. */
export function requests(t, url, { cookie, ca, count = 6, allowH2 = false } = {}) {
  const { origin, pathname: path } = new URL(url);
  return Array.from({ length: count }, (_, index) => {
    const client = new Client(origin, { allowH2, headersTimeout: 30_000, connect: { ca, family: 4 } });
    t.teardown(() => client.destroy());
    const kind = index % 2 === 0 ? { method: 'GET' } : { method: 'POST', body: '{}' };
    const options = { ...kind, path, headers: { cookie }, idempotent: false, reset: !allowH2 && index % 3 === 2 };
    return async () => {
      const { statusCode, body } = await client.request(options);
      await body.text();
      return statusCode;
    };
  });
}
