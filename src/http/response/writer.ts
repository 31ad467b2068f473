// The one way out for responses. Pages, files and proxied responses all leave through a `ResponseWriter`.
import type { EventEmitter } from 'node:events';
import type { Writable } from 'node:stream';
import { withoutHeaders, type RawHeaders } from '../raw-headers.js';
import { protectFromCaches, type CacheScope } from './cache-control.js';
import type { WriteAllowance } from './write-allowance.js';

export interface ResponseHead {
  readonly status: number;
  readonly headers: RawHeaders;
}

/** Bytes as a string, one in each character. */
export type Latin1 = string;

export type HeadFilter = (head: ResponseHead) => ResponseHead;

/** Writes one response. Its subclasses hide the differences between HTTP/1.1 and HTTP/2. */
export abstract class ResponseWriter {
  /** An event stream or a tunnel, which a shutdown must not wait for. */
  isEndless = false;
  #status: number | undefined;
  #filters: HeadFilter[] | undefined;

  constructor(private readonly output: Writable) {}

  /** Absent until the head has been written. */
  get status(): number | undefined {
    return this.#status;
  }

  get headersSent(): boolean {
    return this.#status !== undefined;
  }

  /** Whether the body has been written to its end, though it may not have reached the client yet. */
  get hasEnded(): boolean {
    return this.output.writableEnded;
  }

  abstract get isClientGone(): boolean;

  /** The client's connection, which emits `close`. Other requests may share it. */
  abstract get connection(): EventEmitter;

  /** Absent where a write of any size costs no memory. */
  abstract get writeAllowance(): WriteAllowance | undefined;

  /** Changes the head of whichever response is sent later, error pages included. Filters run in the order added. */
  addFilter(filter: HeadFilter): void {
    if (this.headersSent) throw new Error('the response headers have been sent already');
    (this.#filters ??= []).push(filter);
  }

  /** Sends this header besides any of the same name. */
  appendHeader(name: string, value: string): void {
    this.addFilter(({ status, headers }) => ({ status, headers: [...headers, name, value] }));
  }

  /** Sends this header in place of any of the same name. */
  setHeader(name: string, value: string): void {
    const replaced = [name.toLowerCase()];
    this.addFilter(({ status, headers }) => ({ status, headers: [...withoutHeaders(headers, replaced), name, value] }));
  }

  /**
   * After a 101, the connection is the caller's. Any other head is followed by `end`, or by a `BodyWriter`.
   * An empty `reason` stands for the usual reason phrase.
   */
  writeHead(status: number, headers: RawHeaders, cacheScope: CacheScope = 'public', reason = ''): void {
    let head: ResponseHead = { status, headers };
    if (this.#filters) for (const filter of this.#filters) head = filter(head);
    const sent = protectFromCaches(head.headers, cacheScope);
    if (this.sendHead(head.status, sent, head.status === status ? reason : '')) this.#status = head.status;
  }

  /** Writes a part of the body. `onWritten` is called once Node no longer needs the buffers. */
  write(chunks: readonly Buffer[], isLast: boolean, onWritten: () => void): void {
    const { output } = this;
    // Node calls back without an error for some writes that it has given up.
    const callback = (error?: Error | null): unknown => error ?? (this.isClientGone || onWritten());
    output.cork();
    chunks.forEach((chunk, index) => output.write(chunk, index === chunks.length - 1 ? callback : undefined));
    if (isLast) output.end();
    else output.uncork();
  }

  end(body?: Buffer | Latin1): void {
    this.output.end(body, 'latin1');
  }

  /** The listener is called when the response is over, whether it was completed or not. */
  onClose(listener: () => void): void {
    this.output.on('close', listener);
  }

  /** Sends `100 Continue`. */
  abstract writeContinue(): void;

  /** Sends a response such as `103 Early Hints` ahead of the head, if the client's protocol has those. */
  abstract writeInterim(status: number, headers: RawHeaders, reason: string): void;

  /** Sends these after a body that has no `Content-Length`, if the client's protocol can. Call it before the end. */
  abstract addTrailers(trailers: RawHeaders): void;

  /** Closes the connection or the stream with no error, as at the end of an event stream whose session has ended. */
  close(): void {
    this.output.destroy();
  }

  /** Breaks the response off so that the client cannot take a part of the body for the whole. */
  abstract abort(): void;

  /** May change `headers`, which is its own copy. False if there is no client left to send to. */
  protected abstract sendHead(status: number, headers: string[], reason: string): boolean;
}
