// RFC 9110, section 7.6.2: OPTIONS and TRACE may limit how many proxies they pass.
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import { withoutHeaders, type RawHeaders } from '../../http/raw-headers.js';

const ALLOW = 'GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS';

/** The headers for the next hop. Returns nothing if casgate is the last one, and has responded. */
export function applyMaxForwards({ method, request, response }: Exchange, headers: RawHeaders): RawHeaders | undefined {
  const value = method === 'OPTIONS' || method === 'TRACE' ? request.headers['max-forwards'] : undefined;
  if (value === undefined) return headers;
  if (!/^\d+$/.test(String(value))) throw new HttpError(400, 'Max-Forwards must be a whole number.');
  const hops = Math.min(Number(value), 2 ** 31);
  if (hops > 0) return [...withoutHeaders(headers, ['max-forwards']), 'Max-Forwards', String(hops - 1)];
  // A response to TRACE repeats the request, cookies and all.
  if (method === 'TRACE')
    throw new HttpError(405, 'The gateway does not echo requests.', { headers: { Allow: ALLOW } });
  response.writeHead(200, ['Allow', ALLOW, 'Content-Length', '0']);
  response.end();
  return undefined;
}
