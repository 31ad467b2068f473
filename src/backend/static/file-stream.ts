import type { FileHandle } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { affordableRead } from '../../http/buffer-pool.js';
import { BodyWriter } from '../../http/response/body-writer.js';
import type { ResponseWriter } from '../../http/response/writer.js';
import { FileReader } from './file-reader.js';

/** A client that reads as fast as we write would otherwise keep the event loop to itself. */
const BYTES_PER_TURN = 1024 * 1024;

/** Sends the bytes from `start` to `end`, both included, one read at a time. It closes the handle. */
export async function streamFile(
  handle: FileHandle,
  start: number,
  end: number,
  response: ResponseWriter,
): Promise<void> {
  let wake = (): void => undefined;
  const reader = new FileReader(handle);
  const writer = new BodyWriter(response, { pause: () => undefined, resume: () => wake() });
  response.onClose(() => wake());
  try {
    for (let at = start, turnStartedAt = start; at <= end && !response.isClientGone;) {
      const chunk = await reader.read(at, Math.min(affordableRead(at - start), end - at + 1));
      at += chunk.length;
      writer.write(chunk);
      if (at > end) return writer.end();
      if (!response.isClientGone) await new Promise<void>((resolve) => (wake = resolve));
      if (at - turnStartedAt < BYTES_PER_TURN) continue;
      turnStartedAt = at;
      await nextTurn();
    }
  } finally {
    await handle.close();
  }
}
