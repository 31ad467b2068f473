// Runs test files again over HTTP/2. Each gateway of `startGateway` gets a second listener, with TLS, and `send` takes
// there what is addressed to the first. URLs and so all expectations stay the same.
import { once } from 'node:events';
import http2 from 'node:http2';
import tls from 'node:tls';
import { makeCertificates } from './certificates.js';
import { freePort } from './ports.js';

/** RFC 9113, section 8.2.2. A test that sends one of these is about HTTP/1.1. */
const CONNECTION_SPECIFIC = /^(connection|keep-alive|transfer-encoding|upgrade)$/i;

const twins = new Map();
let certificates;
let secureContext;
let sent = 0;

/** `t` is tap's root. The files are named from `test/`, without `.test.js`. */
export async function runOverHttp2(t, files) {
  const cleanUps = [];
  certificates = makeCertificates({ teardown: (cleanUp) => cleanUps.push(cleanUp) });
  secureContext = tls.createSecureContext({ ca: certificates.ca });
  for (const file of files) {
    const before = sent;
    await import(`../${file}.test.js`);
    await t.test(`${file} spoke HTTP/2`, async (t) => t.ok(sent > before));
  }
  for (const cleanUp of cleanUps) cleanUp();
}

/** The value of `listen` for a gateway at this port. */
export async function listenersFor(t, port) {
  const address = `127.0.0.1:${port}`;
  if (!certificates) return address;
  const twin = await freePort();
  twins.set(port, twin);
  t.teardown(() => twins.delete(port));
  const { certFile: cert, keyFile: key } = certificates.server;
  return [address, { address: `127.0.0.1:${twin}`, tls: { cert, key } }];
}

/** Nor may `:authority` hold user info (section 8.3.1): newer Node versions reset such a stream. */
export const http2PortFor = (port, headers) =>
  headers.host?.includes('@') || Object.keys(headers).some((name) => CONNECTION_SPECIFIC.test(name))
    ? undefined
    : twins.get(Number(port));

/** As a browser does it: with a length, and with each cookie in a field of its own. */
function fieldsOf(headers, body) {
  const { host, ...fields } = Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]),
  );
  if (typeof fields.cookie === 'string') fields.cookie = fields.cookie.split('; ');
  if (body !== undefined) fields['content-length'] ??= Buffer.byteLength(body);
  return host ? { ...fields, ':authority': host } : fields;
}

export async function sendOverHttp2(port, { url, authority, path, method, headers, body, from }) {
  sent++;
  const createConnection = () =>
    tls.connect({ host: '127.0.0.1', port, localAddress: from, secureContext, ALPNProtocols: ['h2'] });
  const session = http2.connect(`https://${authority}`, { createConnection, maxSendHeaderBlockLength: 1 << 20 });
  try {
    const fields = { ':method': method, ':path': path || '/', ...fieldsOf(headers, body) };
    const stream = session.on('error', () => {}).request(fields, { endStream: body === undefined && !fields.expect });
    if (body !== undefined) stream.end(body);
    const chunks = [];
    stream.on('data', (chunk) => chunks.push(chunk));
    const [[head]] = await Promise.all([once(stream, 'response'), once(stream, 'end')]);
    const { ':status': status, ...received } = Object.fromEntries(Object.entries(head));
    const bytes = Buffer.concat(chunks);
    return { url, status, headers: received, bytes, text: bytes.toString() };
  } finally {
    session.destroy();
  }
}
