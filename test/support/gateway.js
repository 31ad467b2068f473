// The gateway in this process, with a clock that tests move and a log that they read.
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import WebSocket from 'ws';
import { parseSettings } from '../../dist/config/load.js';
import { startServer } from '../../dist/server/start.js';
import { startApp } from './app.js';
import { Browser } from './browser.js';
import { startCas } from './cas-server.js';
import { movableClock } from './clock.js';
import { listenersFor } from './over-http2.js';
import { freePort } from './ports.js';
import { temporaryFolder } from './processes.js';

export const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];

export { movableClock };

/** `lines` holds `{ level, msg, ...fields }`. */
export function memoryLog() {
  const lines = [];
  const writer = (level) => [level, (fields, msg) => lines.push({ level, msg, ...fields })];
  return {
    lines,
    plain: (line) => lines.push({ level: 'info', line }),
    text: () => JSON.stringify(lines),
    ...Object.fromEntries(['debug', 'info', 'warn', 'error'].map(writer)),
  };
}

/** A new folder with these files, by relative path. */
export function writeFiles(t, files, folder = temporaryFolder(t)) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/**
 * One site at `url`, with the built-in CAS server and the echo app unless `site` says otherwise.
 * `site` and `top` hold configuration keys, or are functions from `{ url, port, app, cas }` to those.
 * Pass `cas` or `app` to use your own, and `port` and `home` to start again on the same data.
 */
export async function startGateway(t, site = {}, options = {}) {
  const { clock = movableClock(), home = temporaryFolder(t), top = {} } = options;
  const cas = options.cas ?? (await startCas(t, options.casOptions));
  const app = options.app ?? (await startApp(t));
  const port = options.port ?? (await freePort());
  const url = `http://localhost:${port}`;
  const resolve = (keys) => (typeof keys === 'function' ? keys({ url, port, app, cas }) : keys);
  const own = resolve(site);
  const sites = [{ url, ...(!own.root && { upstream: app.url }), ...own }];
  const data = { listen: await listenersFor(t, port), cas: cas.cas, sites, ...resolve(top) };
  const log = memoryLog();
  const configFile = join(home, 'casgate.yaml');
  writeFileSync(configFile, JSON.stringify(data, null, 2));
  const server = await startServer(parseSettings(JSON.stringify(data, null, 2), configFile), { clock, log });
  let closing;
  const stop = () => (closing ??= server.close());
  t.teardown(stop);

  /** A browser in which the user has signed in. */
  async function signedIn(user, browserOptions) {
    const browser = new Browser(browserOptions);
    const page = await browser.signIn(`${url}/_casgate/login?return=/_casgate/whoami`, user);
    if (page.status !== 200) throw new Error(`${user} could not sign in: ${page.status} ${log.text()}`);
    return browser;
  }
  return { url, port, home, configFile, clock, log, cas, app, server, stop, signedIn };
}

/** What the echo app saw. */
export const seen = (response) => JSON.parse(response.text);

/** Sends bytes as they are, and gives all that comes back until the connection closes. */
export async function sendRaw(port, text) {
  const socket = connect(port, '127.0.0.1');
  const chunks = [];
  socket.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
  socket.write(text, 'latin1');
  await new Promise((resolve) => socket.on('close', resolve));
  return Buffer.concat(chunks).toString('latin1');
}

/** Gives `{ socket, headers, closed }` with the headers that the app saw, or `{ status }` if there was no 101. */
export function openWebSocket(t, url, headers = {}) {
  const socket = new WebSocket(url.replace(/^http/, 'ws'), { headers, family: 4 });
  t.teardown(() => socket.terminate());
  return new Promise((resolve, reject) => {
    socket.on('error', reject);
    socket.once('unexpected-response', (_, { statusCode }) => resolve({ status: statusCode }));
    socket.once('message', (data) => resolve({ socket, headers: JSON.parse(data), closed: once(socket, 'close') }));
  });
}
