// Parses one HTTP/1.x response. docs/proxy.md lists what it tolerates and what it refuses.
import type { RawHeaders } from '../../../http/raw-headers.js';
import { FieldSection } from './field-section.js';
import { readHead, type ResponseHead } from './framing.js';
import { MalformedResponse } from './malformed-response.js';
import { readStatusLine, type StatusLine } from './status-line.js';

/** In bytes, for a head, for the trailers, and for a chunk's size with its extensions. */
const MAX_SECTION = 64 * 1024;
const MAX_INTERIM_RESPONSES = 32;
/** So many bytes are decoded at once, which is much quicker than a line at a time. */
const [HEAD_WINDOW, CHUNK_WINDOW] = [512, 32];

const CHUNK_SIZE = /^([\da-f]+)[ \t]*(;[\t\x20-\x7e\x80-\xff]*)?$/i;

function readChunkSize(line: string): number {
  const size = parseInt(CHUNK_SIZE.exec(line)?.[1] ?? '', 16);
  if (!Number.isSafeInteger(size)) throw new MalformedResponse("a chunk's size is not a hexadecimal number");
  return size;
}

const wrongChunkLength = (): Error => new MalformedResponse('a chunk is longer or shorter than its size');

export interface ParserListener {
  /** A 1xx response other than 101. */
  onInterim(line: StatusLine, headers: RawHeaders): void;
  onHead(head: ResponseHead): void;
  /** A part of the bytes given to `parse`. */
  onData(chunk: Buffer): void;
}

type State = 'status line' | 'headers' | 'body' | 'chunk size' | 'chunk' | 'chunk end' | 'trailers' | 'done';

export class ResponseParser {
  /** Set once the response is whole, if it has any. */
  trailers: RawHeaders | undefined;
  #state: State = 'status line';
  #statusLine: StatusLine | undefined;
  #section = new FieldSection();
  #partialLine = '';
  #sectionBytes = 0;
  #interimResponses = 0;
  /** Of the body, or of the current chunk. */
  #bytesLeft = 0;
  /** The head ended in LF alone, so the lines around the chunks may do so too. */
  #usesBareLineFeeds = false;

  constructor(
    private readonly listener: ParserListener,
    private readonly isForHeadRequest: boolean,
  ) {}

  /** A 101 ends with its head. */
  get isDone(): boolean {
    return this.#state === 'done';
  }

  /** Whether an orderly close of the connection would complete the response. */
  get endsAtClose(): boolean {
    return this.#bytesLeft === Infinity;
  }

  /** Returns how many of the bytes belong to the response. Throws a `MalformedResponse`. */
  parse(bytes: Buffer): number {
    let at = 0;
    while (at < bytes.length && this.#state !== 'done') {
      at = this.#isInData ? this.#readData(bytes, at) : this.#readLines(bytes, at);
    }
    return at;
  }

