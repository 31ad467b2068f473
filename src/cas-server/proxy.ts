import { isPlainHttp } from '../config/schema/values.js';
import { describeError } from '../text/describe-error.js';
import type { Exchange } from './exchange.js';
import { CasFailure, serviceResponseHandler } from './service-response.js';
import { withParameters } from './services.js';
import { randomTicket, type Ticket } from './tickets.js';

const MAX_CHAIN = 10;

/** If the validation request names a callback, sends it a proxy-granting ticket and returns the ticket's IOU. */
export async function grantProxy(
  exchange: Exchange,
  { service, session, proxies }: Ticket,
): Promise<string | undefined> {
  const { findService, callbacks, tickets, speaksSfu } = exchange.realm;
  const callback = (speaksSfu ? exchange.parameter('proxyCallbackUrl') : undefined) ?? exchange.parameter('pgtUrl');
  if (callback === undefined) return undefined;
  if (!findService(service)?.proxy) throw new CasFailure('UNAUTHORIZED_SERVICE_PROXY', 'This service may not proxy.');
  if (proxies.length >= MAX_CHAIN) {
    throw new CasFailure('UNAUTHORIZED_SERVICE_PROXY', `A chain has at most ${MAX_CHAIN} proxies.`);
  }
  if (!findService(callback)?.proxy || isPlainHttp(new URL(callback))) {
    throw new CasFailure(
      'INVALID_PROXY_CALLBACK',
      'The callback must be a service that may proxy, on https or loopback.',
    );
  }

  const [id, pgtIou] = [randomTicket('PGT'), randomTicket('PGTIOU')];
  const outcome = await callbacks
    .send(withParameters(callback, { [speaksSfu ? 'pgtID' : 'pgtId']: id, pgtIou }))
    .catch(describeError);
  if (outcome !== 200) throw new CasFailure('INVALID_PROXY_CALLBACK', `The callback did not respond 200: ${outcome}.`);
  tickets.proxyGrants.set(id, { session, proxies: [callback, ...proxies] });
  return pgtIou;
}

/** `/proxy`: issues a proxy ticket to the holder of a proxy-granting ticket. */
export const proxy = serviceResponseHandler('proxy', (exchange) => {
  const { findService, sessions, tickets } = exchange.realm;
  const [id, service] = [exchange.parameter('pgt'), exchange.parameter('targetService')];
  if (!id || !service) throw new CasFailure('INVALID_REQUEST', 'Both pgt and targetService are required.');
  const grant = tickets.proxyGrants.get(id);
  if (!grant || !sessions.isLive(grant.session)) {
    throw new CasFailure('INVALID_TICKET', 'The proxy-granting ticket is unknown, or its session has ended.');
  }
  if (!findService(service)) throw new CasFailure('UNAUTHORIZED_SERVICE', 'The target is not on the list of services.');
  return { proxyTicket: tickets.issue({ ...grant, service, fromNewLogin: false }) };
});
