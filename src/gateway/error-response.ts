import { sendJson, sendPage, type ResponseHeaders } from '../pages/layout.js';
import { errorPage, type ErrorMessage } from '../pages/messages.js';
import type { IncomingRequest, Outcome } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { isBackground } from '../http/request-kind.js';
import { StoreError } from '../store/store.js';
import type { Log } from '../telemetry/log.js';
import { describeError } from '../text/describe-error.js';

type Asked = IncomingRequest & { readonly id: string };

/** A page for a person, JSON for a script. `summary` stands for a message that holds markup. */
export function sendErrorResponse(
  asked: Asked,
  notice: Omit<ErrorMessage, 'requestId'> & { summary?: string },
  headers?: ResponseHeaders,
): void {
  const { status, message, summary } = notice;
  if (isBackground(asked))
    sendJson(asked.response, status, { error: summary ?? message, request_id: asked.id }, headers);
  else sendPage(asked.response, status, errorPage({ ...notice, requestId: asked.id }), headers);
}

/** Ends a request that went wrong, and logs what the visitor is not told. */
export function failRequest(asked: Asked & { readonly outcome: Outcome }, error: unknown, log: Log): void {
  const failure = asFailure(error);
  const { status, message, details, reason } = failure;
  asked.outcome.reason = reason;
  const fields = { request: asked.id, status, reason };
  if (status >= 500)
    log.error(status === 500 && error instanceof Error ? { ...fields, stack: error.stack } : fields, 'request failed');
  else if (details.reason) log.warn(fields, 'request refused');

  try {
    // A cut connection, so that half a body never looks whole.
    if (asked.response.headersSent) cut(asked);
    else sendErrorResponse(asked, { status, message, title: details.title, actions: details.actions }, details.headers);
  } catch (second) {
    log.error({ request: asked.id, reason: describeError(second) }, 'an error page could not be sent');
    asked.response.destroy();
  }
}

function cut({ request, response }: IncomingRequest): void {
  // Without chunks, as for HTTP/1.0, an orderly close would be the end of the body.
  const endsByClosing = request.httpVersion === '1.0' && !('encrypted' in request.socket);
  if (endsByClosing && !request.socket.destroyed) request.socket.resetAndDestroy();
  else response.destroy(request.httpVersionMajor === 2 ? new Error('the answer broke off') : undefined);
}

function asFailure(error: unknown): HttpError {
  if (error instanceof HttpError) return error;
  const reason = describeError(error);
  return error instanceof StoreError
    ? new HttpError(503, 'Sign-ins cannot be checked or saved just now. Try again in a moment.', {
        reason,
        headers: { 'Retry-After': '5' },
      })
    : new HttpError(500, 'The gateway met a fault that it did not expect.', { reason });
}
