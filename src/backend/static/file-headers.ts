import type { Allowed } from '../../access/decision.js';
import type { HeaderList } from '../../apache/contract.js';
import type { Exchange } from '../../http/exchange.js';
import type { Validators } from './conditional.js';
import { withoutNames } from '../../http/hop-by-hop.js';
import { outgoingHead } from '../response-headers.js';

/** A file's headers, as its .htaccess files want them and less those that frame the body. */
export function presentHeaders(
  { origin }: Exchange,
  { responseDirectives, restricted }: Allowed,
  status: number,
  { type, etag, lastModified }: Validators & { type: string },
  modifiedAt: number,
): string[] {
  const validators: HeaderList = [
    ['ETag', etag],
    ['Last-Modified', lastModified],
    ['Accept-Ranges', 'bytes'],
  ];
  const usual: HeaderList = [
    ['Content-Type', responseDirectives?.contentType(type) ?? type],
    ['X-Content-Type-Options', 'nosniff'],
    ...(status < 400 ? validators : []),
  ];
  const wanted = responseDirectives?.headers(usual, status, modifiedAt) ?? usual;
  const flat = withoutNames(wanted.flat(), ['content-length', 'content-range']);
  // The browser asks again each time, so that signing out also closes the pages that it has seen.
  const statesLifetime = wanted.some(([name]) => /^(cache-control|expires)$/i.test(name));
  if (restricted && !statesLifetime) flat.push('Cache-Control', 'no-cache');
  return outgoingHead(flat, { privacy: restricted ? 'private' : 'public', origin }).headers;
}
