import { hasInvalidCharacter, isToken } from '../../../http/field-syntax.js';
import type { RawHeaders } from '../../../http/raw-headers.js';
import { detached, memoise, memoiseWeakly } from '../../../text/memoise.js';
import type { UpstreamRequest } from '../transport.js';

const TARGET = /^[\x21-\x7e\x80-\xff]+$/;
/** RFC 9110, section 8.6: with these, even an empty body has a length. */
const METHODS_WITH_BODY = new Set(['POST', 'PUT', 'PATCH', 'QUERY', 'PROPFIND', 'PROPPATCH']);
const CACHED_NAMES = 2000;

const isMethod = memoise(CACHED_NAMES, isToken);
/** Empty for an invalid name. Each piece of the head costs an allocation, so the pieces are few. */
const lineStart = memoise(CACHED_NAMES, (name) => (isToken(name) ? detached(`\r\n${name}: `) : ''));

/** Each line has the line ending before it. */
function fieldLines(headers: RawHeaders): string {
  let lines = '';
  for (let index = 0; index < headers.length; index += 2) {
    const start = lineStart(headers[index] ?? '');
    const value = headers[index + 1] ?? '';
    if (start === '' || hasInvalidCharacter(value)) throw new Error('a request header is not valid HTTP');
    lines += start + value;
  }
  return lines;
}

/** A session sends the same list with each request, and it can be long. */
const identityLines = memoiseWeakly((headers: RawHeaders) => detached(fieldLines(headers)));

function framingLine({ method, body }: UpstreamRequest): string {
  if (!body) return METHODS_WITH_BODY.has(method) ? '\r\nContent-Length: 0' : '';
  return body.length === undefined ? '\r\nTransfer-Encoding: chunked' : `\r\nContent-Length: ${body.length}`;
}

/** The request line and the headers, one byte in each character. Throws if HTTP cannot express the request. */
export function requestHead(request: UpstreamRequest, keepsAlive: boolean): string {
  const { method, target, headers, identity, upgrade } = request;
  if (!isMethod(method) || !TARGET.test(target)) throw new Error("the request's method or target is not valid HTTP");
  const connection =
    upgrade !== undefined
      ? fieldLines(['Connection', 'upgrade', 'Upgrade', upgrade])
      : keepsAlive
        ? '\r\nConnection: keep-alive'
        : '\r\nConnection: close';
  const fields = fieldLines(headers) + (identity ? identityLines(identity) : '');
  return `${method} ${target} HTTP/1.1${fields}${connection}${framingLine(request)}\r\n\r\n`;
}
