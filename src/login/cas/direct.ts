import type { Exchange } from '../../http/exchange.js';
import { logoutKey } from '../../session/record.js';
import type { Session } from '../../session/session-cache.js';
import { reportLogin, type PreparedSession } from '../prepare-session.js';
import { refuseIfLoggedOutMeanwhile } from '../logout-during-login.js';
import type { LoginContext } from '../provider.js';

/** Long enough for the app to call its own back ends while it handles the request. */
const GRANT_LIFETIME = 5 * 60_000;

/** The session of a single request that carries its own ticket. It is stored only for a proxy grant or a stream. */
export async function directSession(
  exchange: Exchange,
  prepared: PreparedSession,
  context: LoginContext,
): Promise<Session> {
  const { settings: site, services } = context;
  const { sessions } = services;
  const mayStream = exchange.upgrade !== undefined || /event-stream/.test(exchange.request.headers.accept ?? '');
  const lifetime = mayStream ? prepared.record.lifetime : { idle: GRANT_LIFETIME, max: GRANT_LIFETIME };
  const record = { ...prepared.record, lifetime };

  // Apereo's logout will name only this ticket, so it must also end the person's earlier streams at this path.
  const streamsKey = logoutKey(
    'streams',
    JSON.stringify([site.id, record.provider, record.subject, exchange.target.path]),
  );
  const [ticketKey] = record.logoutKeys;
  if (ticketKey && (await sessions.repository.hasSessions(streamsKey)))
    await sessions.repository.links.addValidated(ticketKey, [streamsKey], record.createdAt + site.session.max);

  const id = record.sealed || mayStream ? (await sessions.create(record)).id : '';
  if (mayStream) await sessions.link(streamsKey, { id, record });
  await refuseIfLoggedOutMeanwhile(exchange, { id, record }, prepared.checkpoint, context);
  reportLogin(exchange, record, context);
  return { id, record, account: prepared.account, seenAt: record.seenAt, savedAt: record.seenAt };
}
