import type { IncomingHttpHeaders } from 'node:http';
import type { IncomingHttpHeaders as Http2Headers, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import type { HttpRequest } from '../../http/request.js';
import { joinHeaders } from './join-headers.js';

const STREAM_OPTIONS = { autoDestroy: false };

/** A request as it would be over HTTP/1.1. Unlike the stream, it can be destroyed and still get a response. */
export class Request extends Readable implements HttpRequest {
  readonly httpVersion = '2.0';
  readonly method: string;
  readonly url: string | undefined;
  readonly authority: string | undefined;
  readonly headers: IncomingHttpHeaders;
  #isReading = false;

  constructor(
    readonly stream: ServerHttp2Stream,
    readonly socket: Socket,
    fields: Http2Headers,
    readonly rawHeaders: string[],
  ) {
    super(STREAM_OPTIONS);
    this.method = fields[':method'] ?? '';
    this.url = fields[':path'];
    this.authority = fields[':authority'] ?? fields.host;
    this.headers = joinHeaders(rawHeaders);
    this.headers.host ??= this.authority;
  }

  override _read(): void {
    const { stream } = this;
    if (stream.endAfterHeaders) return void this.push(null);
    if (this.#isReading) return void stream.resume();
    this.#isReading = true;
    let isWhole = false;
    const onEnd = (): void => {
      // Node ends the body of a reset stream as if it were whole.
      isWhole = !stream.aborted && !stream.rstCode;
      if (isWhole) this.push(null);
      else this.destroy();
    };
    // An empty body ends before anybody reads it.
    if (stream.readableEnded) return onEnd();
    if (stream.destroyed) return void this.destroy();
    stream.on('data', (chunk) => this.push(chunk) || stream.pause()).on('end', onEnd);
    stream.on('aborted', () => this.destroy()).on('close', () => isWhole || this.destroy());
    // Node closes a stream only once a body that was begun has been read to its end.
    if (this.method !== 'HEAD') stream.on('finish', () => this.resume());
  }
}
