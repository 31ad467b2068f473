import { formatLocation } from '../text/source.js';
import type { Outcome } from '../http/exchange.js';
import type { IncomingRequest } from '../http/request.js';
import type { Log } from '../telemetry/log.js';

export interface LoggedRequest extends IncomingRequest {
  readonly id: string;
  readonly outcome: Outcome;
  readonly client: { readonly address: string };
  readonly origin?: URL;
}

const MAX_LOGGED_PATH = 2000;

/** One line when the response is over. The query is left out, since tickets and tokens travel there. */
export function logWhenDone({ request, response, id, outcome, client, origin }: LoggedRequest, log: Log): void {
  const startedAt = performance.now();
  response.onClose(() => {
    const fields = {
      request: id,
      site: origin?.origin,
      address: client.address,
      method: request.method,
      path: request.url?.slice(0, MAX_LOGGED_PATH).replace(/[?#].*/s, ''),
      // nginx's number for a client that left before the response.
      status: response.status ?? 499,
      ms: Math.round((performance.now() - startedAt) * 10) / 10,
      user: outcome.user,
      decision: outcome.decision,
      rule: outcome.rule && formatLocation(outcome.rule),
      reason: outcome.reason,
    };
    log.info(fields, 'request');
  });
}
