import type { IncomingHttpHeaders } from 'node:http';
import type { IncomingHttpHeaders as Http2Headers, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import type { RawHeaders } from '../../http/raw-headers.js';
import type { HttpRequest } from '../../http/request.js';

/** Of these, `IncomingMessage.headers` keeps only the first. */
const FIRST_ONLY = new Set(
  `age authorization content-length content-type etag expires from host if-modified-since if-unmodified-since
  last-modified location max-forwards proxy-authorization referer retry-after server user-agent`.split(/\s+/),
);

const STREAM_OPTIONS = { autoDestroy: false };

/** A request as it would be over HTTP/1.1. Unlike the stream, it can be destroyed and still get a response. */
export class Request extends Readable implements HttpRequest {
  readonly method: string;
  readonly url: string | undefined;
  readonly authority: string | undefined;
  readonly headers: IncomingHttpHeaders;
  #isReading = false;

  constructor(
    readonly stream: ServerHttp2Stream,
    readonly socket: Socket,
    fields: Http2Headers,
    readonly rawHeaders: RawHeaders,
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

/** Node's own object has the pseudo-headers, and drops the repeats of more names: a rule would miss what the app gets. */
function joinHeaders(rawHeaders: RawHeaders): IncomingHttpHeaders {
  const joined: Record<string, string> = {};
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index] ?? '';
    const value = rawHeaders[index + 1] ?? '';
    if (name.startsWith(':')) continue;
    if (!Object.hasOwn(joined, name)) joined[name] = value;
    else if (!FIRST_ONLY.has(name)) joined[name] += `${name === 'cookie' ? ';' : ','} ${value}`;
  }
  return joined;
}
