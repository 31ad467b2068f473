import { unescape } from 'node:querystring';
import { decodeLatin1 } from '../http/latin1-path.js';
import type { Target } from '../http/target.js';

/**
 * The Apache engine escapes a redirect's path as UTF-8, which to the app is another name than the client's Latin-1.
 * So each segment that comes from the request gets the client's escapes back.
 */
export function withClientEscapes(location: string, { rawPath }: Target): string {
  const written = new Map(
    rawPath
      .split('/')
      .map((segment) => [decodeLatin1(segment), segment] as const)
      .filter(([name]) => /[^\0-\x7f]/.test(name)),
  );
  const [, origin = '', path = '', rest = ''] = /^([^/?#]*\/\/[^/?#]*)?([^?#]*)(.*)$/s.exec(location) ?? [];
  return origin + path.replace(/[^/]+/g, (segment) => written.get(unescape(segment)) ?? segment) + rest;
}
