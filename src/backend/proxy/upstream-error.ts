import { HttpError } from '../../http/http-error.js';
import type { TransportError } from '../transports/transport.js';

/** The one place that turns a transport's error into a status. */
export function upstreamError({ kind, cause }: TransportError, upstream: string): HttpError {
  // The client's body failed, and the upstream did nothing wrong.
  if (cause instanceof HttpError) return cause;
  const details = { reason: `upstream ${upstream}`, cause };
  if (kind === 'invalid-request') return new HttpError(400, 'This request cannot be passed on.', details);
  return kind === 'timeout'
    ? new HttpError(504, 'The site took too long to respond. Try again in a moment.', details)
    : new HttpError(502, 'The site is not responding. Try again in a moment.', details);
}