  get #isInData(): boolean {
    return this.#state === 'body' || this.#state === 'chunk';
  }

  #readData(bytes: Buffer, start: number): number {
    const end = Math.min(bytes.length, start + this.#bytesLeft);
    this.#bytesLeft -= end - start;
    if (this.#bytesLeft === 0) this.#enter(this.#state === 'chunk' ? 'chunk end' : 'done');
    this.listener.onData(end - start === bytes.length ? bytes : bytes.subarray(start, end));
    return end;
  }

  #readLines(bytes: Buffer, start: number): number {
    const isShort = this.#state === 'chunk size' || this.#state === 'chunk end';
    const text = bytes.toString('latin1', start, start + (isShort ? CHUNK_WINDOW : HEAD_WINDOW));
    let at = 0;
    while (at < text.length && !this.#isInData && this.#state !== 'done') {
      const lineFeedAt = text.indexOf('\n', at);
      const next = lineFeedAt < 0 ? text.length : lineFeedAt + 1;
      if ((this.#sectionBytes += next - at) > MAX_SECTION) {
        throw new MalformedResponse(`its headers, its trailers or a chunk's size line are over ${MAX_SECTION} bytes`);
      }
      if (lineFeedAt < 0) this.#keepPartialLine(text.slice(at));
      else if (this.#partialLine === '') this.#takeLine(text, at, lineFeedAt);
      else this.#takePartialLine(text.slice(at, lineFeedAt));
      at = next;
    }
    return start + at;
  }

  /** Bytes that cannot begin a chunk's line are refused now, since the end of the line may never come. */
  #keepPartialLine(text: string): void {
    const line = (this.#partialLine += text);
    if (this.#state === 'chunk end' && line !== '\r') throw wrongChunkLength();
    if (this.#state === 'chunk size' && line.length <= CHUNK_WINDOW) readChunkSize(line.replace(/\r$/, ''));
  }

  #takePartialLine(rest: string): void {
    const text = this.#partialLine + rest;
    this.#partialLine = '';
    this.#takeLine(text, 0, text.length);
  }

  /** RFC 9112, section 2.2: a line may end in LF alone. */
  #takeLine(text: string, start: number, end: number): void {
    const hasReturn = end > start && text.charCodeAt(end - 1) === 0x0d;
    const line = text.slice(start, hasReturn ? end - 1 : end);
    if (this.#state === 'headers') this.#onHeaderLine(line, hasReturn);
    else if (this.#state === 'status line') this.#onStatusLine(line);
    else if (this.#state === 'trailers') this.#onTrailerLine(line);
    else this.#onChunkLine(line, hasReturn);
  }

  #onStatusLine(line: string): void {
    if (line === '') return;
    this.#statusLine = readStatusLine(line);
    if (!this.#statusLine) throw new MalformedResponse('it does not start with a status line of HTTP/1.0 or 1.1');
    this.#state = 'headers';
  }

  #onHeaderLine(line: string, hasReturn: boolean): void {
    const [statusLine, section] = [this.#statusLine, this.#section];
    if (line === '' && statusLine) {
      this.#usesBareLineFeeds = !hasReturn;
      section.finish();
      return statusLine.status < 200 ? this.#onInterim(statusLine) : this.#onHead(statusLine);
    }
    // Some old servers repeat the status line, and Apache passes over that.
    if (line.charCodeAt(4) === 0x2f && readStatusLine(line)?.status === statusLine?.status) section.isAmbiguous = true;
    else section.add(line);
  }

  #onInterim(line: StatusLine): void {
    const { fields: headers, isAmbiguous, contentLength = '0', transferEncoding } = this.#section;
    const { status, reason } = line;
    if (status === 101) {
      this.#enter('done');
      const noBody = { bodyLength: 0, compression: undefined, isPersistent: false, keepAlive: undefined };
      return this.listener.onHead({ status, reason, headers, ...noBody });
    }
    if (++this.#interimResponses > MAX_INTERIM_RESPONSES) {
      throw new MalformedResponse(`it has over ${MAX_INTERIM_RESPONSES} interim responses`);
    }
    this.#section = new FieldSection();
    this.#section.isAmbiguous = isAmbiguous || contentLength !== '0' || transferEncoding !== undefined;
    this.#enter('status line');
    this.listener.onInterim(line, headers);
  }

  #onHead(line: StatusLine): void {
    const head = readHead(line, this.#section, this.isForHeadRequest);
    const { bodyLength } = head;
    if (bodyLength !== 'chunked') this.#bytesLeft = bodyLength === 'until close' ? Infinity : bodyLength;
    this.#enter(bodyLength === 'chunked' ? 'chunk size' : bodyLength === 0 ? 'done' : 'body');
    this.listener.onHead(head);
  }

  #onChunkLine(line: string, hasReturn: boolean): void {
    // Otherwise a chunk that is one byte short would take the CR of its line ending for data.
    if (!hasReturn && !this.#usesBareLineFeeds) throw new MalformedResponse("a chunk's line ends in LF alone");
    if (this.#state === 'chunk end') {
      if (line !== '') throw wrongChunkLength();
      return this.#enter('chunk size');
    }
    const size = readChunkSize(line);
    this.#bytesLeft = size;
    if (size === 0) this.#section = new FieldSection();
    this.#enter(size === 0 ? 'trailers' : 'chunk');
  }

  #onTrailerLine(line: string): void {
    const section = this.#section;
    if (line !== '') return section.add(line);
    section.finish();
    if (section.fields.length > 0) this.trailers = section.fields;
    this.#enter('done');
  }

  #enter(state: State): void {
    this.#state = state;
    this.#sectionBytes = 0;
  }
}
