import type { FileHandle } from 'node:fs/promises';
import type { FileCalls } from '../../apache/htaccess/disk/file-calls.js';
import { acquireBuffer, affordableRead, countBuffer, uncountBuffer } from '../../http/buffer-pool.js';

/** A file that is too large to cache. Even a read from the page cache is left to a thread, since the next may hang. */
export class OpenFile {
  constructor(
    private readonly handle: FileHandle,
    private readonly path: string,
    private readonly calls: FileCalls,
  ) {}

  /** Gives from one to `most` bytes, in a pooled buffer. `bytesSent` is how many of this file went before. */
  read(position: number, most: number, bytesSent: number): Promise<Buffer> {
    // The buffer is sized and taken only when the read has its turn, or all that wait would find the budget unspent.
    return this.calls.share(this.path, async () => {
      const length = Math.min(affordableRead(bytesSent), most);
      const buffer = acquireBuffer(length);
      countBuffer(length);
      try {
        const { bytesRead } = await this.handle.read(buffer, 0, length, position);
        if (bytesRead === 0) throw new Error('a file shrank while it was being sent');
        return buffer.subarray(0, bytesRead);
      } finally {
        uncountBuffer(length);
      }
    }).result;
  }

  close(): void {
    this.calls.runEventually(this.path, () => this.handle.close());
  }
}
