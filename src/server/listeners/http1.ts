import { createServer, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Limits } from '../../config/schema/server.js';
import { batched } from '../../http/batch.js';
import { HttpError } from '../../http/http-error.js';
import { errorCode } from '../../text/describe-error.js';
import { onArrival, Request, type Http1Request } from './http1-request.js';
import {
  bodyStalled,
  headersTooLarge,
  MAX_HEADER_COUNT,
  READER_STALLED,
  tooManyHeaders,
  type ClientConnection,
  type Protocol,
  type ListenerContext,
} from './client-connection.js';
import { moreMayBeWaiting } from './accepted-connections.js';
import { countRequest } from '../tune-runtime.js';

const MAX_PIPELINED = 100;
/** Closing on unread bytes resets the connection, and the client would lose the refusal. */
const LINGER = 1000;

export function http1(reception: ListenerContext): Protocol {
  const conversations = new WeakMap<Duplex, Http1Conversation>();
  // No limit on a whole request: a large upload may take hours.
  const server = createServer({ IncomingMessage: Request, requestTimeout: 0, connectionsCheckingInterval: 1000 });
  // Node would drop the headers past its count without a word.
  server.maxHeadersCount = 0;
  onArrival(server, (arrival) => conversations.get(arrival.request.socket)!.receive(arrival));
  server.on('clientError', (error, socket) => conversations.get(socket)!.end(explain(error, reception.limits())));
  // It gets its connections from the listener, and keeps their time only once it has heard this.
  server.emit('listening');

  return {
    configure() {
      const { header_size, header_timeout, keep_alive } = reception.limits();
      Object.assign(server, {
        maxHeaderSize: header_size,
        headersTimeout: header_timeout,
        keepAliveTimeout: keep_alive,
      });
    },
    converse(socket, refusal) {
      const conversation = new Http1Conversation(socket, reception, refusal);
      conversations.set(socket, conversation);
      // Node would make a timer for each request to keep the idle time, which `check` keeps for nothing.
      socket.setTimeout = () => socket;
      server.emit('connection', socket);
      return conversation;
    },
    close: () => void server.close(),
  };
}

/** Nothing, where the connection itself has failed. */
function explain(error: Error, limits: Limits): HttpError | undefined {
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

const handOver = batched((conversation: Http1Conversation) => conversation.handOver(), moreMayBeWaiting);

class Http1Conversation implements ClientConnection {
  idleFor = 0;
  #current: Http1Request | undefined;
  #pipelined = 0;
  #isLast: boolean;
  #hasEnded = false;
  #isUsed = false;
  #bytesMoved = 0;
  #stalledFor = 0;

  constructor(
    private readonly socket: Socket,
    private readonly reception: ListenerContext,
    private readonly refusal: HttpError | undefined,
  ) {
    this.#isLast = refusal !== undefined;
  }

  get state(): ClientConnection['state'] {
    const current = this.#current;
    if (!current || current.output.writableFinished) return 'idle';
    return current.response.isEndless ? 'streaming' : 'busy';
  }

  receive(arrival: Http1Request): void {
    const { output } = arrival;
    if (this.#hasEnded) return void this.socket.destroy();
    if (!output.socket) return this.#awaitTurn(arrival);
    this.#current = arrival;
    this.#isUsed = true;
    if (this.#isLast) output.shouldKeepAlive = false;
    handOver(this);
  }

  handOver(): void {
    const arrival = this.#current;
    if (!arrival || this.socket.destroyed) return;
    const refusal = arrival.request.rawHeaders.length > 2 * MAX_HEADER_COUNT ? tooManyHeaders() : this.refusal;
    countRequest();
    this.reception.receive(arrival, refusal);
  }

  check(elapsed: number): void {
    const { socket, reception } = this;
    const isIdle = this.state === 'idle';
    if (isIdle) this.#current = undefined;
    const bytesMoved = socket.bytesRead + socket.bytesWritten - socket.writableLength;
    const isStill = bytesMoved === this.#bytesMoved;
    this.#bytesMoved = bytesMoved;
    this.idleFor = isStill && isIdle ? this.idleFor + elapsed : 0;
    if (this.#isUsed && this.idleFor > reception.limits().keep_alive) return void socket.destroy();

    // A pause counts only while the next move is the client's.
    const { request, response } = this.#current ?? {};
    const awaitsBody = request !== undefined && !request.complete && request.readableLength === 0;
    const awaitsReader = socket.writableLength > 0 && response?.status !== 101;
    this.#stalledFor = isStill && (awaitsBody || awaitsReader) ? this.#stalledFor + elapsed : 0;
    if (this.#stalledFor < reception.limits().stall_timeout) return;
    this.end(awaitsReader ? new HttpError(408, READER_STALLED) : bodyStalled());
  }

  wrapUp(): void {
    this.#isLast = true;
    if (this.#current?.response.headersSent === false) this.#current.output.shouldKeepAlive = false;
  }

  /** Ends a connection on which no request can be answered in the usual way. */
  end(failure: HttpError | undefined): void {
    const { socket } = this;
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    // Browsers open connections that they never use, and would take a refusal for the answer to their next request.
    if (!failure || socket.bytesRead === 0) return void socket.destroy();
    const { status, message, reason } = failure;
    this.reception.log.warn({ address: socket.remoteAddress, status, reason }, 'connection closed');

    const open = this.state === 'idle' ? undefined : this.#current;
    if (socket.writable && !open?.response.headersSent) {
      const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: text/plain`;
      socket.end(`${head}\r\nContent-Length: ${message.length + 1}\r\n\r\n${message}\n`);
    }
    if (open) socket.destroy();
    else setTimeout(() => socket.destroy(), LINGER).unref();
  }

  /** One at a time, or a single connection could set thousands of requests going. */
  #awaitTurn(arrival: Http1Request): void {
    if (++this.#pipelined > MAX_PIPELINED) return this.end(new HttpError(429, 'Too many requests were pipelined.'));
    arrival.output.once('socket', () => {
      this.#pipelined--;
      process.nextTick(() => this.socket.destroyed || this.receive(arrival));
    });
  }
}
