import { Http2ServerRequest, type IncomingHttpHeaders } from 'node:http2';

/** Of these, `IncomingMessage.headers` keeps only the first. */
const FIRST_ONLY = new Set(
  `age authorization content-length content-type etag expires from host if-modified-since if-unmodified-since
  last-modified location max-forwards proxy-authorization referer retry-after server user-agent`.split(/\s+/),
);

/**
 * Has the `headers` that the same request has over HTTP/1.1. Node's own include the pseudo-headers, lack `host`, and
 * drop the repeats of more names, so that a rule would miss a value that the app gets.
 */
export class Request extends Http2ServerRequest {
  #headers: IncomingHttpHeaders | undefined;

  static {
    // Node's types declare a field where the class has an accessor.
    Object.defineProperty(this.prototype, 'headers', {
      get(this: Request) {
        return (this.#headers ??= joinHeaders(this));
      },
    });
  }
}

function joinHeaders({ rawHeaders, authority }: Http2ServerRequest): IncomingHttpHeaders {
  const joined = new Map<string, string>();
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const [name = '', value = ''] = [rawHeaders[index], rawHeaders[index + 1]];
    if (name.startsWith(':')) continue;
    const earlier = joined.get(name);
    if (earlier === undefined) joined.set(name, value);
    else if (!FIRST_ONLY.has(name)) joined.set(name, `${earlier}${name === 'cookie' ? ';' : ','} ${value}`);
  }
  return { host: authority, ...Object.fromEntries(joined) };
}
