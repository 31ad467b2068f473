import type { Socket } from 'node:net';
import type { Limits } from '../../config/schema/server.js';
import type { IncomingRequest } from '../../http/request.js';
import { HttpError } from '../../http/http-error.js';
import type { Log } from '../../telemetry/log.js';

export const MAX_HEADER_COUNT = 500;

/** What a protocol needs of its listener. */
export interface ListenerContext {
  readonly log: Log;
  /** The limits in force. */
  readonly limits: () => Limits;
  /** Whether `proxy_protocol` is in force. */
  readonly usesProxyProtocol: () => boolean;
  /** Hands a request to the gateway, with its connection's address. With a refusal, that is its response. */
  receive(incoming: IncomingRequest, peer: string, refusal: HttpError | undefined): void;
}

/** One client's connection, over HTTP/1.1 or HTTP/2. */
export interface ClientConnection {
  /** `streaming` has nothing open but responses that never end by themselves, such as event streams. */
  readonly state: 'busy' | 'streaming' | 'idle';
  /** For how many milliseconds it has been idle. */
  readonly idleFor: number;
  /** Called at intervals, which spares each request a timer of its own. */
  check(elapsed: number): void;
  /** Tells the client, with the next response, to send no more requests on this connection. */
  drain(): void;
  /** Closes it so that a response under way cannot look whole. Absent where any close does that. */
  abort?(): void;
}

/** HTTP/1.1 or HTTP/2, on one listener. */
export interface Protocol {
  /** Applies the limits in force. */
  configure(): void;
  /** Reads requests from the socket, whose address is `peer`. With a refusal, that is the response to each. */
  serve(socket: Socket, peer: string, refusal: HttpError | undefined): ClientConnection;
  close(): void;
}

export const tooManyHeaders = (): HttpError =>
  new HttpError(431, `This request has more than ${MAX_HEADER_COUNT} headers.`, { reason: 'too many headers' });

export const headersTooLarge = ({ header_size }: Limits): HttpError =>
  new HttpError(431, `The address and headers are over ${header_size} bytes. Clearing this site's cookies may help.`, {
    reason: `over limits.header_size (${header_size})`,
  });

export const bodyStalled = (): HttpError =>
  new HttpError(408, 'The rest of the request did not arrive in time.', {
    reason: 'the client sent nothing for limits.stall_timeout',
  });

export const READER_STALLED = 'the client read nothing for limits.stall_timeout';
