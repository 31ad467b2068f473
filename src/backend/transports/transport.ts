// A transport carries one request to an upstream and its response back. Balancing, retries, timeouts and header
// rewriting are the proxy's. Every transport passes test/backend/transports/contract.js.
import type { Duplex } from 'node:stream';
import type { RawHeaders } from '../../http/raw-headers.js';
import { errorCode } from '../../text/describe-error.js';

/** It is not read before `onSend`, so a request that could not be sent can still go elsewhere. */
export interface StreamedBody {
  readonly chunks: AsyncIterable<Buffer>;
  /** In bytes, if the client has stated it. */
  readonly length: number | undefined;
}

/** Present where a rule asked for a user. */
export interface RemoteUser {
  /** In UTF-8, with one byte in each character. */
  readonly name: string;
  readonly authType: string;
  /** The rule applied only before an internal redirect, so a script gets the name as `REDIRECT_REMOTE_USER`. */
  readonly isRedirected?: boolean;
}

export type Variables = readonly (readonly [name: string, value: string])[];

export interface ScriptContext {
  /** `SCRIPT_FILENAME`, `SCRIPT_NAME`, `PATH_INFO` and the like. */
  readonly variables: Variables;
  readonly isPhp?: boolean;
  /** The status of a response with no `Status` header, if it is not 200. */
  readonly defaultStatus?: number;
  /** Takes a line of the script's standard error. */
  readonly onStderr?: (line: string) => void;
}

/** What FastCGI, uwsgi and AJP tell an app besides the request itself. */
export interface RequestContext {
  readonly remoteUser?: RemoteUser;
  /** casgate's own headers, wherever `RequestHeader` has left them. */
  readonly identity: RawHeaders;
  /** Empty if it is unknown. */
  readonly clientAddress: string;
  /** Zero behind a front proxy. */
  readonly clientPort: number;
  readonly serverAddress: string;
  /** These three are from the site's configured URL. */
  readonly serverName: string;
  readonly serverPort: number;
  readonly isSecure: boolean;
  /** Such as `HTTP/1.1`. */
  readonly protocol: string;
  /** The client's path and query, before any rewrite or mapping. */
  readonly requestUri: string;
  /** From `SetEnv` and the like. */
  readonly variables: Variables;
  /** `CGIPassAuth`. */
  readonly passesAuthorization: boolean;
  readonly script?: ScriptContext;
}

/** A request that is ready to be sent as it is. */
export interface UpstreamRequest {
  readonly method: string;
  /** The path and the query. */
  readonly target: string;
  /** With `Host`, and with neither `Content-Length` nor a hop-by-hop header. */
  readonly headers: RawHeaders;
  /** Further headers. A session's list never changes, so a transport may keep its encoded form. */
  readonly identity?: RawHeaders;
  readonly body?: Buffer | StreamedBody;
  /** The protocol that the client asks to switch to. */
  readonly upgrade?: string;
  /** Present for a transport that `needs` it. */
  readonly context?: RequestContext;
}

/** Gets exactly one of `onEnd`, `onUpgrade` and `onError`, and nothing after that or after an `abort`. */
export interface ResponseHandler {
  /** A connection is ready. From now on the upstream may act on the request. */
  onSend(): void;
  /** A 1xx response other than 101. */
  onInterim(status: number, headers: RawHeaders, reason: string): void;
  /**
   * The headers are valid HTTP, with each byte as a Latin-1 character, and a `Content-Length` among them is true.
   * The reason phrase may be empty. Throwing here leads to `onError`.
   */
  onHead(status: number, headers: RawHeaders, reason: string): void;
  /** The chunk lasts only for the call, unless `retain` is used. The handler may release its pooled buffer. */
  onData(chunk: Buffer): void;
  /** The body is whole. */
  onEnd(trailers: RawHeaders | undefined): void;
  /** The upstream has sent 101, and the connection is the handler's. */
  onUpgrade(headers: RawHeaders, connection: Duplex, reason: string): void;
  onError(error: TransportError): void;
}

/** One request in flight. Once it is over, these do nothing. */
export interface Transfer {
  /** Stops reading from the upstream. What has been read already is still delivered. */
  pause(): void;
  resume(): void;
  abort(): void;
}

export interface TransportNeeds {
  /** Each request must have its `context`. */
  readonly context: boolean;
  /** A streamed body must have its `length`, so the proxy first spools one that has none. */
  readonly bodyLength: boolean;
}

/** Of FastCGI and uwsgi. */
export const CGI_NEEDS: TransportNeeds = { context: true, bodyLength: true };

export interface Transport {
  readonly needs: TransportNeeds;
  /** Never throws. The handler may be called before this returns. */
  send(request: UpstreamRequest, handler: ResponseHandler): Transfer;
  /** Another transport to the same upstream, for one client alone. The two share no connection. */
  openPrivate(): Transport;
  /** Keeps no idle connection from now on. Requests in flight go on, and new ones still work, for retries. */
  close(): void;
}

export type TransportErrorKind =
  /** The protocol cannot express the request, so no other upstream would take it either. */
  | 'invalid-request'
  | 'timeout'
  /** The upstream closed or reset the connection before the response was whole. */
  | 'connection-lost'
  | 'other';

const KINDS_BY_CODE = new Map<string | undefined, TransportErrorKind>([
  ['ETIMEDOUT', 'timeout'],
  ['ECONNRESET', 'connection-lost'],
  ['EPIPE', 'connection-lost'],
]);

export class TransportError extends Error {
  constructor(
    readonly kind: TransportErrorKind,
    override readonly cause: Error,
  ) {
    super(cause.message);
  }

  static ofSocket(error: Error): TransportError {
    return new TransportError(KINDS_BY_CODE.get(errorCode(error)) ?? 'other', error);
  }
}
