import type { Transform } from 'node:stream';
import type { ResponseSink } from '../writer.js';
import type { Coding } from './codings.js';

/** In one process. Each holds its window and tables for as long as its client takes to read. */
const MAX_STREAMS = 64;
const NOTHING = Buffer.alloc(0);

let streams = 0;

/** Compresses a body in libuv's thread pool. It takes one write at a time, and holds only what that one yields. */
export class StreamEncoder {
  readonly #stream: Transform;
  readonly #encoded: Buffer[] = [];

  private constructor(
    coding: Coding,
    private readonly sink: ResponseSink,
    private readonly response: Closable,
  ) {
    this.#stream = coding
      .createStream()
      .on('data', (chunk: Buffer) => this.#encoded.push(chunk))
      .on('error', () => response.abort())
      .once('close', () => streams--);
    streams++;
    response.onClose(() => this.#stream.destroy());
  }

  /** Gives nothing while the process has all the streams that it may. */
  static open(coding: Coding, sink: ResponseSink, response: Closable): StreamEncoder | undefined {
    return streams < MAX_STREAMS && !response.isClientGone ? new StreamEncoder(coding, sink, response) : undefined;
  }

  write(bytes: Buffer, isLast: boolean, onWritten: () => void): void {
    const stream = this.#stream;
    if (stream.destroyed) return;
    const send = (): void => {
      if (this.response.isClientGone) return;
      // Reading emits the output that the stream has not handed over yet.
      while (stream.read() !== null);
      this.sink.write(this.#encoded.length > 0 ? this.#encoded.splice(0) : [NOTHING], isLast, onWritten);
    };
    if (isLast) stream.once('end', send).end(bytes);
    else if (bytes.length === 0) send();
    else stream.write(bytes, (error) => error ?? send());
  }
}

export interface Closable {
  readonly isClientGone: boolean;
  onClose(listener: () => void): void;
  abort(): void;
}
