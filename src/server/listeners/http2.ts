import { createServer, type Http2Session, type IncomingHttpHeaders, type ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { METHODS } from '../../http/node-http.js';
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
  const server = createServer({
    maxSessionMemory: SESSION_MEMORY,
    // Past Node's limits a stream is reset with no explanation, so they lie above ours.
    maxHeaderListPairs: 2 * MAX_HEADER_COUNT,
    maxSendHeaderBlockLength: 128 * 1024,
  });

  return {
    configure() {
      const maxHeaderListSize = 2 * context.limits().header_size + 64 * MAX_HEADER_COUNT;
      server.updateSettings({ maxConcurrentStreams: MAX_STREAMS, initialWindowSize: STREAM_WINDOW, maxHeaderListSize });
    },
    serve(socket, peer, refusal) {
      const opened: Http2Session[] = [];
      server.once('session', (session) => opened.push(session)).emit('connection', socket);
      const [session] = opened;
      if (!session) throw new Error('Node opened no HTTP/2 session for a connection');
      return new Http2Connection(socket, peer, session, context, refusal);
    },
    close: () => undefined,
  };
}

const ignore = (): void => undefined;
const normalHost = (host = ''): string => host.toLowerCase().replace(/:443$/, '');

class Http2Connection implements ClientConnection {
  idleFor = 0;
  readonly #open = new Set<IncomingRequest>();
  readonly #uploadWindow: UploadWindow;
  #isUsed = false;
  #isLast: boolean;

  constructor(
    private readonly socket: Socket,
    private readonly peer: string,
    private readonly session: Http2Session,
    private readonly context: ListenerContext,
    private readonly refusal: HttpError | undefined,
  ) {
    this.#isLast = refusal !== undefined;
    this.#uploadWindow = new UploadWindow(session);
    session.on('stream', (stream: ServerHttp2Stream, fields: IncomingHttpHeaders, _flags: number, raw: string[]) =>
      this.#receive(new Request(stream, socket, fields, raw)),
    );
  }

  get state(): ClientConnection['state'] {
    if (this.#open.size === 0) return 'idle';
    return [...this.#open].every(({ response }) => response.isEndless) ? 'streaming' : 'busy';
  }

  #receive(request: Request): void {
    const { stream, method, headers } = request;
    // A reset is an error of the stream, and no fault of ours.
    stream.on('error', ignore);
    if (stream.destroyed) return;
    const awaitsContinue = headers.expect?.toLowerCase() === '100-continue';
    const incoming = { request, response: new Http2Writer(stream, method), awaitsContinue };
    [this.idleFor, this.#isUsed] = [0, true];
    this.#open.add(incoming);
    stream.on('close', () => this.#open.delete(incoming));
    // Node resets a stream that nobody has read once its response is written, at times ahead of the last frame.
    if (stream.endAfterHeaders) stream.resume();
    else this.#uploadWindow.add(stream);
    stream.on('timeout', () => this.#checkStall(request)).setTimeout(this.context.limits().stall_timeout);
    if (this.#isLast) this.session.close();
    countRequest();
    this.context.receive(incoming, this.peer, this.refusal ?? this.#validate(request));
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
  #validate({ method, authority, headers, rawHeaders }: Request): HttpError | undefined {
    const limits = this.context.limits();
    // No rule would match `delete`, which an app may well read as DELETE.
    if (!METHODS.includes(method)) return new HttpError(400, 'This method is not known.');
    if (method === 'CONNECT') return new HttpError(405, 'The gateway opens no tunnels to other hosts.');
    if (headers.expect !== undefined && headers.expect.toLowerCase() !== '100-continue') {
      return new HttpError(417, 'Only "Expect: 100-continue" is supported.');
    }
    // RFC 9113, section 8.3.1. A front proxy may have routed by the one, and the site is chosen by the other.
    if (normalHost(headers.host) !== normalHost(authority)) {
      return new HttpError(400, 'This request names two hosts.', { reason: 'Host differs from :authority' });
    }
    if (rawHeaders.length > 2 * MAX_HEADER_COUNT) return tooManyHeaders();
    const size = rawHeaders.reduce((sum, text) => sum + text.length, 0);
    return size > limits.header_size ? headersTooLarge(limits) : undefined;
  }

  /** A pause is a stall only while it is the client that should send or read. */
  #checkStall(request: Request): void {
    const { stream } = request;
    const { log, limits } = this.context;
    stream.setTimeout(limits().stall_timeout);
    if (stream.writableLength > 0) {
      log.warn({ address: this.peer, reason: READER_STALLED }, 'stream closed');
      stream.destroy(new Error(READER_STALLED));
    } else if (stream.headersSent && stream.writableEnded) {
      stream.destroy();
    } else if (!stream.state.remoteClose && request.readableLength + stream.readableLength === 0) {
      // The code that reads the body responds with this error.
      request.on('error', ignore).destroy(bodyStalled());
    }
  }
}
