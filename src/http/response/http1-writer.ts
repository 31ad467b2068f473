import type { ServerResponse } from 'node:http';
import { forEachHeader, isNamed, type RawHeaders } from '../raw-headers.js';
import { WriteAllowance } from './write-allowance.js';
import { ResponseWriter } from './writer.js';

/** A longer body is not worth copying into a string. */
export const SHORT_BODY = 4096;

const KEEP_ALIVE = /keep-alive/i;
const keepAliveValue = (timeout: number): string => `timeout=${Math.floor(timeout / 1000)}`;

export class Http1Writer extends ResponseWriter {
  /** Sends `Connection: close`, after which Node closes the connection. */
  isLastOnConnection = false;
  /** How many milliseconds the connection may stay idle, which the client is told in `Keep-Alive`. */
  keepAliveTimeout: number | undefined;
  #hasLength = false;

  constructor(private readonly response: ServerResponse) {
    super(response);
  }

  get isClientGone(): boolean {
    return this.response.req.socket.destroyed;
  }

  get writeAllowance(): WriteAllowance | undefined {
    const { socket } = this.response.req;
    return 'encrypted' in socket ? WriteAllowance.of(socket) : undefined;
  }

  writeContinue(): void {
    this.response.writeContinue();
  }

  override end(body?: Buffer): void {
    const { response } = this;
    if (!body || body.length > SHORT_BODY || !this.#hasLength) return super.end(body);
    // Node joins the head and a string into one quick write, which `end(body)` would not do.
    response.cork();
    response.write(body.toString('latin1'), 'latin1');
    response.uncork();
    response.end();
  }

  abort(): void {
    const { httpVersion, socket } = this.response.req;
    // HTTP/1.0 has no chunks, so an orderly close would be the end of the body.
    if (httpVersion === '1.0' && !('encrypted' in socket) && !socket.destroyed) socket.resetAndDestroy();
    else this.response.destroy();
  }

  protected sendHead(status: number, headers: RawHeaders): boolean {
    if (status === 101) return this.#switchProtocols(headers);
    const list: string[] = [];
    let length: string | undefined;
    let closes = this.isLastOnConnection;
    forEachHeader(headers, (name, value) => {
      if (isNamed(name, 'content-length')) length = value;
      else if (isNamed(name, 'connection')) closes ||= value === 'close';
      else list.push(name, value);
    });
    // Last, because Node garbles a Content-Disposition that follows it.
    if (length !== undefined) list.push('Content-Length', length);
    this.#hasLength = length !== undefined;
    if (closes) list.push('Connection', 'close');
    else if (this.keepAliveTimeout && this.#clientKeepsAlive)
      list.push('Keep-Alive', keepAliveValue(this.keepAliveTimeout));
    this.response.writeHead(status, list);
    return true;
  }

  get #clientKeepsAlive(): boolean {
    const { headers, httpVersion } = this.response.req;
    return headers.connection === undefined ? httpVersion === '1.1' : KEEP_ALIVE.test(headers.connection);
  }

  /** Written to the socket, since Node would end the connection with the response. */
  #switchProtocols(headers: RawHeaders): boolean {
    let head = 'HTTP/1.1 101 Switching Protocols\r\n';
    forEachHeader(headers, (name, value) => (head += `${name}: ${value}\r\n`));
    this.response.req.socket.write(`${head}\r\n`, 'latin1');
    return true;
  }
}
