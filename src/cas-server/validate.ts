import { sendText } from '../pages/layout.js';
import type { Exchange, Handler } from './exchange.js';
import { grantProxy } from './proxy.js';
import { CasFailure, serviceResponseHandler, type Fields } from './service-response.js';
import { sfuAuthorisation, type SfuFields } from './sfu.js';
import type { Ticket } from './tickets.js';

interface Endpoint {
  proxyTickets?: boolean;
  attributes?: boolean;
}

function validateTicket(exchange: Exchange, { proxyTickets }: Endpoint): Ticket & { sfuFields: SfuFields } {
  const { tickets, sessions } = exchange.realm;
  const id = exchange.parameter('ticket') ?? '';
  const service = exchange.parameter('service');
  const ticket = tickets.consume(id);
  if (!id || !service) throw new CasFailure('INVALID_REQUEST', 'Both service and ticket are required.');
  if (!ticket || !sessions.isLive(ticket.session)) {
    throw new CasFailure('INVALID_TICKET', 'The ticket is unknown, used or expired.');
  }
  if (ticket.service !== service) throw new CasFailure('INVALID_SERVICE', 'The ticket was issued for another service.');
  if (ticket.proxies.length > 0 && !proxyTickets) {
    throw new CasFailure('INVALID_TICKET_SPEC', 'This endpoint takes no proxy tickets.');
  }
  if (exchange.has('renew') && !ticket.fromNewLogin) {
    throw new CasFailure('INVALID_TICKET', 'The ticket came from single sign-on, and renew was asked for.');
  }
  const sfuFields = sfuAuthorisation(exchange, ticket.session.user);
  if (!sfuFields) throw new CasFailure('INVALID_TICKET_SPEC', 'Nothing in allow matches this person.');
  tickets.recordLogin(id, ticket);
  return { ...ticket, sfuFields };
}

function attributesOf({ session, fromNewLogin }: Ticket, { authtype }: SfuFields): Fields {
  return {
    authenticationDate: [new Date(session.authenticatedAt).toISOString()],
    longTermAuthenticationRequestTokenUsed: ['false'],
    isFromNewLogin: [String(fromNewLogin)],
    ...Object.fromEntries(session.user.attributes),
    ...(authtype && { authtype: [authtype] }),
  };
}

/** Ticket validation in CAS 2.0 and 3.0. */
export const validationHandler = (endpoint: Endpoint): Handler =>
  serviceResponseHandler('authentication', async (exchange) => {
    const { sfuFields, ...ticket } = validateTicket(exchange, endpoint);
    return {
      user: ticket.session.user.name,
      ...sfuFields,
      attributes: endpoint.attributes ? attributesOf(ticket, sfuFields) : undefined,
      proxyGrantingTicket: await grantProxy(exchange, ticket),
      proxies: ticket.proxies.length > 0 ? ticket.proxies : undefined,
    };
  });

/** Ticket validation in CAS 1.0, whose response is plain text. */
export function validateCas1(exchange: Exchange): void {
  let body = 'no\n\n';
  try {
    body = `yes\n${validateTicket(exchange, {}).session.user.name}\n`;
  } catch (error) {
    if (!(error instanceof CasFailure)) throw error;
    exchange.realm.log.info({ code: error.code, reason: error.message }, 'authentication refused');
  }
  sendText(exchange.response, 200, 'text/plain', body);
}
