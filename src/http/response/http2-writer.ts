import { validateHeaderValue } from 'node:http';
import type { Http2ServerResponse } from 'node:http2';
import { forEachHeader, type RawHeaders } from '../raw-headers.js';
import { WriteAllowance } from './write-allowance.js';
import { ResponseWriter, type Latin1 } from './writer.js';

/** These lose their meaning when joined with commas. */
const KEPT_APART = new Set(['set-cookie', 'www-authenticate']);
/** Node ends the stream with the headers of these. */
const WITHOUT_CONTENT = new Set([204, 205, 304]);

/** Takes what an HTTP/1.1 response takes, where Node's HTTP/2 response would drop it, throw, or reset the stream. */
export class Http2Writer extends ResponseWriter {
  constructor(private readonly response: Http2ServerResponse) {
    super(response);
  }

  get isClientGone(): boolean {
    return this.response.stream.destroyed;
  }

  get writeAllowance(): WriteAllowance | undefined {
    const { session } = this.response.stream;
    return session && WriteAllowance.of(session);
  }

  writeContinue(): void {
    this.response.writeContinue();
  }

  override write(chunks: readonly Buffer[], isLast: boolean, onWritten: () => void): void {
    if (!this.#dropIfReset()) super.write(chunks, isLast, onWritten);
  }

  override end(body?: Buffer | Latin1): void {
    if (!this.#dropIfReset()) super.end(this.#mayHaveBody ? body : undefined);
  }

  abort(): void {
    this.response.destroy(new Error('the response broke off'));
  }

  protected sendHead(status: number, headers: RawHeaders): boolean {
    const { response } = this;
    if (this.#dropIfReset()) return false;
    const fields = fieldsOf(headers);
    fields.delete('connection');
    if (WITHOUT_CONTENT.has(status)) fields.delete('content-length');
    // An earlier head that Node refused has left its headers behind.
    for (const name of response.getHeaderNames()) response.removeHeader(name);
    for (const [name, values] of fields) {
      // Node refuses a list for many names.
      response.setHeader(name, KEPT_APART.has(name) ? values : [...new Set(values)].join(', '));
    }
    response.writeHead(status);
    return true;
  }

  protected override writeChunk(chunk: Buffer, callback: (() => void) | undefined): void {
    if (this.#mayHaveBody) super.writeChunk(chunk, callback);
    else if (callback) process.nextTick(callback);
  }

  /** Early releases of Node 20 throw where a head is sent after the client's reset, and a first write sends one. */
  #dropIfReset(): boolean {
    const { stream } = this.response;
    const wasReset = stream.closed && !stream.headersSent;
    if (wasReset) stream.destroy();
    return wasReset;
  }

  get #mayHaveBody(): boolean {
    const { req, statusCode } = this.response;
    return req.method !== 'HEAD' && !WITHOUT_CONTENT.has(statusCode);
  }
}

/** The values under each lower-case name. */
function fieldsOf(headers: RawHeaders): Map<string, string[]> {
  const fields = new Map<string, string[]>();
  forEachHeader(headers, (name, value) => {
    validateHeaderValue(name, value);
    const lowerName = name.toLowerCase();
    const values = fields.get(lowerName);
    if (values) values.push(trimmed(value));
    else fields.set(lowerName, [trimmed(value)]);
  });
  return fields;
}

/** RFC 9113, section 8.2.1: white space at either end makes the response malformed. `trim` would also cut byte A0. */
function trimmed(value: string): string {
  let [start, end] = [0, value.length];
  while (start < end && value.charCodeAt(start) <= 32) start++;
  while (start < end && value.charCodeAt(end - 1) <= 32) end--;
  return value.slice(start, end);
}
