import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import { brotliDecompressSync, createBrotliDecompress, createGunzip, gunzipSync } from 'node:zlib';
import t from 'tap';
import { acceptedCodings } from '../../../dist/http/response/compression/codings.js';
import { startApp } from '../../support/app.js';
import { send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { startGateway, writeFiles } from '../../support/gateway.js';
import { freePort } from '../../support/ports.js';

const PAGE = 'Some words that repeat. '.repeat(100);
const LARGE = randomBytes(550_000).toString('hex');
const DECODE = { br: brotliDecompressSync, gzip: gunzipSync };
const HTML = { 'Content-Type': 'text/html' };

/** The responses to /held, which a test writes itself. */
const held = [];
const app = await startApp(t, (request, response) => {
  const { pathname, searchParams } = new URL(request.url, 'http://app');
  const headers = { ...HTML, ...Object.fromEntries(searchParams) };
  if (pathname === '/held') return held.push(response.writeHead(200, headers)) && response.write('first');
  const expected = request.headers['if-match'];
  if (expected && expected !== headers.ETag) return response.writeHead(412).end();
  if (headers.ETag && request.headers['if-none-match'] === headers.ETag)
    return response.writeHead(304, { ETag: headers.ETag }).end();
  response.writeHead(200, headers).end({ '/tiny': 'ok', '/large': LARGE }[pathname] ?? PAGE);
});
const root = writeFiles(t, { 'a.html': PAGE, 'large.txt': LARGE, 'tiny.txt': 'ok', 'a.png': PAGE });
const site = {
  mounts: { '/files': { root, listing: true } },
  rules: [{ path: '/**', allow: 'anyone' }],
  admin: { allow: { users: 'alice' }, share_origin: true },
};
const { url, signedIn } = await startGateway(t, site, { app, top: { compress: true } });
const get = (path, coding = 'gzip', headers = {}, method = 'GET') =>
  send(url + path, { method, headers: { 'accept-encoding': coding, ...headers } });

/** Resolves with the head of a response whose body goes on. */
async function begin(path, coding) {
  const [response] = await once(
    http.get(url + path, { family: 4, agent: false, headers: { 'accept-encoding': coding } }),
    'response',
  );
  return response;
}

t.test('the client chooses the coding by its weights', async (t) => {
  for (const [header, expected] of Object.entries({
    'gzip, deflate, br': 'br,gzip',
    'br;q=0.5, GZIP ; q=0.9': 'gzip,br',
    '*, br;q=0': 'gzip',
    'gzip;q=0.5, identity': '',
    'gzip;q=oops, deflate, brotli': '',
    '': '',
  }))
    t.equal(
      acceptedCodings(header)
        .map(({ name }) => name)
        .join(),
      expected,
      header,
    );
});

t.test('files and apps are compressed, whole or streamed', async (t) => {
  const bodies = { '/files/a.html': PAGE, '/files/large.txt': LARGE, '/page': PAGE, '/large': LARGE };
  for (const coding of ['br', 'gzip']) {
    for (const [path, text] of Object.entries(bodies)) {
      const { headers, bytes } = await get(path, coding);
      t.strictSame(
        [headers['content-encoding'], headers.vary, headers['accept-ranges']],
        [coding, 'Accept-Encoding', undefined],
      );
      t.ok(DECODE[coding](bytes).toString() === text && bytes.length < text.length, `${path} as ${coding}`);
    }
  }
  t.match(gunzipSync((await get('/files/')).bytes).toString(), 'large.txt');
  const plain = await get('/page?Vary=Cookie', 'identity');
  t.strictSame([plain.text, plain.headers.vary], [PAGE, 'Cookie, Accept-Encoding']);
});

t.test('so they are over HTTP/2', async (t) => {
  const { caFile, server } = makeCertificates(t);
  const port = await freePort();
  const top = {
    compress: true,
    listen: [{ address: `127.0.0.1:${port}`, tls: { cert: server.certFile, key: server.keyFile } }],
  };
  await startGateway(t, { ...site, url: `https://localhost:${port}` }, { app, port, top });
  const session = http2.connect(`https://localhost:${port}`, { ca: readFileSync(caFile), family: 4 });
  t.teardown(() => session.destroy());
  const bodies = Object.entries({ '/files/a.html': PAGE, '/files/large.txt': LARGE, '/large': LARGE });
  await Promise.all(
    bodies.map(async ([path, text]) => {
      const chunks = await session.request({ ':path': path, 'accept-encoding': 'br' }).toArray();
      t.ok(brotliDecompressSync(Buffer.concat(chunks)).toString() === text, path);
    }),
  );
});

t.test('some responses are left as they are', async (t) => {
  for (const path of [
    '/files/tiny.txt',
    '/tiny',
    '/files/a.png',
    '/page?Content-Type=text/event-stream',
    '/page?Cache-Control=no-transform',
  ])
    t.equal((await get(path)).headers['content-encoding'], undefined, path);
  t.equal((await get('/page?Content-Encoding=zstd')).text, PAGE);
  const part = await get('/files/a.html', 'gzip', { range: 'bytes=0-999' });
  t.strictSame([part.status, part.text], [206, PAGE.slice(0, 1000)]);
  const admin = await (
    await signedIn('alice')
  ).request(`${url}/_casgate/admin`, { headers: { 'accept-encoding': 'gzip' } });
  t.strictSame([admin.status, admin.headers['content-encoding']], [200, undefined]);
  const off = await startGateway(t, site, { app });
  t.equal((await send(`${off.url}/page`, { headers: { 'accept-encoding': 'gzip' } })).text, PAGE);
});

t.test('a compressed body has a tag of its own, which still gives 304', async (t) => {
  for (const path of ['/files/a.html', '/page?ETag=%22v1%22', '/page?ETag=W/%22v1%22']) {
    const [{ etag }, plain] = [(await get(path)).headers, (await get(path, 'identity')).headers.etag];
    t.not(etag, plain);
    const { status, headers } = await get(path, 'gzip', { 'if-none-match': etag });
    t.strictSame([status, headers.etag, headers.vary], [304, etag, 'Accept-Encoding'], path);
    t.equal((await get(path, 'identity', { 'if-none-match': etag })).status, 200);
    t.equal((await get(path, 'identity', { 'if-match': etag })).status, 200);
    t.equal((await get(path, 'gzip', { range: 'bytes=5-', 'if-range': etag })).text, PAGE);
    const head = await get(path, 'gzip', {}, 'HEAD');
    t.strictSame(
      [head.headers.etag, head.headers['content-encoding'], head.headers['content-length']],
      [etag, 'gzip', undefined],
    );
  }
});

t.test('each piece of a stream arrives before the next is written, and a break stays visible', async (t) => {
  for (const [coding, create] of Object.entries({ gzip: createGunzip, br: createBrotliDecompress })) {
    const response = await begin('/held', coding);
    const decoded = response.pipe(create()).setEncoding('utf8');
    const upstream = held.pop();
    t.strictSame(await once(decoded, 'data'), ['first']);
    upstream.write('second');
    t.strictSame(await once(decoded, 'data'), ['second']);
    upstream.destroy();
    await t.rejects(once(response, 'end'), { message: 'aborted' });
  }
});

t.test('beyond 64 streams responses go uncompressed, until clients leave', async (t) => {
  const responses = await Promise.all(Array.from({ length: 66 }, () => begin('/held', 'gzip')));
  t.equal(responses.filter(({ headers }) => headers['content-encoding']).length, 64);
  const closed = held.splice(0).map((upstream) => once(upstream, 'close'));
  for (const response of responses) response.destroy();
  await Promise.all(closed);
  t.equal((await get('/large')).headers['content-encoding'], 'gzip');
});
