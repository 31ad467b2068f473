const SHARES = 32;
/** More than the system's socket buffers take in for a client that reads nothing. */
const PROOF_OF_READING = 8 * 1024 * 1024;

/**
 * Memory that a process spends on large buffers, which move a body with less work than small ones. Nobody waits for
 * it: as it runs out the buffers get smaller, down to a size that every transfer may have.
 */
export class MemoryBudget {
  #used = 0;

  constructor(private readonly total: number) {}

  /** The most that one more transfer may take. One that has `moved` a lot can draw on a reserve. */
  share(moved: number): number {
    const total = moved > PROOF_OF_READING ? this.total * 2 : this.total;
    return Math.max(0, Math.floor((total - this.#used) / SHARES));
  }

  /** A negative number gives back. */
  charge(bytes: number): void {
    this.#used += bytes;
  }
}
