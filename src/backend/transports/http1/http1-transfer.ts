import type { RawHeaders } from '../../../http/raw-headers.js';
import type { ConnectionPool } from '../connection-pool.js';
import type { Connection, ConnectionListener } from '../connection.js';
import { TransportError, type ResponseHandler, type Transfer, type UpstreamRequest } from '../transport.js';
import { Decompression, type BodyHandler } from './decompression.js';
import type { Compression, ResponseHead } from './framing.js';
import { requestHead } from './request-head.js';
import { ResponseParser, type ParserListener } from './response-parser.js';
import { asksForKeepAlive, idleLimit, isMidHandshake } from './reuse.js';
import type { StatusLine } from './status-line.js';
import { Upload } from './upload.js';

/** In milliseconds: how long the body of a request may go on after an NTLM challenge. */
const MAX_LATE_UPLOAD = 30_000;

const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

/** One request and its response, on one connection. */
export class Http1Transfer implements Transfer, ConnectionListener, ParserListener {
  readonly #parser: ResponseParser;
  /** Gets the rest of the response. It is cleared once the transfer is over. */
  #receiver: BodyHandler | undefined;
  #connection: Connection | undefined;
  #upload: Upload | undefined;
  #head: ResponseHead | undefined;
  #decompression: Decompression | undefined;

  constructor(
    private readonly pool: ConnectionPool,
    private readonly request: UpstreamRequest,
    private readonly handler: ResponseHandler,
  ) {
    this.#parser = new ResponseParser(this, request.method === 'HEAD');
    this.#receiver = handler;
  }

  /** `encodeHead` gives what is sent before the body, if that is not HTTP's. */
  start(encodeHead: typeof requestHead = requestHead): this {
    const { pool, request } = this;
    let head: string;
    try {
      head = encodeHead(request, asksForKeepAlive(request, pool.isPrivate));
    } catch (error) {
      this.#fail(new TransportError('invalid-request', asError(error)));
      return this;
    }
    const idle = pool.takeIdle();
    if (idle) this.#send(idle, head);
    else {
      pool.connect().then(
        (connection) => this.#send(connection, head),
        (error: Error) => this.#fail(TransportError.ofSocket(error)),
      );
    }
    return this;
  }

  pause(): void {
    if (this.#decompression) this.#decompression.pause();
    else if (this.#receiver) this.#connection?.pause();
  }

  resume(): void {
    if (this.#decompression) this.#decompression.resume();
    else this.#connection?.resume();
  }

  abort(): void {
    if (this.#decompression) this.#decompression.abort();
    else if (this.#receiver) this.#close();
  }

  #send(connection: Connection, head: string): void {
    const { socket } = connection;
    const { body } = this.request;
    this.#connection = connection;
    connection.listener = this;
    if (this.#receiver) this.handler.onSend();
    if (!this.#receiver) return this.#close();
    if (!body) return void socket.write(head, 'latin1');
    connection.keepReadingAfterWriteErrors();
    if (Buffer.isBuffer(body)) {
      socket.write(Buffer.concat([Buffer.from(head, 'latin1'), body]));
    } else {
      this.#upload = new Upload(socket, head, body);
      this.#upload.finished.catch((error) => this.#fail(new TransportError('other', asError(error))));
    }
  }

  onRead(bytes: Buffer): void {
    if (this.#parser.isDone) return this.#close();
    let used: number;
    try {
      used = this.#parser.parse(bytes);
    } catch (error) {
      return this.#fail(new TransportError('other', asError(error)));
    }
    const head = this.#head;
    if (!head || !this.#receiver || !this.#parser.isDone) return;
    if (head.status === 101) return this.#switchProtocols(head, bytes.subarray(used));
    this.#complete(used < bytes.length ? 0 : idleLimit(this.request, head, this.pool.isPrivate));
  }

  onClose(error: Error | undefined): void {
    if (error) return this.#fail(TransportError.ofSocket(error));
    if (this.#parser.endsAtClose) return this.#complete(0);
    const reason = `it closed the connection before its response ${this.#head ? 'was whole' : 'began'}`;
    this.#fail(new TransportError('connection-lost', new Error(reason)));
  }

  onInterim({ status, reason }: StatusLine, headers: RawHeaders): void {
    if (this.#receiver) this.handler.onInterim(status, headers, reason);
  }

  onHead(head: ResponseHead): void {
    this.#head = head;
    if (!this.#receiver || head.status === 101) return;
    if (head.compression) this.#receiver = this.#decompression = this.#decompress(head.compression);
    this.handler.onHead(head.status, head.headers, head.reason);
  }

  onData(chunk: Buffer): void {
    this.#receiver?.onData(chunk);
  }

  #decompress(compression: Compression): Decompression {
    const source: Transfer = {
      pause: () => this.#connection?.pause(),
      resume: () => this.#connection?.resume(),
      abort: () => this.#receiver && this.#close(),
    };
    return new Decompression(compression, source, this.handler);
  }

  #switchProtocols({ headers, reason }: ResponseHead, rest: Buffer): void {
    const socket = this.#connection?.detach(rest);
    this.#connection = undefined;
    this.#close();
    if (socket) this.handler.onUpgrade(headers, socket, reason);
  }

  #complete(mayIdleFor: number): void {
    const receiver = this.#receiver;
    this.#receiver = undefined;
    if (mayIdleFor === 0) this.#close();
    else if (this.#isSent) this.#release(mayIdleFor);
    else this.#releaseAfterUpload(mayIdleFor);
    receiver?.onEnd(this.#parser.trailers);
  }

  get #isSent(): boolean {
    if (!this.request.body) return true;
    return (this.#upload?.isComplete ?? true) && !this.#connection?.socket.writableNeedDrain;
  }

  /** An early response closes the connection, unless it is an NTLM challenge, which holds for this connection only. */
  #releaseAfterUpload(mayIdleFor: number): void {
    const [head, upload] = [this.#head, this.#upload];
    // Without a length, a body that the client cuts off now could not be told from a whole one.
    const hasLength = this.request.body?.length !== undefined;
    if (!head || !hasLength || !isMidHandshake(head, this.pool.isPrivate)) return this.#close();
    if (!upload || upload.isComplete) return this.#release(mayIdleFor);
    const timer = setTimeout(() => this.#close(), MAX_LATE_UPLOAD).unref();
    const finish = (): void => {
      clearTimeout(timer);
      if (upload.isComplete) this.#release(mayIdleFor);
    };
    this.#connection?.resume();
    upload.finished.then(finish, finish);
  }

  #release(mayIdleFor: number): void {
    if (this.#connection) this.pool.release(this.#connection, mayIdleFor);
    this.#connection = undefined;
  }

  #fail(error: TransportError): void {
    const receiver = this.#receiver;
    this.#close();
    receiver?.onError(error);
  }

  #close(): void {
    this.#upload?.stop();
    this.#connection?.destroy();
    this.#receiver = this.#connection = undefined;
  }
}
