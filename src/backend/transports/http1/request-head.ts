import { hasInvalidCharacter, isToken } from '../../../http/field-syntax.js';
import type { RawHeaders } from '../../../http/raw-headers.js';
import { memoise, memoiseWeakly } from '../../../text/memoise.js';
import type { UpstreamRequest } from '../transport.js';

const TARGET = /^[\x21-\x7e\x80-\xff]+$/;
/** RFC 9110, section 8.6: with these, even an empty body has a length. */
const METHODS_WITH_BODY = new Set(['POST', 'PUT', 'PATCH', 'QUERY', 'PROPFIND', 'PROPPATCH']);
const CACHED_NAMES = 2000;

const isValidName = memoise(CACHED_NAMES, isToken);

function fieldLines(headers: RawHeaders): string {
  let lines = '';
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    const value = headers[index + 1] ?? '';
    if (!isValidName(name) || hasInvalidCharacter(value)) throw new Error('a request header is not valid HTTP');
    lines += `${name}: ${value}\r\n`;
  }
  return lines;
}

/** A session sends the same list with each request, and it can be long. Joined anew, the text is one piece in memory. */
const identityLines = memoiseWeakly((headers: RawHeaders) =>
  Buffer.from(fieldLines(headers), 'latin1').toString('latin1'),
);

function framingLine({ method, body }: UpstreamRequest): string {
  if (!body) return METHODS_WITH_BODY.has(method) ? 'Content-Length: 0\r\n' : '';
  return body.length === undefined ? 'Transfer-Encoding: chunked\r\n' : `Content-Length: ${body.length}\r\n`;
}

/** The request line and the headers, one byte in each character. Throws if HTTP cannot express the request. */
export function requestHead(request: UpstreamRequest, keepsAlive: boolean): string {
  const { method, target, headers, identity, upgrade } = request;
  if (!isValidName(method) || !TARGET.test(target)) throw new Error("the request's method or target is not valid HTTP");
  const connection =
    upgrade !== undefined
      ? fieldLines(['Connection', 'upgrade', 'Upgrade', upgrade])
      : keepsAlive
        ? 'Connection: keep-alive\r\n'
        : 'Connection: close\r\n';
  const fields = fieldLines(headers) + (identity ? identityLines(identity) : '');
  return `${method} ${target} HTTP/1.1\r\n${fields}${connection}${framingLine(request)}\r\n`;
}
