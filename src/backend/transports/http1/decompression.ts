import { finished, type Transform } from 'node:stream';
import { createGunzip, createInflate } from 'node:zlib';
import { retain } from '../../../http/buffer-pool.js';
import type { RawHeaders } from '../../../http/raw-headers.js';
import { TransportError, type ResponseHandler, type Transfer } from '../transport.js';
import type { Compression } from './framing.js';
import { MalformedResponse } from './malformed-response.js';

export type BodyHandler = Pick<ResponseHandler, 'onData' | 'onEnd' | 'onError'>;

/** Removes a transfer coding such as gzip, which concerns one connection only. It passes back-pressure on. */
export class Decompression implements BodyHandler, Transfer {
  readonly #stream: Transform;
  #trailers: RawHeaders | undefined;

  /** `handler` is cleared once it has had its last event. */
  constructor(
    compression: Compression,
    private readonly source: Transfer,
    private handler: BodyHandler | undefined,
  ) {
    this.#stream = compression === 'gzip' ? createGunzip() : createInflate();
    this.#stream.on('data', (chunk: Buffer) => this.handler?.onData(chunk)).on('drain', () => source.resume());
    finished(this.#stream, (error) => {
      if (!error) return this.#finish()?.onEnd(this.#trailers);
      this.onError(new TransportError('other', new MalformedResponse(`its ${compression} coding is damaged`)));
    });
  }

  onData(chunk: Buffer): void {
    if (!this.#stream.write(retain(chunk))) this.source.pause();
  }

  onEnd(trailers: RawHeaders | undefined): void {
    this.#trailers = trailers;
    this.#stream.end();
  }

  onError(error: TransportError): void {
    this.#finish()?.onError(error);
  }

  pause(): void {
    this.#stream.pause();
  }

  resume(): void {
    this.#stream.resume();
  }

  abort(): void {
    this.#finish();
  }

  #finish(): BodyHandler | undefined {
    const { handler } = this;
    this.handler = undefined;
    this.#stream.destroy();
    this.source.abort();
    return handler;
  }
}
