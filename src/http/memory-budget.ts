const SHARES = 32;
/** More than the system's socket buffers take in, so a client that has been sent this much is really reading. */
const BYTES_OF_ACTIVE_READER = 8 * 1024 * 1024;

/**
 * Memory that a process spends on large buffers, which move a body with less work than small ones. Nobody waits for
 * it: as it runs out the buffers get smaller, down to a size that every transfer may have.
 */
export class MemoryBudget {
  #used = 0;

  constructor(private readonly total: number) {}

  /** The most that one more transfer may take. The total counts double for one whose client is really reading. */
  share(bytesTransferred: number): number {
    const total = bytesTransferred > BYTES_OF_ACTIVE_READER ? this.total * 2 : this.total;
    return Math.max(0, Math.floor((total - this.#used) / SHARES));
  }

  /** A negative number frees that much. */
  charge(bytes: number): void {
    this.#used += bytes;
  }
}
