// Reads all of a request body of unknown length, for the protocols that state the length first.
import { randomUUID } from 'node:crypto';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { tooLarge } from '../../http/body.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import type { StreamedBody } from '../transports/transport.js';

const MIB = 1024 * 1024;
const [MAX_IN_MEMORY, READ_SIZE] = [64 * 1024, 64 * 1024];
/** Unless `LimitRequestBody` gives another. */
const MAX_BODY = 128 * MIB;

/** One worker's temporary files. */
export class Spool {
  #bytesOnDisk = 0;

  constructor(
    private readonly maxTotal = 1024 * MIB,
    private readonly folder = tmpdir(),
  ) {}

  /** The body lasts until the response is over. */
  async read(exchange: Exchange, maxBody = MAX_BODY): Promise<Buffer | StreamedBody> {
    const start = await exchange.peekBody(MAX_IN_MEMORY);
    if (start.whole) return start.bytes;
    const file = await this.#createFile();
    let length = 0;
    const discard = (): void => {
      this.#bytesOnDisk -= length;
      file.close().catch(() => undefined);
    };
    const append = (chunk: Buffer): Promise<void> => {
      if (length + chunk.length > maxBody) throw tooLarge(maxBody);
      if (this.#bytesOnDisk + chunk.length > this.maxTotal) {
        throw noRoom(new Error(`the bodies being held are over ${this.maxTotal} bytes together`));
      }
      length += chunk.length;
      this.#bytesOnDisk += chunk.length;
      return file.appendFile(chunk).catch((error: unknown) => Promise.reject(noRoom(error)));
    };
    try {
      await append(start.bytes);
      const rest: AsyncIterable<Buffer> = exchange.request.iterator({ destroyOnReturn: false });
      for await (const chunk of rest) await append(chunk);
      if (exchange.response.isClientGone) throw new Error('the client has gone');
    } catch (error) {
      discard();
      throw error instanceof HttpError ? error : new HttpError(400, 'The request ended before its body did.');
    }
    exchange.response.onClose(discard);
    return { chunks: chunksOf(file, length), length };
  }

  /** It has no name once it is open, so nothing is left behind if the process dies. */
  async #createFile(): Promise<FileHandle> {
    const path = join(this.folder, `casgate-body-${randomUUID()}`);
    let file: FileHandle | undefined;
    try {
      file = await open(path, 'wx+', 0o600);
      await unlink(path);
      return file;
    } catch (error) {
      await file?.close();
      throw noRoom(error);
    }
  }
}

const noRoom = (cause: unknown): HttpError =>
  new HttpError(503, 'There is no room for this upload just now. Try again in a moment.', {
    reason: 'a request body of unknown length cannot be kept in the temporary folder (TMPDIR)',
    cause,
    headers: { Connection: 'close' },
  });

async function* chunksOf(file: FileHandle, length: number): AsyncGenerator<Buffer> {
  for (let position = 0; position < length; position += READ_SIZE) {
    const size = Math.min(READ_SIZE, length - position);
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(size), 0, size, position);
    yield buffer.subarray(0, bytesRead);
  }
}

/** The disk is the process's, so its limit holds across sites and reloads. */
export const workerSpool = new Spool();
