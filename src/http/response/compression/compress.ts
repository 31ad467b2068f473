// `compress`: gzip and Brotli for text, as the last step before a response is sent.
import { hasInvalidCharacter, isToken, listMembers } from '../../field-syntax.js';
import { headerValues, indexOfHeader, withoutHeaders, type RawHeaders } from '../../raw-headers.js';
import type { IncomingRequest } from '../../request.js';
import type { Latin1, ResponseSink } from '../writer.js';
import { acceptedCodings, CODINGS, type Coding } from './codings.js';
import { restoreTags, tagFor, withTagFor } from './entity-tags.js';
import { StreamEncoder, type Closable } from './stream-encoder.js';

/** The headers would cost more than is saved. */
const MIN_BYTES = 256;
/** A whole body up to this size takes about a millisecond, which is not worth a trip to the thread pool. */
const MAX_BYTES_AT_ONCE = 32 * 1024;
const TEXT =
  /^(text\/(?!event-stream)|application\/(x-)?(json|ndjson|javascript|ecmascript|xml|yaml)\s*(;|$)|[^;]+\+(json|xml)\s*(;|$))/i;
/** A digest would no longer match. */
const FORBIDS_ENCODING = ['content-encoding', 'content-md5', 'digest', 'content-digest', 'repr-digest'];
const NOTHING = Buffer.alloc(0);

const ignore = (): void => undefined;
const forbidsChange = (cacheControl = ''): boolean => /\bno-transform\b/i.test(cacheControl);

/** Compresses whichever response this request gets, if that and the client are suited to it. */
export function compressResponse({ request, response }: IncomingRequest): void {
  const { headers, method } = request;
  const accepted = acceptedCodings(headers['accept-encoding'] ?? '');
  const wantsOriginal = headers.range !== undefined || forbidsChange(headers['cache-control']);
  const offer: Offer = {
    coding: wantsOriginal ? undefined : accepted[0],
    accepted,
    cachedTags: headers['if-none-match'] ?? '',
    isHead: method === 'HEAD',
  };
  // A cache must not be told that its copy is good for a client that cannot decode it.
  restoreTags(request, 'if-none-match', accepted);
  restoreTags(request, 'if-match', CODINGS);
  response.encodeWith((sink) => new Compressor(offer, sink, response));
}

/** What the request says about compression. */
interface Offer {
  readonly coding: Coding | undefined;
  readonly accepted: readonly Coding[];
  /** `If-None-Match`, as the client sent it. */
  readonly cachedTags: string;
  readonly isHead: boolean;
}

interface Head {
  readonly status: number;
  readonly headers: string[];
  readonly reason: string;
  readonly coding: Coding;
}

class Compressor implements ResponseSink {
  /** Held until the body starts, which is in the same turn of the event loop. Only that shows whether it is tiny. */
  #head: Head | undefined;
  #encoder: StreamEncoder | undefined;

  constructor(
    private readonly offer: Offer,
    private readonly sink: ResponseSink,
    private readonly response: Closable,
  ) {}

  sendHead(status: number, original: string[], reason: string): boolean {
    const { offer, sink } = this;
    if (status === 304) return sink.sendHead(status, notModifiedHeaders(original, offer), reason);
    if (!isCompressible(status, original)) return sink.sendHead(status, original, reason);
    const headers = withVary(original);
    const { coding } = offer;
    // An invalid head must throw now, while an error page can take its place.
    if (!coding || status === 206 || !isValid(headers)) return sink.sendHead(status, headers, reason);
    if (offer.isHead) return sink.sendHead(status, encodedHeaders(headers, coding), reason);
    if (this.response.isClientGone) return sink.sendHead(status, headers, reason);
    this.#head = { status, headers, reason, coding };
    return true;
  }

  write(chunks: readonly Buffer[], isLast: boolean, onWritten: () => void): void {
    if (!this.#head && !this.#encoder) return this.sink.write(chunks, isLast, onWritten);
    const bytes = chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
    const body = this.#head ? this.#start(this.#head, bytes, isLast) : bytes;
    if (this.#encoder) this.#encoder.write(body, isLast, onWritten);
    else this.sink.write([body], isLast, onWritten);
  }

  end(body: Buffer | Latin1 | undefined): void {
    if (!this.#head && !this.#encoder) return this.sink.end(body);
    this.write([typeof body === 'string' ? Buffer.from(body, 'latin1') : (body ?? NOTHING)], true, ignore);
  }

  /** Sends the head. Returns the first bytes, compressed unless there is now an encoder or they are to stay as they are. */
  #start({ status, headers, reason, coding }: Head, bytes: Buffer, isWhole: boolean): Buffer {
    const { sink } = this;
    this.#head = undefined;
    if (isWhole && bytes.length >= MIN_BYTES && bytes.length <= MAX_BYTES_AT_ONCE) {
      const body = coding.compress(bytes);
      // A response without a length may have trailers.
      const length = indexOfHeader(headers, 'content-length') < 0 ? [] : ['Content-Length', String(body.length)];
      sink.sendHead(status, [...encodedHeaders(headers, coding), ...length], reason);
      return body;
    }
    if (!isWhole || bytes.length >= MIN_BYTES) this.#encoder = StreamEncoder.open(coding, sink, this.response);
    sink.sendHead(status, this.#encoder ? encodedHeaders(headers, coding) : headers, reason);
    // The head must not wait for the thread pool: the body may break off before that has done anything.
    if (this.#encoder) sink.write([NOTHING], false, ignore);
    return bytes;
  }
}

function isCompressible(status: number, headers: RawHeaders): boolean {
  const [length] = headerValues(headers, 'content-length');
  if (status < 200 || status === 204 || status === 205 || status === 416 || status > 599) return false;
  if (status !== 206 && Number(length) < MIN_BYTES) return false;
  return isUnencodedText(headers);
}

const isUnencodedText = (headers: RawHeaders): boolean =>
  TEXT.test(headerValues(headers, 'content-type').at(-1) ?? '') &&
  !forbidsChange(headerValues(headers, 'cache-control').join()) &&
  FORBIDS_ENCODING.every((name) => indexOfHeader(headers, name) < 0);

const isValid = (headers: RawHeaders): boolean =>
  headers.every((text, index) => (index % 2 === 0 ? isToken(text) : !hasInvalidCharacter(text)));

function withVary(headers: string[]): string[] {
  const stated = headerValues(headers, 'vary');
  if (listMembers(stated.join()).some((name) => name === 'accept-encoding' || name === '*')) return headers;
  return [...withoutHeaders(headers, ['vary']), 'Vary', [...stated, 'Accept-Encoding'].join(', ')];
}

const encodedHeaders = (headers: RawHeaders, coding: Coding): string[] => [
  ...withTagFor(withoutHeaders(headers, ['content-length', 'accept-ranges']), coding),
  'Content-Encoding',
  coding.name,
];

/** A 304 names the copy that the client has. An app's need not say what type that has, so it may vary. */
function notModifiedHeaders(headers: string[], { accepted, cachedTags }: Offer): string[] {
  const tag = headerValues(headers, 'etag')[0]?.replace(/^W\//, '');
  const cached = tag === undefined ? undefined : accepted.find((coding) => cachedTags.includes(tagFor(tag, coding)));
  if (cached) return withVary(withTagFor(headers, cached));
  return indexOfHeader(headers, 'content-type') < 0 || isUnencodedText(headers) ? withVary(headers) : headers;
}
