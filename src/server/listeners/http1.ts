import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { createServer, STATUS_CODES } from '../../http/node-http.js';
import type { Limits } from '../../config/schema/server.js';
import { batched } from '../../http/batch.js';
import { HttpError } from '../../http/http-error.js';
import { errorCode } from '../../text/describe-error.js';
import { memoiseWeakly } from '../../text/memoise.js';
import { onRequest, Request, type Http1Request } from './http1-request.js';
import {
  bodyStalled,
  headersTooLarge,
  MAX_HEADER_COUNT,
  READER_STALLED,
  tooManyHeaders,
  type ClientConnection,
  type Protocol,
  type ListenerContext,
} from './protocol.js';
import { hasAcceptedSinceLastCall } from './accepted-connections.js';
import { countRequest } from '../tune-runtime.js';

const MAX_PIPELINED = 100;
/** Closing on unread bytes resets the connection, and the client would lose the refusal. */
const LINGER = 1000;

const SERVER_OPTIONS = {
  IncomingMessage: Request,
  // No limit on a whole request: a large upload may take hours.
  requestTimeout: 0,
  // Node would make a timer for each request. `check` keeps the idle time without one.
  keepAliveTimeout: 0,
  connectionsCheckingInterval: 1000,
};

export function http1(context: ListenerContext): Protocol {
  const connections = new WeakMap<Duplex, Http1Connection>();
  const server = createServer(SERVER_OPTIONS);
  // Node would drop the headers past its count without a word.
  server.maxHeadersCount = 0;
  onRequest(server, (incoming) => connections.get(incoming.request.socket)?.receive(incoming));
  server.on('clientError', (error, socket) => connections.get(socket)?.end(responseTo(error, context.limits())));
  // This server gets its connections from the listener. Node applies `headersTimeout` only after this event.
  server.emit('listening');

  return {
    configure() {
      const { header_size, header_timeout } = context.limits();
      // `maxHeaderSize` is documented only as an option, but a reload must change it. Node reads it for each connection.
      Object.assign(server, { maxHeaderSize: header_size, headersTimeout: header_timeout });
    },
    serve(socket, peer, refusal) {
      const connection = new Http1Connection(socket, peer, context, refusal);
      connections.set(socket, connection);
      server.emit('connection', socket);
      return connection;
    },
    close: () => void server.close(),
  };
}

/** Returns nothing where the connection itself has failed. */
function responseTo(error: Error, limits: Limits): HttpError | undefined {
  const code = errorCode(error) ?? '';
  if (code === 'HPE_HEADER_OVERFLOW') return headersTooLarge(limits);
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return new HttpError(408, "The request's headers did not arrive in time.", {
      reason: 'over limits.header_timeout',
    });
  }
  const isMalformed = code.startsWith('HPE_') && code !== 'HPE_INVALID_EOF_STATE';
  return isMalformed ? new HttpError(400, 'This request is not valid HTTP.', { cause: error }) : undefined;
}

const keepAliveHeader = memoiseWeakly(({ keep_alive }: Limits) => `timeout=${Math.floor(keep_alive / 1000)}`);

const dispatchLater = batched((connection: Http1Connection) => connection.dispatch(), hasAcceptedSinceLastCall);

class Http1Connection implements ClientConnection {
  idleFor = 0;
  #current: Http1Request | undefined;
  #pipelined = 0;
  #isLast: boolean;
  #hasEnded = false;
  #isUsed = false;
  #bytesMoved = 0;
  #stalledFor = 0;
  /** Those of a PROXY header. */
  readonly #bytesBeforeHttp: number;

  constructor(
    private readonly socket: Socket,
    private readonly peer: string,
    private readonly context: ListenerContext,
    private readonly refusal: HttpError | undefined,
  ) {
    this.#isLast = refusal !== undefined;
    this.#bytesBeforeHttp = socket.bytesRead - socket.readableLength;
  }

  get state(): ClientConnection['state'] {
    const current = this.#current;
    if (!current || current.nodeResponse.writableFinished) return 'idle';
    return current.response.isEndless ? 'streaming' : 'busy';
  }

  receive(incoming: Http1Request): void {
    if (this.#hasEnded) return void this.socket.destroy();
    if (!incoming.nodeResponse.socket) return this.#queuePipelined(incoming);
    this.#current = incoming;
    this.#isUsed = true;
    if (this.#isLast) incoming.response.isLastOnConnection = true;
    incoming.response.keepAlive = keepAliveHeader(this.context.limits());
    dispatchLater(this);
  }

  dispatch(): void {
    const incoming = this.#current;
    if (!incoming || this.socket.destroyed) return;
    const refusal = incoming.request.rawHeaders.length > 2 * MAX_HEADER_COUNT ? tooManyHeaders() : this.refusal;
    countRequest();
    this.context.receive(incoming, this.peer, refusal);
  }

  check(elapsed: number): void {
    const { socket, context } = this;
    const isIdle = this.state === 'idle';
    if (isIdle) this.#releaseRequest();
    const bytesMoved = socket.bytesRead + socket.bytesWritten - socket.writableLength;
    const isStill = bytesMoved === this.#bytesMoved;
    this.#bytesMoved = bytesMoved;
    this.idleFor = isStill && isIdle ? this.idleFor + elapsed : 0;
    if (this.#isUsed && this.idleFor > context.limits().keep_alive) return void socket.destroy();

    // A pause is a stall only while it is the client that should send or read.
    const { request, response } = this.#current ?? {};
    const awaitsBody = request !== undefined && !request.complete && request.readableLength === 0;
    const awaitsReader = socket.writableLength > 0 && response?.status !== 101;
    this.#stalledFor = isStill && (awaitsBody || awaitsReader) ? this.#stalledFor + elapsed : 0;
    if (this.#stalledFor < context.limits().stall_timeout) return;
    this.end(awaitsReader ? new HttpError(408, READER_STALLED) : bodyStalled());
  }

  drain(): void {
    this.#isLast = true;
    if (this.#current) this.#current.response.isLastOnConnection = true;
  }

  /** Ends a connection on which no response can be sent in the usual way. */
  end(failure: HttpError | undefined): void {
    const { socket } = this;
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    // Browsers open connections that they never use, and would take a refusal for the response to their next request.
    if (!failure || socket.bytesRead === this.#bytesBeforeHttp) return void socket.destroy();
    const { status, message, reason } = failure;
    this.context.log.warn({ address: this.peer, status, reason }, 'connection closed');

    const open = this.state === 'idle' ? undefined : this.#current;
    if (socket.writable && !open?.response.headersSent) {
      const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: text/plain`;
      socket.end(`${head}\r\nContent-Length: ${message.length + 1}\r\n\r\n${message}\n`);
    }
    if (open) this.abort();
    else setTimeout(() => socket.destroy(), LINGER).unref();
  }

  abort(): void {
    if (this.state === 'busy' && this.#current?.response.headersSent) this.#current.response.abort();
    this.socket.destroy();
  }

  #releaseRequest(): void {
    const request = this.#current?.request;
    if (request instanceof Request) request.endIfDeferred();
    this.#current = undefined;
  }

  /** One at a time, or a single connection could start thousands of requests. */
  #queuePipelined(incoming: Http1Request): void {
    if (++this.#pipelined > MAX_PIPELINED) return this.end(new HttpError(429, 'Too many requests were pipelined.'));
    // Node gives a response the socket when the one before it has finished.
    incoming.nodeResponse.once('socket', () => {
      this.#pipelined--;
      process.nextTick(() => this.socket.destroyed || this.receive(incoming));
    });
  }
}
