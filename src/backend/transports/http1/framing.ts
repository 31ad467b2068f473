// RFC 9112, sections 6.3 and 9.3: where a response's body ends, and whether another response may follow it.
import { listMembers } from '../../../http/field-syntax.js';
import { withoutHeaders, type RawHeaders } from '../../../http/raw-headers.js';
import type { FieldSection } from './field-section.js';
import { MalformedResponse } from './malformed-response.js';
import type { StatusLine } from './status-line.js';

export type Compression = 'gzip' | 'deflate';

export interface ResponseHead {
  readonly status: number;
  readonly reason: string;
  /** With one `Content-Length` at most, which is true. */
  readonly headers: RawHeaders;
  readonly bodyLength: number | 'chunked' | 'until close';
  /** A transfer coding that is still to be removed from the body. */
  readonly compression: Compression | undefined;
  /** The upstream keeps the connection open, and there is no doubt where this response ends. */
  readonly isPersistent: boolean;
  /** The value of `Keep-Alive`. */
  readonly keepAlive: string | undefined;
}

const PLAIN_LENGTH = /^(?:0|[1-9]\d{0,14})$/;
const COMPRESSIONS = new Map<string, Compression>([
  ['gzip', 'gzip'],
  ['x-gzip', 'gzip'],
  ['deflate', 'deflate'],
]);

export function readHead(line: StatusLine, section: FieldSection, isForHeadRequest: boolean): ResponseHead {
  const { status, reason, isHttp10 } = line;
  const { contentLength, transferEncoding, keepAlive } = section;
  let headers: RawHeaders = section.fields;
  let bodyLength: ResponseHead['bodyLength'] = 'until close';
  let compression: Compression | undefined;
  let isInDoubt = section.isAmbiguous;

  if (status === 204 || status === 304) {
    bodyLength = 0;
    // An app that states a body here may go on to send it.
    isInDoubt ||= transferEncoding !== undefined || (contentLength ?? '0') !== '0';
    if (contentLength !== undefined) headers = withoutLength(headers);
  } else if (transferEncoding !== undefined) {
    if (!isForHeadRequest) ({ bodyLength, compression } = readCodings(transferEncoding));
    // Damage to a compressed body shows only after its end has been read.
    isInDoubt ||= compression !== undefined || isHttp10 || contentLength !== undefined;
    if (contentLength !== undefined) {
      // The coding overrides the length, but two faults are one too many.
      readLength(contentLength);
      headers = withoutLength(headers);
    }
  } else if (contentLength !== undefined && PLAIN_LENGTH.test(contentLength)) {
    bodyLength = Number(contentLength);
  } else if (contentLength !== undefined) {
    bodyLength = readLength(contentLength);
    headers = [...withoutLength(headers), 'Content-Length', String(bodyLength)];
  }
  if (isForHeadRequest) bodyLength = 0;

  const isPersistent = !isInDoubt && bodyLength !== 'until close' && keepsAlive(isHttp10, section.connection);
  return { status, reason, headers, bodyLength, compression, isPersistent, keepAlive };
}

const withoutLength = (headers: RawHeaders): string[] => withoutHeaders(headers, ['content-length']);

/** The same number may be stated several times. */
export function readLength(value: string): number {
  const lengths = new Set(listMembers(value).map((length) => length.replace(/^0+(?=\d)/, '')));
  const [length = ''] = lengths;
  if (![...lengths].every((text) => PLAIN_LENGTH.test(text))) {
    throw new MalformedResponse('its Content-Length is not a number of up to 15 digits');
  }
  if (lengths.size > 1) throw new MalformedResponse('it has two different values of Content-Length');
  return Number(length);
}

function readCodings(value: string): Pick<ResponseHead, 'bodyLength' | 'compression'> {
  if (value === 'chunked') return { bodyLength: 'chunked', compression: undefined };
  const codings = listMembers(value).filter((coding) => coding !== '');
  const isChunked = codings.at(-1) === 'chunked';
  // RFC 2616 had `identity`, which changes nothing.
  const [other, ...more] = (isChunked ? codings.slice(0, -1) : codings).filter((coding) => coding !== 'identity');
  const compression = other === undefined ? undefined : COMPRESSIONS.get(other);
  if (more.length > 0 || (other !== undefined && !compression)) {
    throw new MalformedResponse('its Transfer-Encoding is not gzip or deflate, then chunked, each at most once');
  }
  return { bodyLength: isChunked ? 'chunked' : 'until close', compression };
}

function keepsAlive(isHttp10: boolean, connection: string | undefined): boolean {
  if (connection === undefined) return !isHttp10;
  if (connection === 'keep-alive') return true;
  const options = listMembers(connection);
  return !options.includes('close') && (!isHttp10 || options.includes('keep-alive'));
}
