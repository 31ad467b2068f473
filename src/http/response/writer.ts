// The one way out for responses. Pages, files and proxied responses all leave through a `ResponseWriter`.
import type { EventEmitter } from 'node:events';
import type { Writable } from 'node:stream';
import { withoutHeaders, type RawHeaders } from '../raw-headers.js';
import { protectFromCaches, type CacheScope } from './cache-control.js';
import type { SiteHeaders } from './site-headers.js';
import type { WriteAllowance } from './write-allowance.js';

export interface ResponseHead {
  readonly status: number;
  readonly headers: RawHeaders;
}

/** Bytes as a string, one in each character. */
export type Latin1 = string;

export type HeadFilter = (head: ResponseHead) => ResponseHead;

/** Takes a response whose headers are final, on its way to the client. */
export interface ResponseSink {
  /** May change `headers`, which is its own copy. False if there is no client left to send to. */
  sendHead(status: number, headers: string[], reason: string): boolean;
  write(chunks: readonly Buffer[], isLast: boolean, onWritten: () => void): void;
  end(body: Buffer | Latin1 | undefined): void;
}

/** Writes one response. Its subclasses hide the differences between HTTP/1.1 and HTTP/2. */
export abstract class ResponseWriter {
  /** An event stream or a tunnel, which a shutdown must not wait for. */
  isEndless = false;
  siteHeaders: SiteHeaders | undefined;
  #status: number | undefined;
  #encoder: ResponseSink | undefined;
  #hasEnded = false;
  #bodyBytes = 0;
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
    return this.#hasEnded;
  }

  /** How much of the body has been passed to the connection, after compression. */
  get bodyBytes(): number {
    return this.#bodyBytes;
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

  /** Puts an encoder between this writer and the client. */
  encodeWith(createEncoder: (client: ResponseSink) => ResponseSink): void {
    this.#encoder = createEncoder({
      sendHead: (status, headers, reason) => this.sendHead(status, headers, reason),
      write: (chunks, isLast, onWritten) => this.#write(chunks, isLast, onWritten),
      end: (body) => this.#end(body),
    });
  }

  /**
   * After a 101, the connection is the caller's. Any other head is followed by `end`, or by a `BodyWriter`.
   * An empty `reason` stands for the usual reason phrase. A response with no `cacheScope` is casgate's own, whose
   * headers the site's do not replace.
   */
  writeHead(status: number, headers: RawHeaders, cacheScope?: CacheScope, reason = ''): void {
    const { siteHeaders } = this;
    const withSites = cacheScope ? siteHeaders?.apply(headers, cacheScope) : siteHeaders?.applyToOwn(headers);
    let head: ResponseHead = { status, headers: withSites ?? headers };
    if (this.#filters) for (const filter of this.#filters) head = filter(head);
    const sent = protectFromCaches(head.headers, cacheScope ?? 'public');
    const phrase = head.status === status ? reason : '';
    const isSent = this.#encoder?.sendHead(head.status, sent, phrase) ?? this.sendHead(head.status, sent, phrase);
    if (isSent) this.#status = head.status;
  }

  /** Writes a part of the body. `onWritten` is called once Node no longer needs the buffers. */
  write(chunks: readonly Buffer[], isLast: boolean, onWritten: () => void): void {
    this.#hasEnded ||= isLast;
    if (this.#encoder) this.#encoder.write(chunks, isLast, onWritten);
    else this.#write(chunks, isLast, onWritten);
  }

  end(body?: Buffer | Latin1): void {
    this.#hasEnded = true;
    if (this.#encoder) this.#encoder.end(body);
    else this.#end(body);
  }

  #write(chunks: readonly Buffer[], isLast: boolean, onWritten: () => void): void {
    for (const { length } of chunks) this.#bodyBytes += length;
    this.sendChunks(chunks, isLast, onWritten);
  }

  #end(body: Buffer | Latin1 | undefined): void {
    this.#bodyBytes += body?.length ?? 0;
    this.sendEnd(body);
  }

  protected sendChunks(chunks: readonly Buffer[], isLast: boolean, onWritten: () => void): void {
    const { output } = this;
    // Node calls back without an error for some writes that it has given up.
    const callback = (error?: Error | null): unknown => error ?? (this.isClientGone || onWritten());
    output.cork();
    chunks.forEach((chunk, index) => output.write(chunk, index === chunks.length - 1 ? callback : undefined));
    if (isLast) output.end();
    else output.uncork();
  }

  protected sendEnd(body: Buffer | Latin1 | undefined): void {
    this.output.end(body, 'latin1');
  }

  /** The listener is called when the response is over, whether it was completed or not. */
  onClose(listener: () => void): void {
    this.output.on('close', listener);
  }

  /** For a response that takes several back ends in turn, each with listeners, which Node would take for a leak. */
  allowManyListeners(): void {
    this.output.setMaxListeners(0);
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
