import { once } from 'node:events';
import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import t from 'tap';
import { stringify } from 'yaml';
import { parseSettings } from '../../../dist/config/load.js';
import { makeCertificates } from '../../support/certificates.js';
import { openWebSocket, startGateway, writeFiles } from '../../support/gateway.js';
import { freePort, waitFor } from '../../support/ports.js';
import {
  responseOf,
  closed,
  connectHttp2,
  openConnection,
  eventStream,
  filesOf,
  flood,
  startAppWith,
} from '../support.js';

setFlagsFromString('--expose-gc');
const gc = runInNewContext('gc');

/** The configuration's text is padded to this, so that any piece of it that is kept shows in the heap. */
const TEXT_BYTES = 3_000_000;
const RELOADS = 5;

async function heapUsed() {
  for (let round = 0; round < 5; round++) {
    await nextTurn();
    gc();
  }
  return process.memoryUsage().heapUsed;
}

async function start(t) {
  const [certificates, securePort] = [makeCertificates(t), await freePort()];
  const held = [];
  const routes = { '/events': eventStream, '/flood': flood, '/held': (request) => held.push(request) };
  const root = writeFiles(t, { large: '', '.htaccess': 'Header set X-From-Htaccess yes' });
  truncateSync(join(root, 'large'), 1 << 28);
  const site = ({ app }) => ({
    headers: { 'X-A-Header-With-A-Long-Name': 'mail' },
    mounts: {
      '/files': { root, htaccess: root },
      '/mounted-at-a-long-path': { upstream: `${app.url}/a-long-inner-path` },
    },
    rules: ['/mounted-at-a-long-path/**', '/**'].map((path) => ({ path, allow: 'authenticated' })),
  });
  const tls = filesOf(certificates.server);
  const top = ({ port }) => ({ listen: [`127.0.0.1:${port}`, { address: `127.0.0.1:${securePort}`, tls }] });
  const gateway = await startGateway(t, site, { app: await startAppWith(t, routes), top });
  const alice = await gateway.signedIn('alice');
  const cookie = alice.cookiesFor(gateway.url);

  /** Gives weak references to the new settings. Each part of the compiled gateway refers to one of these. */
  async function reload() {
    // Values without quotes, which the parser gives as slices of the text.
    const data = JSON.parse(readFileSync(gateway.configFile, 'utf8'));
    const text = `${stringify(data)}#${'.'.repeat(TEXT_BYTES)}\n`;
    const settings = parseSettings(text, gateway.configFile);
    await gateway.server.reload(settings);
    const [site] = settings.sites;
    return [settings, site, site.rules, ...site.mounts].map((part) => new WeakRef(part));
  }
  async function http1(path, awaited, more = '') {
    const client = await openConnection(t, gateway.port);
    client.get(path, `Cookie: ${cookie}\r\n${more}`);
    await awaited(client);
    return client;
  }
  function http2(path) {
    const { open } = connectHttp2(t, `https://localhost:${securePort}`, certificates.ca);
    return open(path, { ':authority': `localhost:${gateway.port}`, cookie });
  }
  return { ...gateway, alice, cookie, held, reload, http1, http2 };
}

const stopsReading = ({ socket }) => new Promise((resolve) => socket.once('data', () => resolve(socket.pause())));

t.test('what stays open across a reload keeps nothing of the old configuration', async (t) => {
  const { url, cookie, held, reload, http1, http2, alice } = await start(t);
  const [tunnels, streams] = [[], []];
  const OPENINGS = {
    'a WebSocket': async () => tunnels.push(await openWebSocket(t, `${url}/mounted-at-a-long-path/`, { cookie })),
    'an event stream': async () => streams.push(await http1('/events', ({ receives }) => receives(/first/))),
    'a download from the app': () => http1('/flood', stopsReading),
    'a download of a file': () => http1('/files/large', stopsReading),
    'an upload': () => http1('/held', () => waitFor(() => held.pop()), 'Content-Length: 9\r\n\r\nhalf'),
    'an idle connection': () => http1('/', ({ receives }) => receives(/sha256/)),
    'an idle HTTP/2 connection': () => responseOf(http2('/')),
    'a download over HTTP/2': () => once(http2('/files/large'), 'response'),
  };
  for (const [name, open] of Object.entries(OPENINGS)) {
    const old = await reload();
    await open();
    await reload();
    await heapUsed();
    t.equal(old.filter((part) => part.deref()).length, 0, name);
  }

  const before = await heapUsed();
  for (let count = 0; count < RELOADS; count++) {
    for (const open of Object.values(OPENINGS)) await open();
    await reload();
  }
  const growth = (await heapUsed()) - before;
  t.ok(growth < (RELOADS * TEXT_BYTES) / 2, `nor its text: the heap grew by ${growth} bytes`);

  const [{ socket }] = tunnels;
  socket.send('still here');
  t.equal(String((await once(socket, 'message'))[0]), 'still here');
  const ends = [...tunnels.map((tunnel) => tunnel.closed), ...streams.map((stream) => closed(stream.socket))];
  await alice.request(`${url}/_casgate/logout`, { method: 'POST', headers: { origin: url } });
  t.equal((await Promise.all(ends)).length, 2 * (RELOADS + 1), 'and signing out ends every tunnel and event stream');
});
