// Node allocates a new buffer for each read, and a stream of those makes V8 run one full collection after another.
// So upstreams and files are read into pooled buffers.
import { MemoryBudget } from './memory-budget.js';

export const [SMALLEST_READ, LARGEST_READ] = [8 * 1024, 256 * 1024];
/** Node has a pool of its own for smaller buffers. */
export const SMALLEST_POOLED = 4096;
const [FREE_BUFFERS_PER_SIZE, FREE_BYTES_PER_SIZE] = [16, 1024 * 1024];

/** Covers what has been read and not yet sent, and the next read of each upstream connection. */
const budget = new MemoryBudget(12 * 1024 * 1024);
const freeBySize = new Map<number, Buffer[]>();
const inUse = new WeakMap<ArrayBufferLike, Buffer>();

/** The size of the next read, a power of two. `bytesRead` is how much has been read from this source. */
export const affordableRead = (bytesRead: number): number =>
  Math.min(LARGEST_READ, Math.max(SMALLEST_READ, 2 ** Math.floor(Math.log2(budget.share(bytesRead)))));

/** Counts a buffer of this size against the budget, until `uncountBuffer`. */
export const countBuffer = (size: number): void => budget.charge(Math.max(0, size - SMALLEST_READ));
export const uncountBuffer = (size: number): void => budget.charge(-Math.max(0, size - SMALLEST_READ));

export function acquireBuffer(length: number): Buffer {
  const size = 2 ** Math.ceil(Math.log2(Math.max(length, SMALLEST_POOLED)));
  const pooled = freeBySize.get(size)?.pop() ?? Buffer.allocUnsafeSlow(size);
  inUse.set(pooled.buffer, pooled);
  return pooled.subarray(0, length);
}

/** The pooled buffer that holds these bytes, if any. */
export const pooledBufferOf = (bytes: Buffer): Buffer | undefined => inUse.get(bytes.buffer);

/** For bytes from a socket: they stay as they are if they lie in a pooled buffer, and are copied otherwise. */
export const retain = (bytes: Buffer): Buffer => (pooledBufferOf(bytes) ? bytes : Buffer.from(bytes));

/** Only once nothing will read it again, since it will hold another user's response. When in doubt, leave it to V8. */
export function releaseBuffer(pooled: Buffer): void {
  if (!inUse.delete(pooled.buffer)) return;
  const free = freeBySize.get(pooled.length) ?? [];
  if (free.length < Math.max(FREE_BUFFERS_PER_SIZE, FREE_BYTES_PER_SIZE / pooled.length)) free.push(pooled);
  freeBySize.set(pooled.length, free);
}
