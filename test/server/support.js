import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http2 from 'node:http2';
import { connect } from 'node:net';
import tls from 'node:tls';
import { echo, startApp } from '../support/app.js';
import { send } from '../support/browser.js';
import { startGateway } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';

export const PUBLIC = [{ path: '/**', allow: 'anyone' }];

export const filesOf = ({ certFile, keyFile }) => ({ cert: certFile, key: keyFile });

/** The echo app, with these paths handled otherwise. */
export const startAppWith = (t, routes) =>
  startApp(t, (request, response) => (routes[request.url] ?? echo)(request, response));

export const eventStream = (_request, response) =>
  response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: first\n\n');

/** Writes for as long as anyone reads. */
export function flood(_request, response) {
  const more = () => {
    while (response.write(Buffer.alloc(1 << 16)));
  };
  response.on('drain', more);
  more();
}

/** A gateway in this process whose one listener speaks TLS. */
export async function startSecure(t, certificates, site = {}, { top, ...options } = {}) {
  const gateway = await startGateway(t, ({ port }) => ({ url: `https://localhost:${port}`, rules: PUBLIC, ...site }), {
    ...options,
    top: ({ port }) => ({ listen: [{ address: `127.0.0.1:${port}`, tls: filesOf(certificates.server) }], ...top }),
  });
  return { ...gateway, url: `https://localhost:${gateway.port}` };
}

/** `ask` gives a whole response, and `open` the stream. */
export function connectHttp2(t, url, ca) {
  const session = http2
    .connect(url, { ca, family: 4, maxSendHeaderBlockLength: 1 << 20, maxSessionMemory: 100 })
    .on('error', () => {});
  t.teardown(() => session.destroy());
  const open = (path, headers = {}, options = {}) =>
    session.request({ ':path': path, ...headers }, options).on('error', () => {});
  const ask = async (path, headers, body) => {
    const stream = open(path, headers, { endStream: body === undefined });
    if (body !== undefined) stream.end(body);
    return responseOf(stream);
  };
  return { session, open, ask };
}

export async function responseOf(stream) {
  const [headers] = await once(stream, 'response');
  const chunks = [];
  await once(
    stream.on('data', (chunk) => chunks.push(chunk)),
    'end',
  );
  const bytes = Buffer.concat(chunks);
  return { status: headers[':status'], headers, bytes, text: bytes.toString() };
}

export const closed = (emitter) => new Promise((resolve) => emitter.once('close', resolve));

/** A bare connection that collects what it is sent. */
export async function openConnection(t, port, from) {
  const socket = connect({ port, host: '127.0.0.1', localAddress: from }).on('error', () => {});
  t.teardown(() => socket.destroy());
  let text = '';
  socket.on('data', (chunk) => (text += chunk.toString('latin1')));
  const ended = closed(socket).then(() => text);
  await once(socket, 'connect');
  const get = (path, more = '') => socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost:${port}\r\n${more}\r\n`);
  return { socket, ended, get, received: () => text, receives: (pattern) => waitFor(() => pattern.test(text) && text) };
}

/** The certificate that a client gets for this name. */
export async function certificateFor(port, servername) {
  const socket = tls.connect({ port, host: '127.0.0.1', servername, rejectUnauthorized: false });
  await once(socket, 'secureConnect');
  const text = socket.getPeerX509Certificate().toString().trim();
  socket.destroy();
  return text;
}

/** Every whole line of a program's log, each of which must be JSON. */
export const linesOf = (casgate, message) =>
  casgate
    .log()
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))
    .filter(({ msg }) => message === undefined || message.test(msg));

export const logged = (casgate, message, count = 1) => waitFor(() => linesOf(casgate, message)[count - 1]);

/** Sends SIGHUP, and gives the line that says how it went. */
export function reload(casgate) {
  const outcome = /^reload(ed| failed)/;
  const count = linesOf(casgate, outcome).length;
  process.kill(casgate.pid, 'SIGHUP');
  return logged(casgate, outcome, count + 1);
}

/** Linux only. */
export const workersOf = ({ pid }) =>
  readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);

/** The samples by name, labels included. */
export async function scrape(casgate) {
  const { metrics } = await logged(casgate, /^listening/);
  const { text } = await send(`http://127.0.0.1:${metrics}/metrics`);
  return Object.fromEntries([...text.matchAll(/^(casgate_\S+) (\S+)$/gm)].map(([, name, n]) => [name, Number(n)]));
}
