// What old apps send. The quick tests hold casgate to it, and an interop test compares it with Apache's mod_proxy.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { deflateSync, gzipSync } from 'node:zlib';

const OK = 'HTTP/1.1 200 OK\r\n';
const SIZED = 'Content-Length: 2\r\n\r\nok';
const CHUNKED = 'Transfer-Encoding: chunked\r\n\r\n';
const CHUNKS = '2\r\nok\r\n0\r\n\r\n';
const chunksOf = (bytes) => `${bytes.length.toString(16)}\r\n${bytes.toString('latin1')}\r\n0\r\n\r\n`;

/** Each has the body `ok`. `header` is the `X-A` that the client must get. With `closes`, the connection is given up. */
export const RELAYED = {
  'lines that end in LF': { wire: 'HTTP/1.1 200 OK\nX-A: b\nContent-Length: 2\n\nok', header: 'b' },
  'lines and chunks that end in LF': { wire: 'HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n2\nok\n0\n\n' },
  'a folded header': { wire: `${OK}X-A: b\r\n  c\r\n\td\r\n \r\n${SIZED}`, header: 'b c d' },
  'a folded length': { wire: `${OK}Content-Length:\r\n 2\r\n\r\nok`, closes: true },
  'a fold that looks like a length': {
    wire: `${OK}X-A: b\r\n Content-Length: 9\r\n${SIZED}`,
    header: 'b Content-Length: 9',
    closes: true,
  },
  'a space before the colon': { wire: `${OK}X-A : b\r\n${SIZED}`, header: 'b' },
  "a space before the length's colon": { wire: `${OK}Content-Length : 2\r\n\r\nok`, closes: true },
  'CR in a value': { wire: `${OK}X-A: b\rSet-Cookie: c=d\r\n${SIZED}`, header: 'b Set-Cookie: c=d', closes: true },
  'NUL in a value': { wire: `${OK}X-A: b\0c\r\n${SIZED}`, header: 'b c', closes: true },
  'two CRs': { wire: `${OK}X-A: b\r\r\n${SIZED}`, header: 'b' },
  'no reason phrase': { wire: `HTTP/1.1 200\r\n${SIZED}` },
  'no space before the reason phrase': { wire: `HTTP/1.1 200OK\r\n${SIZED}` },
  'a control character in the reason phrase': { wire: `HTTP/1.1 200 a\x01b\r\n${SIZED}` },
  'tabs in the status line': { wire: `HTTP/1.1\t200\tOK\r\n${SIZED}` },
  'an empty line first': { wire: `\r\n${OK}${SIZED}` },
  'the status line twice': { wire: OK + OK + SIZED, closes: true },
  'HTTP/1.2': { wire: `HTTP/1.2 200 OK\r\n${SIZED}` },
  'HTTP/1.0': { wire: `HTTP/1.0 200 OK\r\n${SIZED}`, closes: true },
  'HTTP/1.0 with keep-alive': { wire: `HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\n${SIZED}` },
  'chunks in HTTP/1.0': { wire: `HTTP/1.0 200 OK\r\nConnection: keep-alive\r\n${CHUNKED}${CHUNKS}`, closes: true },
  'one length twice': { wire: `${OK}Content-Length: 2\r\n${SIZED}` },
  'one length twice in a list': { wire: `${OK}Content-Length: 2, 02\r\n\r\nok` },
  'a length beside chunks': { wire: `${OK}Content-Length: 100\r\n${CHUNKED}${CHUNKS}`, closes: true },
  'bytes past the length': { wire: `${OK}${SIZED}${OK}${SIZED}`, closes: true },
  "spaces after a chunk's size": { wire: `${OK}${CHUNKED}2  \r\nok\r\n0 \r\n\r\n` },
  'chunk extensions': { wire: `${OK}${CHUNKED}00000000000000000002 ; a="b"\r\nok\r\n0;c\r\n\r\n` },
  'the identity coding': { wire: `${OK}Transfer-Encoding: identity\r\n\r\nok`, ends: true, closes: true },
  'gzip, then chunked': {
    wire: `${OK}Transfer-Encoding: gzip, chunked\r\n\r\n${chunksOf(gzipSync('ok'))}`,
    closes: true,
  },
  'deflate, then chunked': {
    wire: `${OK}Transfer-Encoding: deflate\r\n${CHUNKED}${chunksOf(deflateSync('ok'))}`,
    closes: true,
  },
  'a length on a 103': { wire: `HTTP/1.1 103 Early Hints\r\nContent-Length: 5\r\n\r\n${OK}${SIZED}`, closes: true },
  'an unasked 100': { wire: `HTTP/1.1 100 Continue\r\n\r\n${OK}${SIZED}` },
};

