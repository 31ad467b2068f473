import type { ServerResponse } from 'node:http';
import type { Exchange } from '../../http/exchange.js';

/** The headers that a preflight asks to send, or nothing if the request is no preflight. */
export function preflightHeaders({ method, request: { headers } }: Exchange): string | undefined {
  const isPreflight = method === 'OPTIONS' && headers['access-control-request-method'] !== undefined;
  return isPreflight ? (headers['access-control-request-headers'] ?? '') : undefined;
}

/** Grants nothing by itself: the request that follows is judged like any other, and may bring no cookies. */
export function answerPreflight(exchange: Exchange, origin: string, askedHeaders: string): void {
  const { request, response, outcome } = exchange;
  outcome.decision = 'preflight';
  response.writeHead(204, {
    'Access-Control-Allow-Origin': origin,
    'Access-Control-Allow-Methods': request.headers['access-control-request-method'],
    ...(askedHeaders && { 'Access-Control-Allow-Headers': askedHeaders }),
    'Access-Control-Max-Age': '600',
    'Cache-Control': 'no-store',
  });
  response.end();
}

/** Lets the origin's scripts read the response, whoever writes it. */
export function shareResponse(response: ServerResponse, origin: string): void {
  response.setHeader('Vary', 'Origin, Authorization');
  const writeHead = response.writeHead.bind(response);
  // At the last moment, so as to replace the app's own: browsers refuse an answer that names two origins.
  response.writeHead = ((...head: Parameters<typeof writeHead>) => {
    response.setHeader('Access-Control-Allow-Origin', origin);
    response.removeHeader('Access-Control-Allow-Credentials');
    if (!response.hasHeader('Access-Control-Expose-Headers')) response.setHeader('Access-Control-Expose-Headers', '*');
    return writeHead(...head);
  }) as typeof writeHead;
}
