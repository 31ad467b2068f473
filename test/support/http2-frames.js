// An HTTP/2 client that writes its own frames and reads nothing. Node's always reads its socket, and will not repeat
// every header.
import { once } from 'node:events';
import tls from 'node:tls';

const [HEADERS, SETTINGS, WINDOW_UPDATE] = [1, 4, 8];
const [END_STREAM_AND_HEADERS, ACK] = [5, 1];
const INITIAL_WINDOW_SIZE = Buffer.from([0, 4]);
export const LARGE_WINDOW = 2 ** 30;

function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

const frame = (type, flags, stream, payload = Buffer.alloc(0)) =>
  Buffer.concat([uint32(payload.length).subarray(1), Buffer.from([type, flags]), uint32(stream), payload]);

/** RFC 7541, section 6.2.2, for names and values under 127 bytes. */
const headerBlock = (headers) =>
  Buffer.concat(
    headers.map(([name, value]) =>
      Buffer.from([0, name.length, ...Buffer.from(name), value.length, ...Buffer.from(value)]),
    ),
  );

/** Opens a connection and asks for all these paths on it. `fields` holds further headers, as pairs. */
export async function getOverHttp2(t, port, ca, paths, { window = LARGE_WINDOW, fields = [] } = {}) {
  const socket = tls.connect({ port, host: '127.0.0.1', ca, ALPNProtocols: ['h2'] }).on('error', () => {});
  t.teardown(() => socket.destroy());
  socket.write('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
  socket.write(frame(SETTINGS, 0, 0, Buffer.concat([INITIAL_WINDOW_SIZE, uint32(window)])));
  await once(socket, 'readable');
  const requests = paths.map((path, index) => {
    const pseudo = { ':method': 'GET', ':scheme': 'https', ':authority': `localhost:${port}`, ':path': path };
    return frame(HEADERS, END_STREAM_AND_HEADERS, 2 * index + 1, headerBlock([...Object.entries(pseudo), ...fields]));
  });
  socket.write(Buffer.concat([frame(SETTINGS, ACK, 0), frame(WINDOW_UPDATE, 0, 0, uint32(LARGE_WINDOW)), ...requests]));
}
