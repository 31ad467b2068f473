// The records that a web server sends, by the FastCGI specification, sections 3 and 5. Text has one byte in each character.
import type { CgiVariables } from '../cgi/variables.js';
import type { BodyFraming } from '../http1/upload.js';

export const RECORD = { beginRequest: 1, endRequest: 3, params: 4, stdin: 5, stdout: 6, stderr: 7 } as const;
export const [VERSION, HEADER_LENGTH] = [1, 8];
const MAX_CONTENT = 0xffff;

const header = (type: number, requestId: number, length: number): string =>
  String.fromCharCode(VERSION, type, requestId >> 8, requestId & 0xff, length >> 8, length & 0xff, 0, 0);

/** The role is responder. The second has the flag `FCGI_KEEP_CONN`. */
const [BEGIN, BEGIN_AND_KEEP] = ['\0\x01\0\0\0\0\0\0', '\0\x01\x01\0\0\0\0\0'];

const SHORT_LENGTHS = Array.from({ length: 0x80 }, (_, length) => String.fromCharCode(length));

const encodeLength = ({ length }: string): string =>
  SHORT_LENGTHS[length] ?? String.fromCharCode(0x80, (length >> 16) & 0xff, (length >> 8) & 0xff, length & 0xff);

/** The content of each `FCGI_PARAMS` record. PHP-FPM cannot read a pair that spans two. */
export function encodeParams(variables: CgiVariables): string[] {
  const contents: string[] = [];
  // Adding the many short strings together would leave V8 a tree of them to copy at each collection.
  let parts: string[] = [];
  let bytes = 0;
  for (let index = 0; index < variables.length; index += 2) {
    const name = variables[index] ?? '';
    const value = variables[index + 1] ?? '';
    const nameLength = encodeLength(name);
    const valueLength = encodeLength(value);
    const size = nameLength.length + valueLength.length + name.length + value.length;
    if (size > MAX_CONTENT) throw new Error(`the variable ${name.slice(0, 100)} is over ${MAX_CONTENT} bytes`);
    if ((bytes += size) > MAX_CONTENT) {
      contents.push(parts.join(''));
      [parts, bytes] = [[], size];
    }
    parts.push(nameLength, valueLength, name, value);
  }
  contents.push(parts.join(''));
  return contents;
}

/** All that comes before the body. With no body, the whole request. */
export function requestRecords(params: readonly string[], id: number, keepsOpen: boolean, hasBody: boolean): string {
  let records = header(RECORD.beginRequest, id, BEGIN.length) + (keepsOpen ? BEGIN_AND_KEEP : BEGIN);
  for (const content of params) records += header(RECORD.params, id, content.length) + content;
  return records + header(RECORD.params, id, 0) + (hasBody ? '' : header(RECORD.stdin, id, 0));
}

/** A request with a body is the first on its connection. */
export const STDIN: BodyFraming = {
  write(socket, chunk) {
    for (let at = 0; at < chunk.length; at += MAX_CONTENT) {
      const content = chunk.subarray(at, at + MAX_CONTENT);
      socket.write(header(RECORD.stdin, 1, content.length), 'latin1');
      socket.write(content);
    }
  },
  end: header(RECORD.stdin, 1, 0),
};
