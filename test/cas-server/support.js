// Tests of the built-in CAS server. This file has the set-up that they share.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { Browser, send } from '../support/browser.js';
import { startCas } from '../support/cas-server.js';
import { stoppedClock } from '../support/clock.js';

export const SERVICE = 'http://localhost:1/page';

/** A server with a clock that the test moves, and one browser. */
export async function setUp(t, options = {}) {
  const clock = stoppedClock(Date.UTC(2030, 0, 1));
  const cas = await startCas(t, { clock, ...options });
  const ca = options.certificates?.ca;
  const browser = new Browser({ ca });
  const at = (path, parameters = {}) => `${cas.url}/${path}?${new URLSearchParams(parameters)}`;
  const get = async (path, parameters) => (await send(at(path, parameters), { ca })).text;
  const ask = async (path, parameters) =>
    JSON.parse(await get(path, { format: 'JSON', ...parameters })).serviceResponse;
  const ticket = (user = 'alice', service = SERVICE, parameters = {}) =>
    cas.ticketFor(browser, service, user, parameters);

  /** The content of the success, or the code of the failure. */
  async function validate(id, parameters, path = 'p3/serviceValidate') {
    const reply = await ask(path, { service: SERVICE, ticket: id, ...parameters });
    return reply.authenticationSuccess ?? reply.authenticationFailure.code;
  }
  return { cas, clock, browser, at, get, ask, ticket, validate };
}

/** A service that records what the CAS server sends it. */
export async function startService(t, { tls, status = 200 } = {}) {
  const calls = [];
  const record = async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    const form = Object.fromEntries(new URLSearchParams(await text(request)));
    calls.push({ method: request.method, path: pathname, query: Object.fromEntries(searchParams), form });
    response.writeHead(status).end();
  };
  const server = (tls ? https.createServer(tls, record) : http.createServer(record)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close());
  return { url: `${tls ? 'https' : 'http'}://localhost:${server.address().port}`, calls };
}
