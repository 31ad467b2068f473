import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { STATUS_CODES } from '../node-http.js';
import { forEachHeader, indexOfHeader, type RawHeaders } from '../raw-headers.js';
import { WriteAllowance } from './write-allowance.js';
import { ResponseWriter, type Latin1 } from './writer.js';

/** A longer body is not worth copying into a string. */
export const SHORT_BODY = 4096;

const usualReason = (status: number): string => STATUS_CODES[status] ?? '';

export class Http1Writer extends ResponseWriter {
  /** Sends `Connection: close`, after which Node closes the connection. */
  isLastOnConnection = false;
  /** The value of `Keep-Alive`, which tells the client how long the connection may stay idle. */
  keepAlive: string | undefined;
  #hasLength = false;

  constructor(private readonly response: ServerResponse) {
    super(response);
  }

  get isClientGone(): boolean {
    return this.response.req.socket.destroyed;
  }

  get connection(): Socket {
    return this.response.req.socket;
  }

  get writeAllowance(): WriteAllowance | undefined {
    const { socket } = this.response.req;
    return 'encrypted' in socket ? WriteAllowance.of(socket) : undefined;
  }

  writeContinue(): void {
    this.response.writeContinue();
  }

  writeInterim(status: number, headers: RawHeaders, reason: string): void {
    if (this.response.req.httpVersion === '1.1') this.#writeToSocket(status, headers, reason);
  }

  addTrailers(trailers: RawHeaders): void {
    const pairs: [string, string][] = [];
    forEachHeader(trailers, (name, value) => pairs.push([name, value]));
    this.response.addTrailers(pairs);
  }

  protected override sendEnd(body: Buffer | Latin1 | undefined): void {
    const { response } = this;
    const isShort = body !== undefined && body.length <= SHORT_BODY && this.#hasLength;
    // Node joins the head and a string into one quick write, which `end(body)` would not do. Over TLS that write is
    // still pending at `end()`, which then adds an empty one.
    if (!isShort || 'encrypted' in response.req.socket) return super.sendEnd(body);
    response.cork();
    response.write(typeof body === 'string' ? body : body.toString('latin1'), 'latin1');
    response.uncork();
    response.end();
  }

  abort(): void {
    const { httpVersion, socket } = this.response.req;
    // HTTP/1.0 has no chunks, so an orderly close would be the end of the body.
    if (httpVersion === '1.0' && !('encrypted' in socket) && !socket.destroyed) socket.resetAndDestroy();
    else this.response.destroy();
  }

  protected sendHead(status: number, headers: string[], reason: string): boolean {
    if (status === 101) return this.#writeToSocket(status, headers, reason);
    const lengthAt = indexOfHeader(headers, 'content-length');
    this.#hasLength = lengthAt >= 0;
    // Node garbles a Content-Disposition that follows the length.
    if (this.#hasLength && indexOfHeader(headers, 'content-disposition') >= 0)
      headers.push(...headers.splice(lengthAt, 2));
    if (indexOfHeader(headers, 'connection') < 0) this.#addConnectionHeader(headers);
    this.response.writeHead(status, reason || usualReason(status), headers);
    return true;
  }

  #addConnectionHeader(headers: string[]): void {
    const {
      httpVersionMinor,
      headers: { connection },
    } = this.response.req;
    const clientKeepsAlive = connection === undefined ? httpVersionMinor === 1 : /keep-alive/i.test(connection);
    if (this.isLastOnConnection) headers.push('Connection', 'close');
    else if (this.keepAlive && clientKeepsAlive) headers.push('Keep-Alive', this.keepAlive);
  }

  /** Node would end the connection after a 101, and its `writeEarlyHints` refuses many a valid `Link`. */
  #writeToSocket(status: number, headers: RawHeaders, reason: string): boolean {
    let head = `HTTP/1.1 ${status} ${reason || usualReason(status)}\r\n`;
    forEachHeader(headers, (name, value) => (head += `${name}: ${value}\r\n`));
    this.response.req.socket.write(`${head}\r\n`, 'latin1');
    return true;
  }
}