/** These get 502. */
export const REFUSED_HEADS = {
  'two different lengths': `${OK}Content-Length: 3\r\n${SIZED}`,
  'two different lengths in a list': `${OK}Content-Length: 2, 3\r\n\r\nok`,
  'a length with a sign': `${OK}Content-Length: +2\r\n\r\nok`,
  'a length of letters': `${OK}Content-Length: abc\r\n\r\nok`,
  'an empty length': `${OK}Content-Length:\r\n\r\nok`,
  'a length with NUL': `${OK}Content-Length: 2\0\r\n\r\nok`,
  'a huge length': `${OK}Content-Length: 18446744073709551618\r\n\r\nok`,
  'chunked twice': `${OK}Transfer-Encoding: chunked\r\n${CHUNKED}${CHUNKS}`,
  'chunked before another coding': `${OK}Transfer-Encoding: chunked, identity\r\n\r\n${CHUNKS}`,
  'an unknown coding': `${OK}Transfer-Encoding: compress, chunked\r\n\r\n${CHUNKS}`,
  'a line with no colon': `${OK}junk\r\n${SIZED}`,
  'a space in a name': `${OK}X A: b\r\n${SIZED}`,
  'CR before a name': `${OK}\rX-A: b\r\n${SIZED}`,
  'a fold with nothing to continue': `${OK} X-A: b\r\n${SIZED}`,
  'a control character in a value': `${OK}X-A: b\x01c\r\n${SIZED}`,
  'CR inside the status line': `HTTP/1.1 200 OK\r${CHUNKED}${CHUNKS}`,
  'a second status': `${OK}HTTP/1.1 404 Not Found\r\n${SIZED}`,
  'a status of four digits': `HTTP/1.1 2000 OK\r\n${SIZED}`,
  'HTTP/2.0': `HTTP/2.0 200 OK\r\n${SIZED}`,
  'no status line': 'hello\r\n',
  'headers over 64 KiB': `${OK}X-A: ${'b'.repeat(65_536)}\r\n${SIZED}`,
  'endless empty lines': '\r\n'.repeat(40_000),
  'endless interim responses': 'HTTP/1.1 102 Processing\r\n\r\n'.repeat(33),
  'an unasked 101': 'HTTP/1.1 101 Switching Protocols\r\nUpgrade: chat\r\n\r\n',
};

/** These break the client's connection. The app keeps its own open, unless `ends`. */
export const REFUSED_BODIES = {
  "a chunk's size of letters": { wire: `${OK}${CHUNKED}2\r\nok\r\nzz\r\n\r\n` },
  "a chunk's size with a prefix": { wire: `${OK}${CHUNKED}0x2\r\nok\r\n0\r\n\r\n` },
  "a chunk's size that overflows": { wire: `${OK}${CHUNKED}10000000000000002\r\nok\r\n0\r\n\r\n` },
  'a chunk that is too long': { wire: `${OK}${CHUNKED}1\r\nok\r\n0\r\n\r\n` },
  'a chunk that is one byte short': { wire: `${OK}${CHUNKED}3\r\nok\r\n0\r\n\r\n` },
  'LF in a chunk extension': { wire: `${OK}${CHUNKED}2;a\nok\r\n0\r\n\r\n` },
  'a trailer with no colon': { wire: `${OK}${CHUNKED}2\r\nok\r\n0\r\njunk\r\n\r\n` },
  'no last chunk': { wire: `${OK}${CHUNKED}2\r\nok\r\n`, ends: true },
  'a body short of its length': { wire: `${OK}Content-Length: 3\r\n\r\nok`, ends: true },
  'gzip that is cut short': {
    wire: `${OK}Transfer-Encoding: gzip, chunked\r\n\r\n${chunksOf(gzipSync('ok').subarray(0, -4))}`,
  },
};

/** Sends `respond.wire` for each request, whose head must come in one read. `sockets` has each request's. */
export async function startRawApp(t) {
  const app = { sockets: [], respond: undefined };
  const server = createServer((socket) => {
    t.teardown(() => socket.destroy());
    socket.on('error', () => {});
    socket.on('data', (bytes) => {
      if (!/^[A-Z]+ \//.test(bytes)) return;
      app.sockets.push(socket);
      socket[app.respond.ends ? 'end' : 'write'](app.respond.wire, 'latin1');
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close());
  return Object.assign(app, { url: `http://127.0.0.1:${server.address().port}` });
}
