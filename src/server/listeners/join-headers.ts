import type { IncomingHttpHeaders } from 'node:http';
import type { RawHeaders } from '../../http/raw-headers.js';
import { memoise } from '../../text/memoise.js';

/** Of these, Node's `IncomingMessage.headers` keeps only the first. */
const FIRST_ONLY = new Set(
  `age authorization content-length content-type etag expires from host if-modified-since if-unmodified-since
  last-modified location max-forwards proxy-authorization referer retry-after server user-agent`.split(/\s+/),
);
const CACHED_NAMES = 2000;

const lowerCase = memoise(CACHED_NAMES, (name) => name.toLowerCase());

/**
 * A request's headers by name, the same over HTTP/1.1 and HTTP/2. Node's own object has another shape for each order
 * of headers, and V8 compiles the pipeline anew for each. Over HTTP/2 it also drops repeats that the app would get.
 */
export function joinHeaders(rawHeaders: RawHeaders): IncomingHttpHeaders {
  // eslint-disable-next-line @typescript-eslint/no-unsafe-assignment -- TypeScript types an empty object as `any`.
  const joined: Record<string, string> = Object.create(null);
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = lowerCase(rawHeaders[index] ?? '');
    const value = rawHeaders[index + 1] ?? '';
    if (name.startsWith(':')) continue;
    const earlier = joined[name];
    if (earlier === undefined) joined[name] = value;
    else if (!FIRST_ONLY.has(name)) joined[name] = `${earlier}${name === 'cookie' ? ';' : ','} ${value}`;
  }
  return joined;
}
