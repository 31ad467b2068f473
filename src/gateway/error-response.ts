import type { SendFileOptions } from '../backend/static/send-file.js';
import { sendJson, sendPage, type ResponseHeaders } from '../pages/layout.js';
import { errorPage, type ErrorMessage } from '../pages/messages.js';
import type { Exchange, Outcome } from '../http/exchange.js';
import type { IncomingRequest } from '../http/request.js';
import { HttpError } from '../http/http-error.js';
import { isBackground } from '../http/request-kind.js';
import { StoreError } from '../store/store.js';
import type { Log } from '../telemetry/log.js';
import { describeError } from '../text/describe-error.js';
import type { Services } from './services.js';

type NumberedRequest = IncomingRequest & { readonly id: string };
type FailedRequest = NumberedRequest & { readonly outcome: Outcome };

/** Sends an HTML error page to browsers, and JSON to scripts. In JSON, `summary` replaces a message with markup. */
export function sendErrorResponse(
  incoming: NumberedRequest,
  content: Omit<ErrorMessage, 'requestId'> & { summary?: string },
  headers?: ResponseHeaders,
): void {
  const { status, message, summary } = content;
  if (isBackground(incoming))
    sendJson(incoming.response, status, { error: summary ?? message, request_id: incoming.id }, headers);
  else sendPage(incoming.response, status, errorPage({ ...content, requestId: incoming.id }), headers);
}

/** Ends a request that went wrong, and logs what the visitor is not told. */
export function failRequest(incoming: FailedRequest, error: unknown, log: Log): void {
  logFailure(incoming, error, log);
  sendFailure(incoming, error, log);
}

export function logFailure(incoming: FailedRequest, error: unknown, log: Log): void {
  const { status, details, reason } = asHttpError(error);
  incoming.outcome.reason = reason;
  const fields = { request: incoming.id, status, reason };
  if (status >= 500)
    log.error(status === 500 && error instanceof Error ? { ...fields, stack: error.stack } : fields, 'request failed');
  else if (details.reason) log.warn(fields, 'request refused');
}

export function sendFailure(incoming: NumberedRequest, error: unknown, log: Log): void {
  const { status, message, details } = asHttpError(error);
  try {
    if (incoming.response.headersSent) incoming.response.abort();
    else
      sendErrorResponse(incoming, { status, message, title: details.title, actions: details.actions }, details.headers);
  } catch (second) {
    log.error({ request: incoming.id, reason: describeError(second) }, 'an error page could not be sent');
    incoming.response.close();
  }
}

export const sendFileOptions = (
  exchange: Exchange,
  { files, log }: Services,
  errorStatus?: number,
): SendFileOptions => ({
  files,
  errorStatus,
  onError: (error) => failRequest(exchange, error, log),
});

export function asHttpError(error: unknown): HttpError {
  if (error instanceof HttpError) return error;
  const reason = describeError(error);
  return error instanceof StoreError
    ? new HttpError(503, 'Sign-ins cannot be checked or saved just now. Try again in a moment.', {
        reason,
        headers: { 'Retry-After': '5' },
      })
    : new HttpError(500, 'The gateway met a fault that it did not expect.', { reason });
}
