/** Of OpenSSL's thread, code, library, function, reason and source file, only the reason is of use to an operator. */
const OPENSSL_RECORD = /\b[\dA-F]{8,16}:error:[\dA-F]{8}:SSL routines:\w*:([^:\n]+):.*\n?/g;

/** An error and its causes on one line, for a log or a terminal. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // A connection tried on several addresses fails with an empty message of its own.
  if (error instanceof AggregateError && !error.message) return error.errors.map(describeError).join('; ');
  const code = errorCode(error);
  const message = error.message.replace(OPENSSL_RECORD, 'TLS failed: $1');
  const own = code && !message.includes(code) ? `${message} (${code})` : message;
  return error.cause === undefined ? own : `${own}: ${describeError(error.cause)}`;
}

export const errorCode = (error: unknown): string | undefined =>
  error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
