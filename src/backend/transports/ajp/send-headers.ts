import { hasInvalidCharacter, isToken, trimWhitespace } from '../../../http/field-syntax.js';
import { headerValues, withoutHeaders, type RawHeaders } from '../../../http/raw-headers.js';
import { readLength } from '../http1/framing.js';
import { MalformedResponse } from '../http1/malformed-response.js';

/** From 0xA001 on. */
const CODED_NAMES = [
  'Content-Type',
  'Content-Language',
  'Content-Length',
  'Date',
  'Last-Modified',
  'Location',
  'Set-Cookie',
  'Set-Cookie2',
  'Servlet-Engine',
  'Status',
  'WWW-Authenticate',
];
const [FIRST_CODE, NULL_LENGTH] = [0xa001, 0xffff];

export interface AjpHead {
  readonly status: number;
  readonly reason: string;
  /** Valid HTTP, with one `Content-Length` at most. */
  readonly headers: RawHeaders;
  readonly contentLength: number | undefined;
}

class PayloadReader {
  #at = 0;

  constructor(private readonly payload: Buffer) {}

  get isAtEnd(): boolean {
    return this.#at === this.payload.length;
  }

  integer(): number {
    return this.payload.readUInt16BE(this.#skip(2));
  }

  string(length = this.integer()): string {
    if (length === NULL_LENGTH) return '';
    const start = this.#skip(length + 1);
    if (this.payload[start + length] !== 0) throw new MalformedResponse('a string does not end with NUL');
    return this.payload.toString('latin1', start, start + length);
  }

  /** Returns where the skipped bytes start. */
  #skip(length: number): number {
    if (this.#at + length > this.payload.length) throw new MalformedResponse('its headers go past their packet');
    return (this.#at += length) - length;
  }
}

/** Reads what follows the type of a SEND_HEADERS packet. */
export function readSendHeaders(payload: Buffer): AjpHead {
  const reader = new PayloadReader(payload);
  const status = reader.integer();
  if (status < 100 || status > 999 || status === 101) throw new MalformedResponse(`its status is ${status}`);
  const message = trimWhitespace(reader.string());
  // Tomcat has no reason phrases, and sends the number again.
  const reason = hasInvalidCharacter(message) || message === String(status) ? '' : message;
  const headers: string[] = [];
  for (let left = reader.integer(); left > 0; left--) headers.push(...readHeader(reader));
  if (!reader.isAtEnd) throw new MalformedResponse('more bytes follow its last header');

  const lengths = headerValues(headers, 'content-length');
  if (lengths.length === 0) return { status, reason, headers, contentLength: undefined };
  const contentLength = readLength(lengths.join());
  const withLength = [...withoutHeaders(headers, ['content-length']), 'Content-Length', String(contentLength)];
  return { status, reason, headers: withLength, contentLength };
}

function readHeader(reader: PayloadReader): [name: string, value: string] {
  const codeOrLength = reader.integer();
  const name = codeOrLength >> 8 === 0xa0 ? CODED_NAMES[codeOrLength - FIRST_CODE] : reader.string(codeOrLength);
  if (name === undefined || !isToken(name)) throw new MalformedResponse('a header has an invalid name');
  const value = trimWhitespace(reader.string());
  if (hasInvalidCharacter(value)) {
    throw new MalformedResponse(`its ${name.slice(0, 100)} header holds a control character`);
  }
  return [name, value];
}
