// HTTP/1.1 to upstreams, over TCP, TLS or a Unix socket. undici writes the requests and parses the responses.
import type { IncomingHttpHeaders } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';
import { errorCode } from '../../../text/describe-error.js';
import { Connector, type ConnectOptions } from '../connector.js';
import type { ResponseHandler, Transfer, Transport, UpstreamRequest } from '../transport.js';
import { ConnectionPool, type Connection } from './connection-pool.js';
import { HeaderDecoder } from './decode-headers.js';
import { asTransportError } from './errors.js';

type Controller = Dispatcher.DispatchController;

export class Http1Transport implements Transport {
  readonly #pool: ConnectionPool;
  readonly #decoder = new HeaderDecoder();

  constructor(options: ConnectOptions) {
    this.#pool = new ConnectionPool(new Connector(options));
  }

  send({ method, target, headers, body, upgrade }: UpstreamRequest, handler: ResponseHandler): Transfer {
    const connection = this.#pool.acquire();
    const transfer = new Http1Transfer(this.#pool, this.#decoder, connection, handler);
    // `blocking` concerns only pipelining, and would cost a pass over the client's queue.
    const options = { method, path: target, headers, body, upgrade, blocking: false };
    // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- undici documents an async iterable as a body, but its types lack it.
    connection.client.dispatch(options as Dispatcher.DispatchOptions, transfer);
    return transfer;
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}

class Http1Transfer implements Transfer, Dispatcher.DispatchHandler {
  #controller: Controller | undefined;

  /** Both `connection` and `handler` are cleared once this transfer is done with them. */
  constructor(
    private readonly pool: ConnectionPool,
    private readonly decoder: HeaderDecoder,
    private connection: Connection | undefined,
    private handler: ResponseHandler | undefined,
  ) {}

  /** Pauses the socket, and not undici's parser, which would go on to read more and copy what it has twice. */
  pause(): void {
    if (this.handler) this.connection?.socket?.pause();
  }

  resume(): void {
    this.connection?.socket?.resume();
  }

  abort(): void {
    if (this.#takeHandler()) this.#controller?.abort(new Error('aborted'));
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    if (this.handler) this.handler.onSend();
    else controller.abort(new Error('aborted'));
  }

  onResponseStart({ rawHeaders }: Controller, status: number, parsed: IncomingHttpHeaders): void {
    if (status < 200) return this.handler?.onInterim(status, this.decoder.decode(rawHeaders, parsed));
    this.handler?.onHead(status, this.decoder.decode(rawHeaders, parsed));
    // These have no body, but undici takes a Content-Length on them for a body that broke off.
    if (status === 204 || status === 304) this.#takeHandler()?.onEnd();
  }

  onResponseData(_controller: Controller, chunk: Buffer): void {
    this.handler?.onData(chunk);
  }

  onResponseEnd(controller: Controller): void {
    // undici takes a reset for the end of a body that has no length. By RFC 9112, section 8, that body is incomplete.
    const error = this.connection?.socket?.errored;
    if (error && errorCode(error) === 'ECONNRESET') return this.onResponseError(controller, error);
    this.#leaveConnection('release');
    this.#takeHandler()?.onEnd();
  }

  onRequestUpgrade({ rawHeaders }: Controller, _status: number, parsed: IncomingHttpHeaders, socket: Duplex): void {
    this.#leaveConnection('discard');
    const handler = this.#takeHandler();
    if (handler) handler.onUpgrade(this.decoder.decode(rawHeaders, parsed), socket);
    else socket.destroy();
  }

  onResponseError(_controller: Controller, error: Error): void {
    this.#leaveConnection('discard');
    this.#takeHandler()?.onError(asTransportError(error));
  }

  #takeHandler(): ResponseHandler | undefined {
    const { handler } = this;
    this.handler = undefined;
    return handler;
  }

  #leaveConnection(how: 'release' | 'discard'): void {
    if (this.connection) this.pool[how](this.connection);
    this.connection = undefined;
  }
}
