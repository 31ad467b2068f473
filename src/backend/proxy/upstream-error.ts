import { HttpError } from '../../http/http-error.js';
import { errorCode } from '../../text/describe-error.js';

/** The one place that turns a transport error into a status. */
export function upstreamFailure(cause: Error, upstream: string): HttpError {
  // The client's body failed, and the upstream did nothing wrong.
  if (cause instanceof HttpError) return cause;
  const details = { reason: `upstream ${upstream}`, cause };
  const code = errorCode(cause) ?? '';
  if (code === 'UND_ERR_INVALID_ARG') return new HttpError(400, 'This request cannot be passed on.', details);
  return /TIMEOUT|ETIMEDOUT/.test(code)
    ? new HttpError(504, 'The site took too long to answer. Try again in a moment.', details)
    : new HttpError(502, 'The site is not answering. Try again in a moment.', details);
}

/** What a pooled connection gives when the app closed it just as it was used again. */
export const isDroppedConnection = (error: Error): boolean =>
  ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'].includes(errorCode(error) ?? '');
