import type { RawHeaders } from '../../../http/raw-headers.js';
import type { ConnectionPool } from '../connection-pool.js';
import type { Connection, ConnectionListener } from '../connection.js';
import { MAX_IDLE, MAX_PRIVATE_IDLE } from '../http1/reuse.js';
import { TransportError, type ResponseHandler, type Transfer, type UpstreamRequest } from '../transport.js';
import { BodySender } from './body-sender.js';
import { forwardRequest, type AjpOptions } from './forward-request.js';
import { DEFAULT_PACKET_SIZE } from './packet-writer.js';
import { AjpResponseParser, type ParserListener } from './response-parser.js';

const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

/** One request and its response, on one connection. */
export class AjpTransfer implements Transfer, ConnectionListener, ParserListener {
  readonly #parser: AjpResponseParser;
  #connection: Connection | undefined;
  #body: BodySender | undefined;

  /** `handler` is cleared once the transfer is over. */
  constructor(
    private readonly pool: ConnectionPool,
    private readonly options: AjpOptions,
    private readonly request: UpstreamRequest,
    private handler: ResponseHandler | undefined,
  ) {
    this.#parser = new AjpResponseParser(this, request.method === 'HEAD');
  }

  start(): this {
    let packet: string;
    try {
      packet = forwardRequest(this.request, this.options);
    } catch (error) {
      this.#fail(new TransportError('invalid-request', asError(error)));
      return this;
    }
    const idle = this.pool.takeIdle();
    if (idle) this.#send(idle, packet);
    else {
      this.pool.connect().then(
        (connection) => this.#send(connection, packet),
        (error: Error) => this.#fail(TransportError.ofSocket(error)),
      );
    }
    return this;
  }

  pause(): void {
    this.#connection?.pause();
  }

  resume(): void {
    this.#connection?.resume();
  }

  abort(): void {
    this.#body?.stop();
    this.#connection?.destroy();
    this.handler = this.#connection = this.#body = undefined;
  }

  #send(connection: Connection, packet: string): void {
    const { socket } = connection;
    const { body } = this.request;
    this.#connection = connection;
    connection.listener = this;
    this.handler?.onSend();
    if (!this.handler) return this.abort();
    if (body) connection.keepReadingAfterWriteErrors();
    socket.write(packet, 'latin1');
    this.#body = new BodySender(socket, body, this.options.packetSize ?? DEFAULT_PACKET_SIZE, (error) =>
      this.#fail(new TransportError('other', asError(error))),
    );
  }

  onRead(bytes: Buffer): void {
    let used: number;
    try {
      used = this.#parser.parse(bytes);
    } catch (error) {
      return this.#fail(new TransportError('other', asError(error)));
    }
    if (!this.#parser.isDone) return;
    const { handler, pool } = this;
    if (this.#connection && this.#parser.mayReuse && used === bytes.length && this.#body?.isComplete) {
      pool.release(this.#connection, pool.isPrivate ? MAX_PRIVATE_IDLE : MAX_IDLE);
      this.#connection = undefined;
    }
    this.abort();
    handler?.onEnd(undefined);
  }

  onClose(error: Error | undefined): void {
    if (error) return this.#fail(TransportError.ofSocket(error));
    const reason = `it closed the connection before its response ${this.#parser.hasHead ? 'was whole' : 'began'}`;
    this.#fail(new TransportError('connection-lost', new Error(reason)));
  }

  onInterim(status: number, headers: RawHeaders, reason: string): void {
    this.handler?.onInterim(status, headers, reason);
  }

  onHead(status: number, headers: RawHeaders, reason: string): void {
    this.handler?.onHead(status, headers, reason);
  }

  onData(chunk: Buffer): void {
    this.handler?.onData(chunk);
  }

  onBodyWanted(size: number): void {
    this.#body?.send(size);
  }

  #fail(error: TransportError): void {
    const { handler } = this;
    this.abort();
    handler?.onError(error);
  }
}
