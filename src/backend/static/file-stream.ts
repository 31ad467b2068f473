import type { FileHandle } from 'node:fs/promises';
import { BodyWriter } from '../../http/response/body-writer.js';
import type { ResponseWriter } from '../../http/response/writer.js';
import { affordableRead, countBuffer, acquireBuffer, uncountBuffer } from '../../http/buffer-pool.js';

/** Sends the bytes from `start` to `end`, both included, one read at a time. It closes the handle. */
export async function streamFile(
  handle: FileHandle,
  start: number,
  end: number,
  response: ResponseWriter,
): Promise<void> {
  let wake = (): void => undefined;
  const writer = new BodyWriter(response, { pause: () => undefined, resume: () => wake() });
  response.onClose(() => wake());
  try {
    for (let at = start; at <= end && !response.isClientGone;) {
      const chunk = await read(handle, at, Math.min(affordableRead(at - start), end - at + 1));
      at += chunk.length;
      writer.write(chunk);
      if (at > end) writer.end();
      else if (!response.isClientGone) await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    await handle.close();
  }
}

async function read(handle: FileHandle, position: number, length: number): Promise<Buffer> {
  const buffer = acquireBuffer(length);
  countBuffer(length);
  try {
    const { bytesRead } = await handle.read(buffer, 0, length, position);
    if (bytesRead === 0) throw new Error('a file shrank while it was being sent');
    return buffer.subarray(0, bytesRead);
  } finally {
    uncountBuffer(length);
  }
}
