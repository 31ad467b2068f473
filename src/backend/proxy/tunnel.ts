import type { Duplex } from 'node:stream';
import type { Upgrade } from '../../http/request.js';
import { releaseBuffer, pooledBufferOf } from '../../http/buffer-pool.js';

/** How long one direction may go on after the other has ended. */
const HALF_CLOSED_LIMIT = 5000;

/** Joins the two connections, once the client has been sent the app's 101. */
export function openTunnel({ socket: client, head }: Upgrade, app: Duplex): void {
  if (head.length > 0) app.write(head);
  join(client, app);
  join(app, client);
}

function join(from: Duplex, to: Duplex): void {
  const destroyBoth = (): void => {
    from.destroy();
    to.destroy();
  };
  const limitHalfClosed = (): void => void setTimeout(destroyBoth, HALF_CLOSED_LIMIT).unref();
  from.on('error', destroyBoth).once('end', limitHalfClosed);
  from.once('close', () => from.readableEnded || destroyBoth());
  pipe(from, to);
  if (from.destroyed) destroyBoth();
}

/** As Node's `pipe`, but it releases the pooled buffers that the app was read into. */
function pipe(from: Duplex, to: Duplex): void {
  from.on('data', (chunk: Buffer) => {
    const pooled = pooledBufferOf(chunk);
    if (!to.write(chunk, pooled && ((error) => error ?? (to.destroyed || releaseBuffer(pooled))))) from.pause();
  });
  to.on('drain', () => from.resume());
  if (from.readableEnded) to.end();
  else from.once('end', () => to.end()).resume();
}
