import type { Exchange } from '../../http/exchange.js';
import { headerValues, withoutHeaders } from '../../http/raw-headers.js';
import type { ResponseWriter } from '../../http/response/writer.js';

/** What a browser asks permission to send. */
export interface Preflight {
  readonly method: string;
  readonly headers: string;
}

export function readPreflight({ method, request: { headers } }: Exchange): Preflight | undefined {
  const asked = headers['access-control-request-method'];
  if (method !== 'OPTIONS' || asked === undefined) return undefined;
  return { method: asked, headers: headers['access-control-request-headers'] ?? '' };
}

/** Grants nothing by itself: the request that follows is authorised like any other, and may bring no cookies. */
export function respondToPreflight({ response, outcome }: Exchange, origin: string, preflight: Preflight): void {
  outcome.decision = 'preflight';
  const headers = {
    'Access-Control-Allow-Origin': origin,
    'Access-Control-Allow-Methods': preflight.method,
    ...(preflight.headers && { 'Access-Control-Allow-Headers': preflight.headers }),
    'Access-Control-Max-Age': '600',
    'Cache-Control': 'no-store',
  };
  response.writeHead(204, Object.entries(headers).flat());
  response.end();
}

/** Lets the origin's scripts read the response, whoever writes it. */
export function allowOrigin(response: ResponseWriter, origin: string): void {
  response.addFilter(({ status, headers }) => {
    // In place of the app's own, since browsers refuse a response that names two origins.
    const kept = withoutHeaders(headers, ['access-control-allow-origin', 'access-control-allow-credentials']);
    if (headerValues(kept, 'access-control-expose-headers').length === 0)
      kept.push('Access-Control-Expose-Headers', '*');
    return { status, headers: ['Vary', 'Origin, Authorization', ...kept, 'Access-Control-Allow-Origin', origin] };
  });
}
