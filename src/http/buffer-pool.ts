import type { OnReadOpts, Socket } from 'node:net';
import { MemoryBudget } from './memory-budget.js';

// Node makes a new buffer for each read, and V8 answers a stream of those with one full collection after another. So
// upstreams and files are read into buffers that are used again.

export const [SMALLEST_READ, LARGEST_READ] = [8 * 1024, 256 * 1024];
/** Node cuts smaller copies from a slab. */
const SMALLEST_LOAN = 4096;
const [SPARES_OF_A_SIZE, SPARE_BYTES_OF_A_SIZE] = [16, 1024 * 1024];

/** Covers what has been read and not yet sent, and the next read of each upstream connection. */
const budget = new MemoryBudget(12 * 1024 * 1024);
const spares = new Map<number, Buffer[]>();
const loans = new WeakMap<ArrayBufferLike, Buffer>();

/** A power of two. `moved` is how much has been read from this source. */
export const affordableRead = (moved: number): number =>
  Math.min(LARGEST_READ, Math.max(SMALLEST_READ, 2 ** Math.floor(Math.log2(budget.share(moved)))));

/** Counts a buffer of this size against the budget, until `uncountBuffer`. */
export const countBuffer = (size: number): void => budget.charge(Math.max(0, size - SMALLEST_READ));
export const uncountBuffer = (size: number): void => budget.charge(-Math.max(0, size - SMALLEST_READ));

export function acquireBuffer(length: number): Buffer {
  const size = 2 ** Math.ceil(Math.log2(Math.max(length, SMALLEST_LOAN)));
  const whole = spares.get(size)?.pop() ?? Buffer.allocUnsafeSlow(size);
  loans.set(whole.buffer, whole);
  return whole.subarray(0, length);
}

/** The loan that these bytes lie in, if any. */
export const pooledBufferOf = (bytes: Buffer): Buffer | undefined => loans.get(bytes.buffer);

/** Only once nothing will read it again: it goes on to hold someone else's answer. When in doubt, leave it to V8. */
export function releaseBuffer(loan: Buffer): void {
  if (!loans.delete(loan.buffer)) return;
  const ofItsSize = spares.get(loan.length) ?? [];
  if (ofItsSize.length < Math.max(SPARES_OF_A_SIZE, SPARE_BYTES_OF_A_SIZE / loan.length)) ofItsSize.push(loan);
  spares.set(loan.length, ofItsSize);
}

const landing = Buffer.allocUnsafeSlow(LARGEST_READ);
const smallestLanding = landing.subarray(0, SMALLEST_READ);
/** Of the sockets that have ever filled their buffer: where the next read goes. */
const landings = new WeakMap<Socket, Buffer>();
let nextLanding: Buffer = smallestLanding;

/** All sockets read into one place, and the bytes are copied from there. Each reads as much as the budget allows. */
export const readIntoPool: OnReadOpts = {
  // Node asks for a new socket's first buffer, and after each `callback` for that socket's next.
  buffer() {
    const buffer = nextLanding;
    nextLanding = smallestLanding;
    return buffer;
  },
  callback(this: Socket, length: number): boolean {
    const copy = length < SMALLEST_LOAN ? Buffer.allocUnsafe(length) : acquireBuffer(length);
    landing.copy(copy, 0, 0, length);
    const wantsMore = this.push(copy);
    nextLanding = resize(this, length);
    return wantsMore;
  },
};

function resize(socket: Socket, lastRead: number): Buffer {
  const current = landings.get(socket) ?? smallestLanding;
  const { length } = current;
  if (socket.destroyed || (length === SMALLEST_READ && lastRead < length)) return current;
  if (!landings.has(socket)) socket.once('close', () => uncountBuffer(landings.get(socket)?.length ?? 0));
  const wanted = lastRead === length ? length * 4 : lastRead < length / 4 ? length / 2 : length;
  uncountBuffer(length);
  const size = Math.min(wanted, affordableRead(socket.bytesRead));
  countBuffer(size);
  const next = size === length ? current : landing.subarray(0, size);
  landings.set(socket, next);
  return next;
}
