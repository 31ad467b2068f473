import type { ScriptResource } from '../../apache/resources.js';
import { headerValues, indexOfHeader } from '../../http/raw-headers.js';
import type { ResponseHead } from '../../http/response/writer.js';

/**
 * The `Location` of a script that leaves the redirect to the server (RFC 3875, sections 6.2.2 and 6.2.3). PHP sets 302
 * itself, so a page of PHP's that has status 200 means it, and Apache passes that on.
 */
export function redirectOf({ status, headers }: ResponseHead, { handler }: ScriptResource): string | undefined {
  if (status !== 200 || handler === 'wsgi' || indexOfHeader(headers, 'location') < 0) return undefined;
  if (handler === 'php' && indexOfHeader(headers, 'content-type') >= 0) return undefined;
  return headerValues(headers, 'location').at(-1);
}
