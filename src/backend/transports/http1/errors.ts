import { errorCode } from '../../../text/describe-error.js';
import { TransportError, type TransportErrorKind } from '../transport.js';

const ERROR_KINDS = new Map<string | undefined, TransportErrorKind>([
  ['UND_ERR_INVALID_ARG', 'invalid-request'],
  ['ETIMEDOUT', 'timeout'],
  ['UND_ERR_SOCKET', 'connection-lost'],
  ['ECONNRESET', 'connection-lost'],
  ['EPIPE', 'connection-lost'],
]);

export const asTransportError = (error: Error): TransportError =>
  error instanceof TransportError ? error : new TransportError(ERROR_KINDS.get(errorCode(error)) ?? 'other', error);
