import { IncomingMessage, ServerResponse, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { IncomingRequest } from '../../http/request.js';
import { Http1Writer } from '../../http/response/http1-writer.js';

const ASKS_FOR_UPGRADE = Symbol('asks for upgrade');

/** A tunnel that carries HTTP would take further requests past every rule. */
const CARRIES_HTTP = /h2|http\/|tls\/|spdy/i;

const dumpBody = (IncomingMessage.prototype as unknown as { _dump: (this: IncomingMessage) => void })._dump;

export class Request extends IncomingMessage {
  declare [ASKS_FOR_UPGRADE]: boolean | null;
  /** Most requests have no body and no reader. Their stream is left at rest, since ending it takes several ticks. */
  #stream: 'at rest' | 'end owed' | 'in use' = 'at rest';

  override push(chunk: unknown): boolean {
    this.#stream = chunk === null && this.#stream === 'at rest' ? 'end owed' : 'in use';
    return this.#stream === 'in use' && super.push(chunk);
  }

  override _read(size: number): void {
    const isEndOwed = this.#stream === 'end owed';
    this.#stream = 'in use';
    if (isEndOwed) super.push(null);
    else super._read(size);
  }

  /** Node calls this after the response, to discard what nobody read. */
  _dump(): void {
    if (this.#stream !== 'end owed') dumpBody.call(this);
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
  readonly request: IncomingMessage;
  readonly output: ServerResponse;
}

/** Brings a server's three kinds of request to one handler. */
export function onArrival(server: Server, handle: (arrival: Http1Request) => void): void {
  server.on('request', (request, output) => handle({ request, output, response: new Http1Writer(output) }));
  server.on('checkContinue', (request, output) =>
    handle({ request, output, response: new Http1Writer(output), awaitsContinue: true }),
  );
  server.on('upgrade', (request, socket: Socket, head) => {
    socket.on('error', () => socket.destroy());
    // Any answer but a 101 is an ordinary response, and the last on its connection.
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    try {
      response.assignSocket(socket);
    } catch {
      // Pipelined behind a request that is still being answered.
      return void socket.destroy();
    }
    socket.on('drain', () => response.emit('drain'));
    response.on('finish', () => socket.destroySoon());
    handle({ request, output: response, response: new Http1Writer(response), upgrade: { socket, head } });
  });
}
