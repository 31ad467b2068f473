import type http from 'node:http';
import type { Socket } from 'node:net';
import { IncomingMessage, ServerResponse } from '../../http/node-http.js';
import type { IncomingRequest } from '../../http/request.js';
import { Http1Writer } from '../../http/response/http1-writer.js';
import { joinHeaders } from './join-headers.js';

const ASKS_FOR_UPGRADE = Symbol('asks for upgrade');

/** A tunnel that carries HTTP would take further requests past every rule. */
const CARRIES_HTTP = /h2|http\/|tls\/|spdy/i;

/** Does what the server options `optimizeEmptyRequests` and `shouldUpgradeCallback` do, which Node 20 lacks. */
export class Request extends IncomingMessage {
  declare [ASKS_FOR_UPGRADE]: boolean | null;
  /** Ending a stream takes five ticks. So an empty body's end is deferred until it is read, which is mostly never. */
  #body: 'untouched' | 'end deferred' | 'in use' = 'untouched';

  #headers: http.IncomingHttpHeaders | undefined;

  static {
    // Node's types declare a field where the class has an accessor.
    Object.defineProperty(this.prototype, 'headers', {
      get(this: Request) {
        return (this.#headers ??= joinHeaders(this.rawHeaders));
      },
    });
  }

  override push(chunk: unknown): boolean {
    this.#body = chunk === null && this.#body === 'untouched' ? 'end deferred' : 'in use';
    return this.#body === 'in use' && super.push(chunk);
  }

  override _read(size: number): void {
    const isEndDeferred = this.#body === 'end deferred';
    this.#body = 'in use';
    if (isEndDeferred) super.push(null);
    else super._read(size);
  }

  override resume(): this {
    return this.#hasNothingToDiscard() ? this : super.resume();
  }

  override read(size?: number): unknown {
    return size === 0 && this.#hasNothingToDiscard() ? null : super.read(size);
  }

  /** With no listener, `resume()` and `read(0)` only discard the body. Node calls one of them after each response. */
  #hasNothingToDiscard(): boolean {
    if (this.#body !== 'end deferred') return false;
    return this.listenerCount('data') + this.listenerCount('readable') + this.listenerCount('end') === 0;
  }

  /** Node's parser keeps a request, with all its headers, until it has ended. */
  endIfDeferred(): void {
    if (this.#body === 'end deferred') super.resume();
  }

  set upgrade(asks: boolean | null) {
    this[ASKS_FOR_UPGRADE] = asks;
  }

  /** Node hands over the raw connection whenever this is true, so it is true only for what may be tunnelled. */
  get upgrade(): boolean {
    if (!this[ASKS_FOR_UPGRADE]) return false;
    if (this.method === 'CONNECT') return true;
    const { upgrade = '', 'content-length': length = '0', 'transfer-encoding': encoding } = this.headers;
    return length === '0' && encoding === undefined && !CARRIES_HTTP.test(upgrade);
  }
}

/** Has Node's own objects too, which the connection needs for its state. */
export interface Http1Request extends IncomingRequest {
  readonly request: http.IncomingMessage;
  readonly response: Http1Writer;
  readonly nodeResponse: http.ServerResponse;
}

/** Brings a server's three kinds of request to one handler. */
export function onRequest(server: http.Server, handle: (incoming: Http1Request) => void): void {
  server.on('request', (request, nodeResponse) =>
    handle({ request, nodeResponse, response: new Http1Writer(nodeResponse) }),
  );
  server.on('checkContinue', (request, nodeResponse) =>
    handle({ request, nodeResponse, response: new Http1Writer(nodeResponse), awaitsContinue: true }),
  );
  server.on('upgrade', (request, socket: Socket, head) => {
    socket.on('error', () => socket.destroy());
    // Node makes no response for an upgrade. Any but a 101 is an ordinary one, and the last on its connection.
    const nodeResponse = new ServerResponse(request);
    try {
      nodeResponse.assignSocket(socket);
    } catch {
      // Pipelined behind a request whose response is not finished.
      return void socket.destroy();
    }
    socket.on('drain', () => nodeResponse.emit('drain'));
    nodeResponse.on('finish', () => socket.destroySoon());
    const response = new Http1Writer(nodeResponse);
    response.isLastOnConnection = true;
    handle({ request, nodeResponse, response, upgrade: { socket, head } });
  });
}
