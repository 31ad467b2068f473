import { BodyWriter } from '../../http/response/body-writer.js';
import type { ResponseWriter } from '../../http/response/writer.js';
import type { OpenFile } from './open-file.js';

/** Sends the bytes from `start` to `end`, both included, one read at a time. It closes the handle. */
export async function streamFile(
  handle: OpenFile,
  start: number,
  end: number,
  response: ResponseWriter,
): Promise<void> {
  let wake = (): void => undefined;
  const writer = new BodyWriter(response, { pause: () => undefined, resume: () => wake() });
  response.onClose(() => wake());
  try {
    for (let at = start; at <= end && !response.isClientGone;) {
      const chunk = await handle.read(at, end - at + 1, at - start);
      at += chunk.length;
      writer.write(chunk);
      if (at > end) return writer.end();
      if (!response.isClientGone) await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    handle.close();
  }
}
