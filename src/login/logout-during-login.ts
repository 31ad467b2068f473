import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import type { StoredSession } from '../session/repository.js';
import { revocationKeysOf } from '../session/search.js';
import { reportRefusedLogin } from './prepare-session.js';
import type { LoginContext, LogoutCheckpoint } from './provider.js';

export class LoggedOutError extends HttpError {
  constructor() {
    super(403, 'You were signed out while you were signing in.', {
      title: 'Signed out',
      reason: 'a logout or revocation arrived during the sign-in',
    });
  }
}

/**
 * Refuses a login, and ends its session, if a logout or revocation arrived while it was in progress. Call it after the
 * session is stored and linked, and before anyone gets its token. A session that is not stored has an empty id.
 */
export async function refuseIfLoggedOutMeanwhile(
  exchange: Exchange,
  session: StoredSession,
  { cursor, keys }: LogoutCheckpoint,
  context: LoginContext,
): Promise<void> {
  const { sessions } = context.services;
  const { id, record } = session;
  const found = await sessions.repository.logouts.since(cursor, [
    ...keys,
    ...record.logoutKeys,
    ...revocationKeysOf(record),
  ]);
  if (found === 'not announced') return;
  if (id) await sessions.end([session]);
  if (found === 'unknown') {
    throw new HttpError(503, 'Your sign-in could not be completed just now. Try again in a moment.', {
      reason: 'the store cannot tell whether a logout arrived during this sign-in',
    });
  }
  // The logout may have come before this ticket was linked to the browser's earlier sessions.
  const ticketKeys = record.logoutKeys.slice(-1);
  if ((await sessions.repository.logouts.since(cursor, ticketKeys)) === 'announced')
    await sessions.logOutTickets(ticketKeys, exchange.id);
  const error = new LoggedOutError();
  reportRefusedLogin(exchange, record.subject, error.reason, context);
  throw error;
}
