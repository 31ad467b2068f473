import type { Exchange } from '../../http/exchange.js';
import { logoutKey } from '../../session/record.js';
import type { Session } from '../../session/session-cache.js';
import { reportLogin, type PreparedSession } from '../prepare-session.js';
import { confirmLogin } from '../confirm-login.js';
import type { LoginContext } from '../provider.js';

/** Long enough for the app to call its own back ends while it answers. */
const GRANT_LIFETIME = 5 * 60_000;

/** The session of one request that brought its own ticket. It is stored only if something will need to find it. */
export async function directSession(
  exchange: Exchange,
  admitted: PreparedSession,
  context: LoginContext,
): Promise<Session> {
  const { settings: site, services } = context;
  const { sessions } = services;
  const mayStream = exchange.upgrade !== undefined || /event-stream/.test(exchange.request.headers.accept ?? '');
  const lifetime = mayStream ? admitted.record.lifetime : { idle: GRANT_LIFETIME, max: GRANT_LIFETIME };
  const record = { ...admitted.record, lifetime };

  // For Apereo this ticket takes the place of those that opened the person's earlier streams at this path.
  const streamsKey = logoutKey(
    'streams',
    JSON.stringify([site.id, record.provider, record.subject, exchange.target.path]),
  );
  const [ticketKey] = record.logoutKeys;
  if (ticketKey && (await sessions.ledger.hasSessions(streamsKey)))
    await sessions.ledger.links.addValidated(ticketKey, [streamsKey], record.createdAt + site.session.max);

  const id = record.sealed || mayStream ? (await sessions.create(record)).id : '';
  if (mayStream) await sessions.link(streamsKey, { id, record });
  await confirmLogin(exchange, { id, record }, admitted.watch, context);
  reportLogin(exchange, record, context);
  return { id, record, account: admitted.account, seenAt: record.seenAt, savedAt: record.seenAt };
}
