import { HttpError, type HttpErrorDetails } from '../../http/http-error.js';

/** An `HttpError` with the `errcode` that Matrix clients expect. */
export class MatrixError extends HttpError {
  constructor(
    status: number,
    readonly errcode: `M_${string}`,
    message: string,
    details?: HttpErrorDetails,
  ) {
    super(status, message, details);
  }
}

export const MAX_USER_ID_LENGTH = 255;

/** Matrix's "mapping from other character sets", in the form that keeps letter case. It is reversible, so is unique. */
export function matrixUserId(user: string, serverName: string): string {
  const localpart = Buffer.from(user)
    .toString('latin1')
    .replace(/[^a-z0-9./+-]/g, (byte) =>
      /[A-Z_]/.test(byte) ? `_${byte.toLowerCase()}` : `=${Buffer.from(byte, 'latin1').toString('hex')}`,
    );
  return `@${localpart}:${serverName}`;
}
