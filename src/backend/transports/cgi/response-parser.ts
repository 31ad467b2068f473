// A script's output, by RFC 3875, section 6.
import fresh from 'fresh';
import { trimWhitespace } from '../../../http/field-syntax.js';
import { forEachHeader, headerValues, type RawHeaders } from '../../../http/raw-headers.js';
import { memoise } from '../../../text/memoise.js';
import { FieldSection } from '../http1/field-section.js';
import { MalformedResponse } from '../http1/malformed-response.js';
import type { ResponseHandler, UpstreamRequest } from '../transport.js';

/** In bytes. */
const MAX_HEAD = 64 * 1024;
/** So many bytes are decoded at once, which is much quicker than a line at a time. */
const HEAD_WINDOW = 512;
const STATUS = /^([2-9]\d\d)(?:[ \t]+(.*))?$/s;
const CACHED_NAMES = 2000;

const roleOf = memoise(CACHED_NAMES, (name) => {
  if (/^status$/i.test(name)) return 'status';
  if (/^(etag|last-modified)$/i.test(name)) return 'validator';
  // Scripts get these wrong, and the runner says where the body ends. Apache ignores them too.
  return /^(content-length|transfer-encoding)$/i.test(name) ? 'framing' : 'other';
});

export class CgiResponseParser {
  #state: 'head' | 'body' | 'discarded body' = 'head';
  readonly #section = new FieldSection();
  #partialLine = '';
  #headBytes = 0;
  /** Of the whole output, if that is known. */
  #outputBytes: number | undefined;

  constructor(
    private readonly request: UpstreamRequest,
    private readonly listener: Pick<ResponseHandler, 'onHead' | 'onData'>,
  ) {}

  get hasHead(): boolean {
    return this.#state !== 'head';
  }

  /** Throws a `MalformedResponse`. */
  parse(bytes: Buffer): void {
    let at = 0;
    while (at < bytes.length && !this.hasHead) at = this.#readLines(bytes, at);
    if (at < bytes.length && this.#state === 'body') this.listener.onData(at === 0 ? bytes : bytes.subarray(at));
  }

  /** As `parse`. A whole response is given its length, which is cheaper to send than chunks. */
  parseFirst(chunks: readonly Buffer[], isWhole: boolean): void {
    if (isWhole) this.#outputBytes = chunks.reduce((sum, { length }) => sum + length, 0);
    for (const chunk of chunks) this.parse(chunk);
  }

  #readLines(bytes: Buffer, start: number): number {
    const text = bytes.toString('latin1', start, start + HEAD_WINDOW);
    let at = 0;
    while (at < text.length && !this.hasHead) {
      const lineFeedAt = text.indexOf('\n', at);
      const next = lineFeedAt < 0 ? text.length : lineFeedAt + 1;
      if ((this.#headBytes += next - at) > MAX_HEAD)
        throw new MalformedResponse(`its headers are over ${MAX_HEAD} bytes`);
      const line = this.#partialLine + text.slice(at, lineFeedAt < 0 ? next : lineFeedAt);
      this.#partialLine = lineFeedAt < 0 ? line : '';
      if (lineFeedAt >= 0) this.#takeLine(line.endsWith('\r') ? line.slice(0, -1) : line);
      at = next;
    }
    return start + at;
  }

  #takeLine(line: string): void {
    if (line === '') return this.#onHead();
    const isStatusLine = line.startsWith('HTTP/') && isNonParsed(this.request);
    this.#section.add(isStatusLine ? line.replace(/^HTTP\/1\.\d /, 'Status: ') : line);
  }

  #onHead(): void {
    const { request } = this;
    const headers: string[] = [];
    const found: { status?: string; hasValidator?: boolean } = {};
    this.#section.finish();
    forEachHeader(this.#section.fields, (name, value) => {
      const role = roleOf(name);
      if (role === 'status') found.status = value;
      else if (role !== 'framing') headers.push(name, value);
      if (role === 'validator') found.hasValidator = true;
    });
    const usual = request.context?.script?.defaultStatus;
    const [status, reason] =
      found.status === undefined
        ? [usual ?? (found.hasValidator && isNotModified(request, headers) ? 304 : 200), '']
        : readStatus(found.status);
    this.#state = request.method === 'HEAD' || status === 204 || status === 304 ? 'discarded body' : 'body';
    if (this.#state === 'body' && this.#outputBytes !== undefined)
      headers.push('Content-Length', String(this.#outputBytes - this.#headBytes));
    this.listener.onHead(status, headers, reason);
  }
}

function readStatus(value: string): [status: number, reason: string] {
  const [, status, reason = ''] = STATUS.exec(value) ?? [];
  if (!status) throw new MalformedResponse('its Status is not a number from 200 to 999');
  return [Number(status), trimWhitespace(reason)];
}

/** RFC 3875, section 5: such a script writes an HTTP status line. Apache knows it by its name. */
const isNonParsed = ({ context }: UpstreamRequest): boolean =>
  context?.script?.variables.some(([name, value]) => name === 'SCRIPT_FILENAME' && /\/nph-[^/]*$/.test(value)) ?? false;

/** Apache evaluates a conditional request for a script that sets no status. */
function isNotModified({ method, headers }: UpstreamRequest, responseHeaders: RawHeaders): boolean {
  const pick = (from: RawHeaders, ...names: string[]): Record<string, string> =>
    Object.fromEntries(names.map((name) => [name, headerValues(from, name).join(', ')]));
  return (
    (method === 'GET' || method === 'HEAD') &&
    fresh(pick(headers, 'if-none-match', 'if-modified-since'), pick(responseHeaders, 'etag', 'last-modified'))
  );
}
