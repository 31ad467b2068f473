import { hasInvalidCharacter, isToken } from '../../../http/field-syntax.js';
import type { RawHeaders } from '../../../http/raw-headers.js';
import { detached, memoise, memoiseWeakly } from '../../../text/memoise.js';
import type { UpstreamRequest } from '../transport.js';

const TARGET = /^[\x21-\x7e\x80-\xff]+$/;
/** RFC 9110, section 8.6: with these, even an empty body has a length. */
const METHODS_WITH_BODY = new Set(['POST', 'PUT', 'PATCH', 'QUERY', 'PROPFIND', 'PROPPATCH']);
const CACHED_NAMES = 2000;

export const isTarget = (target: string): boolean => TARGET.test(target);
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

/** The header that says where the request's body ends. */
export function framingHeader({ method, body }: UpstreamRequest): [name: string, value: string] | undefined {
  if (!body) return METHODS_WITH_BODY.has(method) ? ['Content-Length', '0'] : undefined;
  return body.length === undefined ? ['Transfer-Encoding', 'chunked'] : ['Content-Length', String(body.length)];
}

function framingLine(request: UpstreamRequest): string {
  const header = framingHeader(request);
  return header ? `\r\n${header[0]}: ${header[1]}` : '';
}

/** The request line and the headers, one byte in each character. Throws if HTTP cannot express the request. */
export function requestHead(request: UpstreamRequest, keepsAlive: boolean): string {
  const { method, target, headers, identity, upgrade } = request;
  if (!isMethod(method) || !isTarget(target)) throw new Error("the request's method or target is not valid HTTP");
  const connection =
    upgrade !== undefined
      ? fieldLines(['Connection', 'upgrade', 'Upgrade', upgrade])
      : keepsAlive
        ? '\r\nConnection: keep-alive'
        : '\r\nConnection: close';
  const fields = fieldLines(headers) + (identity ? identityLines(identity) : '');
  return `${method} ${target} HTTP/1.1${fields}${connection}${framingLine(request)}\r\n\r\n`;
}
