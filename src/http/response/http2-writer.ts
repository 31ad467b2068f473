import { validateHeaderValue } from 'node:http';
import { Http2ServerResponse, type OutgoingHttpHeaders } from 'node:http2';

type HeaderValue = number | string | readonly string[];
type WriteCallback = (error: Error) => void;

/** These lose their meaning when joined with commas. */
const KEPT_APART = /^(set-cookie|www-authenticate)$/i;
/** Node ends the stream with the headers of these. */
const WITHOUT_CONTENT = new Set([204, 205, 304]);

/** RFC 9113, section 8.2.1: white space at either end of a value makes the response malformed. */
function fieldValue(name: string, value: number | string): string {
  const text = String(value);
  validateHeaderValue(name, text);
  let [start, end] = [0, text.length];
  while (start < end && text.charCodeAt(start) <= 32) start++;
  while (start < end && text.charCodeAt(end - 1) <= 32) end--;
  return text.slice(start, end);
}

/** Takes what an HTTP/1.1 response takes, where Node's own would drop it, throw, or reset the stream. */
export class Response extends Http2ServerResponse {
  override setHeader(name: string, value: HeaderValue): void {
    if (name.toLowerCase() === 'connection') return;
    if (typeof value !== 'object') return super.setHeader(name, fieldValue(name, value));
    const values = value.map((item) => fieldValue(name, item));
    // Node refuses a list for many names.
    super.setHeader(name, KEPT_APART.test(name) ? values : [...new Set(values)].join(', '));
  }

  override appendHeader(name: string, value: string | string[]): void {
    if (!this.hasHeader(name)) return this.setHeader(name, value);
    if (!KEPT_APART.test(name)) return this.setHeader(name, [this.getHeader(name), value].flat());
    for (const item of [value].flat()) super.appendHeader(name, fieldValue(name, item));
  }

  /** A list holds names and values in turn. Either form replaces what was set under the same names. */
  override writeHead(status: number, headers: OutgoingHttpHeaders | readonly string[] | string = {}): this {
    // Early releases of Node 20 throw once the client has reset the stream.
    if (this.stream.closed) return this;
    if (typeof headers === 'string') throw new TypeError('HTTP/2 has no reason phrase');
    const fields = isList(headers) ? pairsOf(headers) : Object.entries(headers);
    for (const [name] of fields) if (this.hasHeader(name)) this.removeHeader(name);
    for (const [name, value] of fields) {
      if (value !== undefined) this.appendHeader(name, typeof value === 'number' ? String(value) : value);
    }
    if (WITHOUT_CONTENT.has(status)) this.removeHeader('content-length');
    return super.writeHead(status);
  }

  /** Discards the body of a response that may have none. */
  override write(chunk: string | Uint8Array, second?: BufferEncoding | WriteCallback, third?: WriteCallback): boolean {
    const [encoding, done] = typeof second === 'function' ? [undefined, second] : [second, third];
    const mayHaveBody = this.req.method !== 'HEAD' && !WITHOUT_CONTENT.has(this.statusCode);
    if (mayHaveBody) return super.write(chunk, encoding ?? 'utf8', done);
    if (done) process.nextTick(done);
    return true;
  }
}

const isList = (headers: object): headers is readonly string[] => Array.isArray(headers);

const pairsOf = (flat: readonly string[]): (readonly [string, string | undefined])[] =>
  flat.flatMap((name, index) => (index % 2 === 0 ? [[name, flat[index + 1]] as const] : []));
