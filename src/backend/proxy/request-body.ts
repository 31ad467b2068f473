import { tooLarge } from '../../http/body.js';
import type { Exchange } from '../../http/exchange.js';
import type { UpstreamRequest } from '../transports/transport.js';

const MAX_BUFFERED = 64 * 1024;
/** In milliseconds. A client that pauses longer may be waiting for the response to begin. */
const [MAX_PAUSE, MAX_WAIT] = [200, 500];

/** Told when the next part of a streamed body is awaited from the client, and when that wait is over. */
export interface UploadObserver {
  onUploadWait(isWaiting: boolean): void;
}

export const hasBodyOfUnknownLength = (exchange: Exchange): boolean =>
  exchange.hasBody && exchange.request.headers['content-length'] === undefined && !exchange.body?.whole;

/** Waits briefly for all of a short body, since many old servers read only one that has a `Content-Length`. */
export async function bufferShortBody(exchange: Exchange): Promise<void> {
  const waiting = new AbortController();
  // After one more poll for events: a busy process may not have read yet what the client has sent.
  let isPaused = false;
  const pause = setTimeout(() => {
    isPaused = true;
    setImmediate(() => isPaused && waiting.abort());
  }, MAX_PAUSE);
  const deadline = setTimeout(setImmediate, MAX_WAIT, () => waiting.abort());
  const onChunk = (): boolean => {
    isPaused = false;
    pause.refresh();
    return true;
  };
  try {
    await exchange.peekBody(MAX_BUFFERED, onChunk, waiting.signal);
  } finally {
    clearTimeout(pause);
    clearTimeout(deadline);
  }
}

/** `limit` is in bytes. A stated length has been checked against it already. */
export function bodyToForward(exchange: Exchange, observer: UploadObserver, limit = Infinity): UpstreamRequest['body'] {
  if (exchange.body?.whole) return exchange.body.bytes;
  if (!exchange.hasBody) return undefined;
  const length = exchange.request.headers['content-length'];
  return { chunks: streamBody(exchange, observer, limit), length: length === undefined ? undefined : Number(length) };
}

async function* streamBody(exchange: Exchange, observer: UploadObserver, limit: number): AsyncGenerator<Buffer> {
  let length = exchange.body?.bytes.length ?? 0;
  exchange.sendContinue();
  try {
    if (exchange.body?.bytes.length) yield exchange.body.bytes;
    const rest: AsyncIterable<Buffer> = exchange.request.iterator({ destroyOnReturn: false });
    observer.onUploadWait(true);
    for await (const chunk of rest) {
      observer.onUploadWait(false);
      if ((length += chunk.length) > limit) throw tooLarge(limit);
      yield chunk;
      observer.onUploadWait(true);
    }
  } finally {
    observer.onUploadWait(false);
    // The app may respond early, and a client may not read that response until it has sent everything.
    exchange.request.resume();
  }
}
