import type { EventEmitter } from 'node:events';
import type { OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { memoise } from '../../text/memoise.js';
import { hasInvalidCharacter, isToken, trimWhitespace } from '../field-syntax.js';
import { forEachHeader, type RawHeaders } from '../raw-headers.js';
import { WriteAllowance } from './write-allowance.js';
import { ResponseWriter, type Latin1 } from './writer.js';

/** These lose their meaning when joined with commas. */
const KEPT_APART = new Set(['set-cookie', 'www-authenticate']);
/** Node ends the stream with the headers of these. */
const WITHOUT_CONTENT = new Set([204, 205, 304]);
const CACHED_NAMES = 2000;

/** Takes what an HTTP/1.1 response takes, where Node's HTTP/2 stream would drop it, throw, or be reset. */
export class Http2Writer extends ResponseWriter {
  readonly connection: EventEmitter;
  #mayHaveBody: boolean;
  #trailers: RawHeaders = [];

  constructor(
    private readonly stream: ServerHttp2Stream,
    method: string,
  ) {
    super(stream);
    // A stream has no session once it has been destroyed.
    this.connection = stream.session ?? stream;
    this.#mayHaveBody = method !== 'HEAD';
  }

  get isClientGone(): boolean {
    return this.stream.destroyed;
  }

  get writeAllowance(): WriteAllowance | undefined {
    const { session } = this.stream;
    return session && WriteAllowance.of(session);
  }

  writeContinue(): void {
    this.writeInterim(100, []);
  }

  writeInterim(status: number, headers: RawHeaders): void {
    if (!this.#dropIfReset()) this.stream.additionalHeaders(Object.assign(fieldsOf(headers), { ':status': status }));
  }

  addTrailers(trailers: RawHeaders): void {
    this.#trailers = trailers;
  }

  protected override sendChunks(chunks: readonly Buffer[], isLast: boolean, onWritten: () => void): void {
    if (this.#dropIfReset()) return;
    if (this.#mayHaveBody) super.sendChunks(chunks, isLast, onWritten);
    else process.nextTick(onWritten);
  }

  protected override sendEnd(body: Buffer | Latin1 | undefined): void {
    if (!this.#dropIfReset() && this.#mayHaveBody) super.sendEnd(body);
  }

  abort(): void {
    this.stream.destroy(new Error('the response broke off'));
  }

  protected sendHead(status: number, headers: RawHeaders): boolean {
    const { stream } = this;
    if (this.#dropIfReset()) return false;
    if (status > 599) throw new Error(`the status ${status} cannot be sent over HTTP/2`);
    const fields = fieldsOf(headers);
    fields[':status'] = status;
    if (WITHOUT_CONTENT.has(status)) delete fields['content-length'];
    const mayHaveBody = this.#mayHaveBody && !WITHOUT_CONTENT.has(status);
    // Waiting costs a frame and a turn of the event loop.
    const waitForTrailers = mayHaveBody && fields['content-length'] === undefined;
    stream.respond(fields, { waitForTrailers });
    this.#mayHaveBody = mayHaveBody;
    if (waitForTrailers) stream.once('wantTrailers', () => stream.sendTrailers(fieldsOf(this.#trailers)));
    return true;
  }

  /** Node throws where a head is sent after the client's reset, and a first write sends one. */
  #dropIfReset(): boolean {
    const { stream } = this;
    if (stream.closed && !stream.headersSent) stream.destroy();
    return stream.destroyed;
  }
}

const fieldName = memoise(CACHED_NAMES, (name) => {
  if (!isToken(name)) throw new Error("a response header's name is not valid HTTP");
  return name.toLowerCase();
});

function fieldsOf(headers: RawHeaders): OutgoingHttpHeaders {
  const fields: Record<string, string | string[]> = {};
  Object.setPrototypeOf(fields, null);
  forEachHeader(headers, (written, untrimmed) => {
    const name = fieldName(written);
    if (hasInvalidCharacter(untrimmed)) throw new Error(`the response header ${name} holds an invalid character`);
    if (name === 'connection') return;
    // RFC 9113, section 8.2.1: white space at either end makes the response malformed.
    const [earlier, value] = [fields[name], trimWhitespace(untrimmed)];
    if (earlier === undefined) fields[name] = value;
    else if (KEPT_APART.has(name)) fields[name] = [earlier, value].flat();
    // Node refuses a list for many names.
    else if (earlier !== value) fields[name] = `${String(earlier)}, ${value}`;
  });
  return fields;
}
