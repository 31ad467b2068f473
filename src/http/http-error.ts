import { describeError } from '../text/describe-error.js';

export interface HttpErrorDetails {
  /** For the log only: it may name files, hosts and causes. */
  reason?: string;
  cause?: unknown;
  title?: string;
  /** Links that lead on from the error page. */
  actions?: readonly { label: string; href: string }[];
  headers?: Readonly<Record<string, string>>;
}

/** Ends a request with an error page. The message is written for the visitor. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly details: HttpErrorDetails = {},
  ) {
    super(message);
  }

  /** All that is known, for the log. */
  get reason(): string {
    const { reason, cause } = this.details;
    return [reason, cause !== undefined && describeError(cause)].filter(Boolean).join(': ') || this.message;
  }
}
