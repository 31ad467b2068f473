import { METHODS } from 'node:http';
import { createServer, type Http2ServerRequest, type Http2ServerResponse, type Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import type { IncomingRequest } from '../../http/request.js';
import { HttpError } from '../../http/http-error.js';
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
import { Request } from './http2-request.js';
import { Http2Writer } from '../../http/response/http2-writer.js';
import { STREAM_WINDOW, UploadWindow } from './http2-upload-window.js';
import { countRequest } from '../tune-runtime.js';

const MAX_STREAMS = 128;
/** In MiB: room for the headers and queued writes of every stream. Past it Node refuses new ones. */
const SESSION_MEMORY = 64;
/** How long a client has to act on a GOAWAY that was sent for idleness. */
const GOAWAY_GRACE = 5000;

export function http2(context: ListenerContext): Protocol {
  const connections = new WeakMap<Http2Session, Http2Connection>();
  const server = createServer({
    Http2ServerRequest: Request,
    maxSessionMemory: SESSION_MEMORY,
    // Past Node's limits a stream is reset with no explanation, so they lie above ours.
    maxHeaderListPairs: 2 * MAX_HEADER_COUNT,
    maxSendHeaderBlockLength: 128 * 1024,
  });
  const receive = (awaitsContinue: boolean) => (request: Http2ServerRequest, response: Http2ServerResponse) => {
    const { session } = request.stream;
    // A stream has no session once it has been destroyed.
    if (session) connections.get(session)?.receive(request, response, awaitsContinue);
  };
  server.on('request', receive(false)).on('checkContinue', receive(true));
  // Over HTTP/2, Node knows only the spelling in lower case.
  server.on('checkExpectation', (request: Http2ServerRequest, response: Http2ServerResponse) => {
    if (request.headers.expect?.toLowerCase() === '100-continue') receive(true)(request, response);
    else response.writeHead(417).end();
  });

  return {
    configure() {
      const maxHeaderListSize = 2 * context.limits().header_size + 64 * MAX_HEADER_COUNT;
      server.updateSettings({ maxConcurrentStreams: MAX_STREAMS, initialWindowSize: STREAM_WINDOW, maxHeaderListSize });
    },
    serve(socket, refusal) {
      const opened: Http2Session[] = [];
      server.once('session', (session) => opened.push(session)).emit('connection', socket);
      const [session] = opened;
      if (!session) throw new Error('Node opened no HTTP/2 session for a connection');
      const connection = new Http2Connection(socket, session, context, refusal);
      connections.set(session, connection);
      return connection;
    },
    close: () => undefined,
  };
}

const normalHost = (host = ''): string => host.toLowerCase().replace(/:443$/, '');

class Http2Connection implements ClientConnection {
  idleFor = 0;
  readonly #open = new Set<IncomingRequest>();
  readonly #uploadWindow: UploadWindow;
  #isUsed = false;
  #isLast: boolean;

  constructor(
    private readonly socket: Socket,
    private readonly session: Http2Session,
    private readonly context: ListenerContext,
    private readonly refusal: HttpError | undefined,
  ) {
    this.#isLast = refusal !== undefined;
    this.#uploadWindow = new UploadWindow(session);
  }

  get state(): ClientConnection['state'] {
    if (this.#open.size === 0) return 'idle';
    return [...this.#open].every(({ response }) => response.isEndless) ? 'streaming' : 'busy';
  }

  receive(request: Http2ServerRequest, response: Http2ServerResponse, awaitsContinue: boolean): void {
    const incoming = { request, response: new Http2Writer(response), awaitsContinue };
    const { stream } = request;
    [this.idleFor, this.#isUsed] = [0, true];
    this.#open.add(incoming);
    stream.on('close', () => this.#open.delete(incoming));
    // Node resets a stream that nobody has read once its response is written, at times ahead of the last frame.
    if (stream.endAfterHeaders) stream.resume();
    else this.#uploadWindow.add(stream);
    // Node ends the body of a reset stream as if it were whole.
    stream.on('aborted', () => request.destroy());
    stream.on('timeout', () => this.#checkStall(request, response)).setTimeout(this.context.limits().stall_timeout);
    if (this.#isLast) this.session.close();
    countRequest();
    this.context.receive(incoming, this.refusal ?? this.#validate(request));
  }

  check(elapsed: number): void {
    const { keep_alive, header_timeout } = this.context.limits();
    this.idleFor = this.#open.size === 0 ? this.idleFor + elapsed : 0;
    const overdue = this.idleFor - (this.#isUsed ? keep_alive : header_timeout);
    if (overdue > GOAWAY_GRACE) this.socket.destroy();
    else if (overdue > 0) this.session.close();
  }

  /** GOAWAY is sent only ahead of a response. On an idle connection it could cross the client's next request. */
  drain(): void {
    this.#isLast = true;
    if (this.#open.size > 0) this.session.close();
  }

  /** Refuses what HTTP/1.1's parser would have refused. */
  #validate({ method, authority, headers, rawHeaders }: Http2ServerRequest): HttpError | undefined {
    const limits = this.context.limits();
    // No rule would match `delete`, which an app may well read as DELETE.
    if (!METHODS.includes(method)) return new HttpError(400, 'This method is not known.');
    // RFC 9113, section 8.3.1. A front proxy may have routed by the one, and the site is chosen by the other.
    if (normalHost(headers.host) !== normalHost(authority)) {
      return new HttpError(400, 'This request names two hosts.', { reason: 'Host differs from :authority' });
    }
    if (rawHeaders.length > 2 * MAX_HEADER_COUNT) return tooManyHeaders();
    const size = rawHeaders.reduce((sum, text) => sum + text.length, 0);
    return size > limits.header_size ? headersTooLarge(limits) : undefined;
  }

  /** A pause is a stall only while it is the client that should send or read. */
  #checkStall(request: Http2ServerRequest, response: Http2ServerResponse): void {
    const { stream } = request;
    const { log, limits } = this.context;
    stream.setTimeout(limits().stall_timeout);
    if (stream.writableLength > 0) {
      log.warn({ address: this.socket.remoteAddress, reason: READER_STALLED }, 'stream closed');
      stream.destroy(new Error(READER_STALLED));
    } else if (response.writableEnded) {
      stream.destroy();
    } else if (!stream.state.remoteClose && request.readableLength + stream.readableLength === 0) {
      // The code that reads the body responds with this error.
      request.on('error', () => undefined).destroy(bodyStalled());
    }
  }
}
