// A transport carries one request to an upstream and its response back. Balancing, retries, timeouts and header
// rewriting are the proxy's. Every transport passes test/backend/transports/contract.js.
import type { Duplex } from 'node:stream';
import type { RawHeaders } from '../../http/raw-headers.js';

/** A request that is ready to be sent as it is. */
export interface UpstreamRequest {
  readonly method: string;
  /** The path and the query. */
  readonly target: string;
  /** With `Host`, with `Content-Length` if a streamed body's is known, and with no hop-by-hop header. */
  readonly headers: RawHeaders;
  /** A stream is not read before `onSend`, so a request that could not be sent can still go elsewhere. */
  readonly body?: Buffer | AsyncIterable<Buffer>;
  /** The protocol that the client asks to switch to. */
  readonly upgrade?: string;
}

/** Gets exactly one of `onEnd`, `onUpgrade` and `onError`, and nothing after that or after an `abort`. */
export interface ResponseHandler {
  /** A connection is ready. From now on the upstream may act on the request. */
  onSend(): void;
  /** A 1xx response other than 101. */
  onInterim(status: number, headers: RawHeaders): void;
  /** The headers are as they came, with each byte as a Latin-1 character. Throwing here leads to `onError`. */
  onHead(status: number, headers: RawHeaders): void;
  /** The chunk may lie in a pooled buffer, which the handler may release. */
  onData(chunk: Buffer): void;
  /** The body is whole. */
  onEnd(): void;
  /** The upstream has sent 101, and the connection is the handler's. */
  onUpgrade(headers: RawHeaders, connection: Duplex): void;
  onError(error: TransportError): void;
}

/** One request in flight. Once it is over, these do nothing. */
export interface Transfer {
  /** Stops reading from the upstream. What has been read already is still delivered. */
  pause(): void;
  resume(): void;
  abort(): void;
}

export interface Transport {
  /** Never throws. The handler may be called before this returns. */
  send(request: UpstreamRequest, handler: ResponseHandler): Transfer;
  /** Keeps no idle connection from now on. Requests in flight go on, and new ones still work, for retries. */
  close(): Promise<void>;
}

export type TransportErrorKind =
  /** The protocol cannot express the request, so no other upstream would take it either. */
  | 'invalid-request'
  | 'timeout'
  /** The upstream closed or reset the connection before the response was whole. */
  | 'connection-lost'
  | 'other';

export class TransportError extends Error {
  constructor(
    readonly kind: TransportErrorKind,
    override readonly cause: Error,
  ) {
    super(cause.message);
  }
}
