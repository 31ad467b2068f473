import type { Allowed } from '../../access/decision.js';
import type { HeaderList } from '../../apache/resources.js';
import type { Exchange } from '../../http/exchange.js';
import type { Validators } from './conditional.js';
import { withoutHeaders } from '../../http/raw-headers.js';
import { responseHeadersForClient } from '../response-headers.js';
import { mediaTypeOf } from './media-types.js';

/** A file's headers, with the response directives of its .htaccess files applied, and without those that frame the body. */
export function fileHeaders(
  { origin }: Exchange,
  { responseDirectives, restricted, mount }: Allowed,
  status: number,
  { file, etag, lastModified }: Validators & { file: string },
  modifiedAt: number,
): string[] {
  const validators: HeaderList = [
    ['ETag', etag],
    ['Last-Modified', lastModified],
    ['Accept-Ranges', 'bytes'],
  ];
  const { type, withCharset } = mediaTypeOf(file, mount.settings);
  const contentType = responseDirectives?.contentType(type, withCharset) ?? withCharset;
  const usual: HeaderList = [
    ...(contentType ? [['Content-Type', contentType] as const] : []),
    ['X-Content-Type-Options', 'nosniff'],
    ...(status < 400 ? validators : []),
  ];
  const wanted = responseDirectives?.headers(usual, status, modifiedAt) ?? usual;
  const flat = withoutHeaders(wanted.flat(), ['content-length', 'content-range']);
  // The browser must revalidate, so that after signing out it cannot show the pages that it has cached.
  const statesLifetime = wanted.some(([name]) => /^(cache-control|expires)$/i.test(name));
  if (restricted && !statesLifetime) flat.push('Cache-Control', 'no-cache');
  return responseHeadersForClient(flat, origin).headers;
}
