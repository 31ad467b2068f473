// PROXY headers, and connections that start with one.
import { connect } from 'node:net';
import { Duplex } from 'node:stream';

export const version1 = (source) =>
  Buffer.from(
    source.includes(':') ? `PROXY TCP6 ${source} ::1 4711 443\r\n` : `PROXY TCP4 ${source} 10.0.0.1 4711 443\r\n`,
  );

/** `command` and `protocol` are the 13th and 14th bytes. */
export const version2 = (command, protocol, block = []) =>
  Buffer.from([
    ...Buffer.from('\r\n\r\n\0\r\nQUIT\n'),
    command,
    protocol,
    block.length >> 8,
    block.length & 255,
    ...block,
  ]);

/** The address block of TCP over IPv4. */
export const ipv4Block = (source) => [...source.split('.').map(Number), 10, 0, 0, 1, 18, 103, 1, 187];

/** A PP2_TYPE_NOOP of this many bytes in all. */
export const padding = (length) => [4, (length - 3) >> 8, (length - 3) & 255, ...Buffer.alloc(length - 3)];

/** A stream to a port on loopback, whose first write goes out in one piece with the header. */
export function connectWithHeader(t, port, header, from) {
  const socket = connect({ port, host: '127.0.0.1', localAddress: from });
  let unsent = header;
  const stream = new Duplex({
    read: () => socket.resume(),
    write(chunk, _encoding, done) {
      socket.write(Buffer.concat([unsent, chunk]), () => done());
      unsent = Buffer.alloc(0);
    },
  });
  socket.on('data', (chunk) => stream.push(chunk) || socket.pause());
  socket.on('error', () => {}).on('close', () => stream.push(null));
  t.teardown(() => socket.destroy());
  return stream;
}
