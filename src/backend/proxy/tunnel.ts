import type { Duplex } from 'node:stream';
import type { Upgrade } from '../../http/exchange.js';
import { releaseBuffer, pooledBufferOf } from '../../http/buffer-pool.js';

/** How long one direction may go on after the other has ended. */
const HALF_CLOSED_LIMIT = 5000;

/** Joins the two connections, once the app has answered 101. */
export function openTunnel({ socket: client, head }: Upgrade, app: Duplex, headers: readonly string[]): void {
  const lines = headers.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  client.write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join('')}\r\n`, 'latin1');
  if (head.length > 0) app.write(head);
  join(client, app);
  join(app, client);
}

function join(from: Duplex, to: Duplex): void {
  const destroyBoth = (): void => {
    from.destroy();
    to.destroy();
  };
  const windDown = (): void => void setTimeout(destroyBoth, HALF_CLOSED_LIMIT).unref();
  from.on('error', destroyBoth).once('end', windDown);
  from.once('close', () => from.readableEnded || destroyBoth());
  pipe(from, to);
  if (from.destroyed) destroyBoth();
}

/** As Node's `pipe`, but it gives back the buffers that the app was read into. */
function pipe(from: Duplex, to: Duplex): void {
  from.on('data', (chunk: Buffer) => {
    const loan = pooledBufferOf(chunk);
    if (!to.write(chunk, loan && ((error) => error ?? (to.destroyed || releaseBuffer(loan))))) from.pause();
  });
  to.on('drain', () => from.resume());
  if (from.readableEnded) to.end();
  else from.once('end', () => to.end()).resume();
}
