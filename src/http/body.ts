import type { Readable } from 'node:stream';
import { HttpError } from './http-error.js';

export interface BodyStart {
  bytes: Buffer;
  /** Whether these bytes are all of it. If not, the stream is paused at the rest. */
  whole: boolean;
}

/** Reads until the body ends, passes `limit`, `wantsMore` has seen enough, or `signal` ends the wait. */
export function readBodyStart(
  stream: Readable,
  limit: number,
  wantsMore: (chunks: readonly Buffer[]) => boolean = () => true,
  signal?: AbortSignal,
): Promise<BodyStart> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const finish = (whole: boolean): void => {
      signal?.removeEventListener('abort', onAbort);
      stream.off('data', onData).off('end', onEnd).off('close', onClose).pause();
      resolve({ bytes: Buffer.concat(chunks), whole });
    };
    const onData = (chunk: Buffer): void => {
      chunks.push(chunk);
      size += chunk.length;
      if (size > limit || !wantsMore(chunks)) finish(false);
    };
    const onEnd = (): void => finish(true);
    const onAbort = (): void => finish(false);
    signal?.addEventListener('abort', onAbort);
    const onClose = (): void => reject(new HttpError(400, 'The request ended before its body did.'));
    // An earlier read may have stopped at the last chunk.
    if (stream.readableEnded) onEnd();
    else if (stream.destroyed) onClose();
    else stream.on('data', onData).on('end', onEnd).on('close', onClose).resume();
  });
}

export async function readBody(stream: Readable, limit: number): Promise<Buffer> {
  const { bytes, whole } = await readBodyStart(stream, limit);
  if (!whole) throw tooLarge(limit);
  return bytes;
}

export const tooLarge = (limit: number): HttpError =>
  new HttpError(413, `What was sent is over the limit of ${limit} bytes.`, { headers: { Connection: 'close' } });
