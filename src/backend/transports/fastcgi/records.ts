// The records that a web server sends, by the FastCGI specification, sections 3 and 5. Text has one byte in each character.
import type { CgiVariables } from '../cgi/variables.js';
import type { BodyFraming } from '../http1/upload.js';

export const RECORD = { beginRequest: 1, endRequest: 3, params: 4, stdin: 5, stdout: 6, stderr: 7 } as const;
export const [VERSION, HEADER_LENGTH] = [1, 8];
/** A connection carries one request. */
export const REQUEST_ID = 1;
const MAX_CONTENT = 0xffff;

const header = (type: number, length: number): string =>
  String.fromCharCode(VERSION, type, 0, REQUEST_ID, length >> 8, length & 0xff, 0, 0);

/** The role is responder, and `FCGI_KEEP_CONN` is not set. */
const BEGIN_REQUEST = header(RECORD.beginRequest, 8) + '\0\x01\0\0\0\0\0\0';
const END_OF_PARAMS = header(RECORD.params, 0);
const END_OF_STDIN = header(RECORD.stdin, 0);

const encodeLength = (length: number): string =>
  length < 0x80 ? String.fromCharCode(length) : String.fromCharCode(0x80, 0, length >> 8, length & 0xff);

/** All that comes before the body. PHP-FPM cannot read a pair that spans two records. */
export function requestRecords(variables: CgiVariables): string {
  let records = BEGIN_REQUEST;
  let pairs = '';
  for (const [name, value] of variables) {
    const pair = encodeLength(name.length) + encodeLength(value.length) + name + value;
    if (pair.length > MAX_CONTENT) throw new Error(`the variable ${name.slice(0, 100)} is over ${MAX_CONTENT} bytes`);
    if (pairs.length + pair.length > MAX_CONTENT) {
      records += header(RECORD.params, pairs.length) + pairs;
      pairs = '';
    }
    pairs += pair;
  }
  return records + header(RECORD.params, pairs.length) + pairs + END_OF_PARAMS;
}

export const STDIN: BodyFraming = {
  write(socket, chunk) {
    for (let at = 0; at < chunk.length; at += MAX_CONTENT) {
      const content = chunk.subarray(at, at + MAX_CONTENT);
      socket.write(header(RECORD.stdin, content.length), 'latin1');
      socket.write(content);
    }
  },
  end: END_OF_STDIN,
};
