import type { ServerResponse } from 'node:http';

/** More than this is not worth the copy. */
export const SHORT_BODY = 4096;

/** Ends a response whose headers have not left yet. Node has a quick way for a single string, and `end` misses it. */
export function endWith(response: ServerResponse, body: Buffer | undefined): void {
  const isOneWrite = response.req.httpVersionMajor === 1 && !response.chunkedEncoding;
  if (!body || body.length > SHORT_BODY || !isOneWrite) return void response.end(body);
  response.cork();
  response.write(body.toString('latin1'), 'latin1');
  response.uncork();
  response.end();
}
