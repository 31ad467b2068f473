import { readSync } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { acquireBuffer, countBuffer, uncountBuffer } from '../../http/buffer-pool.js';

/** In milliseconds. A read that takes longer has waited for a disk or a network. */
const SLOW_READ = 2;
const THREAD_READS_AFTER_SLOW_READ = 32;

/**
 * Reads a file into pooled buffers. From the system's page cache, a read costs less than handing it to a thread, and
 * leaves its bytes in the processor's cache for the write. So threads read only after a read has been slow.
 */
export class FileReader {
  #threadReadsLeft = 0;

  constructor(
    private readonly handle: FileHandle,
    private readonly now: () => number = () => performance.now(),
  ) {}

  /** Gives at least one byte. */
  read(position: number, length: number): Buffer | Promise<Buffer> {
    const buffer = acquireBuffer(length);
    if (this.#threadReadsLeft > 0) return this.#readInThread(buffer, position);
    const startedAt = this.now();
    const bytesRead = readSync(this.handle.fd, buffer, 0, length, position);
    if (this.now() - startedAt > SLOW_READ) this.#threadReadsLeft = THREAD_READS_AFTER_SLOW_READ;
    return filled(buffer, bytesRead);
  }

  async #readInThread(buffer: Buffer, position: number): Promise<Buffer> {
    this.#threadReadsLeft--;
    countBuffer(buffer.length);
    try {
      return filled(buffer, (await this.handle.read(buffer, 0, buffer.length, position)).bytesRead);
    } finally {
      uncountBuffer(buffer.length);
    }
  }
}

function filled(buffer: Buffer, bytesRead: number): Buffer {
  if (bytesRead === 0) throw new Error('a file shrank while it was being sent');
  return buffer.subarray(0, bytesRead);
}
