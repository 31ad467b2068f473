import { unescape } from 'node:querystring';
import { decodeLatin1 } from '../http/latin1-path.js';
import { targetText } from '../http/target.js';
import type { AccessRequest } from './decision.js';

/**
 * The Apache engine escapes a redirect's path as UTF-8, which to the app is another name than the client's Latin-1.
 * So each segment that comes from the request gets the client's escapes back, unless that leads to the request itself.
 */
export function withClientEscapes(location: string, { target, origin: site }: AccessRequest): string {
  const written = new Map(
    target.rawPath
      .split('/')
      .map((segment) => [decodeLatin1(segment), segment] as const)
      .filter(([name]) => /[^\0-\x7f]/.test(name)),
  );
  const [, origin = '', path = '', rest = ''] = /^([^/?#]*\/\/[^/?#]*)?([^?#]*)(.*)$/s.exec(location) ?? [];
  const restored = origin + path.replace(/[^/]+/g, (segment) => written.get(unescape(segment)) ?? segment) + rest;
  return restored.replace(/#.*/s, '') === site.origin + targetText(target) ? location : restored;
}
