import { formatLocation } from '../text/source.js';
import type { Outcome } from '../http/exchange.js';
import type { IncomingRequest } from '../http/request.js';
import type { Clock } from '../telemetry/clock.js';
import { combinedLine } from '../telemetry/combined-log.js';
import type { Log } from '../telemetry/log.js';

export interface LoggedRequest extends IncomingRequest {
  readonly id: string;
  readonly outcome: Outcome;
  readonly client: { readonly address: string };
  readonly origin?: URL;
}

const MAX_LOGGED_TEXT = 2000;
/** nginx's number for a client that left before the response. */
const CLIENT_LEFT = 499;

/** Tickets and tokens travel in the query, and an absolute URL may hold a password. */
function withoutSecrets(url: string | undefined): string | undefined {
  const cut = url?.replace(/[?#].*/s, '');
  return (cut?.startsWith('/') ? cut : cut?.replace(/^(\w+:\/\/)[^/]*@/, '$1'))?.slice(0, MAX_LOGGED_TEXT);
}

/** One line when the response is over. */
export function logWhenDone({ request, response, id, outcome, client, origin }: LoggedRequest, log: Log): void {
  const startedAt = performance.now();
  response.onClose(() => {
    const fields = {
      request: id,
      site: origin?.origin,
      address: client.address,
      method: request.method,
      path: withoutSecrets(request.url),
      status: response.status ?? CLIENT_LEFT,
      ms: Math.round((performance.now() - startedAt) * 10) / 10,
      user: outcome.user,
      decision: outcome.decision,
      rule: outcome.rule && formatLocation(outcome.rule),
      reason: outcome.reason,
    };
    log.info(fields, 'request');
  });
}

/** The same in Apache's combined format. */
export function logCombinedWhenDone(
  { request, response, outcome, client }: LoggedRequest,
  log: Log,
  clock: Clock,
): void {
  const receivedAt = clock();
  response.onClose(() => {
    const { method, url, httpVersion, headers } = request;
    const status = response.status ?? CLIENT_LEFT;
    // Node drops a body that is written for these.
    const hasNoBody = method === 'HEAD' || status === 204 || status === 304;
    log.plain(
      combinedLine({
        address: client.address,
        user: outcome.account ?? outcome.user,
        receivedAt,
        requestLine: `${method} ${withoutSecrets(url) ?? '-'} HTTP/${httpVersion}`,
        status,
        bytes: hasNoBody ? 0 : response.bodyBytes,
        referer: withoutSecrets(headers.referer),
        userAgent: headers['user-agent']?.slice(0, MAX_LOGGED_TEXT),
      }),
    );
  });
}
