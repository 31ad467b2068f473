import type { OnReadOpts, Socket } from 'node:net';
import {
  acquireBuffer,
  affordableRead,
  countBuffer,
  LARGEST_READ,
  SMALLEST_POOLED,
  SMALLEST_READ,
  uncountBuffer,
} from '../../http/buffer-pool.js';

/** All sockets read into this, and the bytes are used or copied out at once, so an idle connection holds no buffer. */
const scratch = Buffer.allocUnsafeSlow(LARGEST_READ);

/**
 * Takes each read of a socket, in place of its `data` event. The bytes last only for the call, unless `retain` is used.
 * False stops the reading until the stream wants more.
 */
export type OnRead = (bytes: Buffer, socket: Socket) => boolean;

/** Opens a socket that reads into pooled buffers. Its reads grow and shrink with the traffic and the budget. */
export function withPooledReads<S extends Socket>(open: (onread: OnReadOpts) => S, onRead: OnRead): S {
  let next = scratch.subarray(0, SMALLEST_READ);
  const socket: S = open({
    buffer: () => next,
    callback(length) {
      const chunk = length < SMALLEST_POOLED ? scratch.subarray(0, length) : acquireBuffer(length);
      if (length >= SMALLEST_POOLED) scratch.copy(chunk, 0, 0, length);
      const wantsMore = onRead(chunk, socket);
      if (!socket.destroyed) resize(length);
      return wantsMore;
    },
  });

  function resize(lastRead: number): void {
    const { length } = next;
    if (length === SMALLEST_READ && lastRead < length) return;
    const wanted = lastRead === length ? length * 4 : lastRead < length / 4 ? length / 2 : length;
    uncountBuffer(length);
    const size = Math.min(wanted, affordableRead(socket.bytesRead));
    countBuffer(size);
    if (size !== length) next = scratch.subarray(0, size);
  }

  return socket.once('close', () => uncountBuffer(next.length));
}
