import { sendJson } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import type { StoredSession } from '../../session/repository.js';
import { audit } from '../../telemetry/audit.js';
import { digest } from '../../text/secrets.js';
import { RESPONDED, type LoginServices, type ReceiveResult } from '../provider.js';
import { Rejection, type Dialect, type LogoutToken } from './dialect.js';
import { storedClaim } from './grants.js';
import { keysOfLogout, storeLogoutTime } from './logout-keys.js';

export const BACK_CHANNEL_PATH = '/_casgate/backchannel-logout';
const MAX_BODY_BYTES = 32 * 1024;

/** Ends the sessions that the issuer's logout token names. */
export async function handleBackChannelLogout(
  exchange: Exchange,
  dialect: Dialect,
  services: LoginServices,
): Promise<ReceiveResult | undefined> {
  if (!dialect.readLogoutToken) return undefined;
  if (exchange.method !== 'POST') throw new HttpError(405, 'This address takes POST.', { headers: { Allow: 'POST' } });
  const form = new URLSearchParams((await exchange.readBody(MAX_BODY_BYTES)).toString());
  exchange.outcome.decision = 'single-logout';
  try {
    const token = await dialect.readLogoutToken(form.get('logout_token') ?? '');
    await endSessions(exchange, token, dialect.provider, services);
    sendJson(exchange.response, 200, {});
  } catch (error) {
    if (!(error instanceof Rejection)) throw error;
    services.log.warn({ request: exchange.id, reason: error.message }, 'a logout token was not accepted');
    sendJson(exchange.response, 400, { error: 'invalid_request', error_description: error.message });
  }
  return RESPONDED;
}

async function endSessions(
  exchange: Exchange,
  { id, sub, sid, usableUntil }: LogoutToken,
  provider: string,
  services: LoginServices,
): Promise<void> {
  const { store, sessions, log } = services;
  const used = { table: 'locks', key: `logout ${digest(`${provider} ${id}`)}` } as const;
  if (await store.get(used.table, used.key)) throw new Rejection('it has been used already');

  const keys = keysOfLogout(provider, { sub, sid });
  // The time is stored first, so that a login that misses the announcement finds it. A full store refuses only this
  // write, and the sessions must still end, so its error is thrown later.
  const [timeStored] = await Promise.allSettled([storeLogoutTime(keys, services)]);
  await sessions.repository.logouts.announce(keys);

  // The index of logout keys holds one session for each, and a `sid` or `sub` may have many.
  const ended: StoredSession[] = [];
  for await (const session of sessions.repository.all()) {
    const { record } = session;
    if (record.provider !== provider) continue;
    const ownSid = storedClaim(record, 'sid');
    const isNamed = sid && ownSid ? ownSid === sid : sub && storedClaim(record, 'sub') === sub;
    if (isNamed) ended.push(session);
  }
  await sessions.end(ended);
  for (const { record } of ended)
    audit(log, 'logout', { request: exchange.id, site: record.site, user: record.user, by: 'back-channel logout' });
  if (timeStored.status === 'rejected') throw timeStored.reason;
  // Marked as used last, so that the issuer may try again after a failure.
  await store.commit({ write: [{ ...used, value: 'used', expiresAt: usableUntil }] });
}
