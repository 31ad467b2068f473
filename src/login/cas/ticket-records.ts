// Apereo's single logout names only the latest ticket that it issued for a service, whether or not anyone validated it.
// So every ticket that a browser presents must be linked to the sessions that it has already.
import type { Exchange } from '../../http/exchange.js';
import { MAX_TICKET_HOLDERS, MAX_UNVALIDATED_TICKETS } from '../../session/logout-links.js';
import { logoutKey, type SessionRecord } from '../../session/record.js';
import { sentBindings } from '../browser-cookies.js';
import type { LoginContext } from '../provider.js';

const REASONS = {
  'too many tickets': `its browser brought over ${MAX_UNVALIDATED_TICKETS} tickets since its last sign-in`,
  'too many holders': `its browser brought a ticket that ${MAX_TICKET_HOLDERS} others had brought`,
};

export interface UnvalidatedTicket {
  readonly provider: string;
  readonly ticket: string;
  /** It may be a parameter of the app's own, which any number of people may send. It ends no session at a limit. */
  readonly mayBeShared?: boolean;
}

/**
 * Makes a logout of the ticket end the sessions under the key. If there is no room to record that, they end now, and
 * the result is false.
 */
export async function recordTicket(
  exchange: Exchange,
  { provider, ticket, mayBeShared }: UnvalidatedTicket,
  key: string,
  { settings: site, services: { sessions, clock } }: LoginContext,
): Promise<boolean> {
  const repository = sessions.repository;
  const ticketKey = logoutKey(provider, ticket);
  // The ticket was validated before, and is already indexed to the session that it created.
  if (await repository.findByLogoutKey(ticketKey)) return true;
  // A visitor with no session must not be able to add entries to the store.
  if (!(await repository.hasSessions(key))) return true;

  const linked = await repository.links.addUnvalidated(ticketKey, key, clock() + site.session.max);
  if (linked === 'linked' || mayBeShared) return true;

  await sessions.endBySingleLogout(await repository.findAll([key]), { request: exchange.id, reason: REASONS[linked] });
  return false;
}

/**
 * Tabs that sign in at once each get a session, and the cookie that the browser keeps need not be the latest ticket's.
 * So this ticket is linked to them all. Resolves to the key under which its own session is to be linked.
 */
export async function linkTabs(
  exchange: Exchange,
  { site, provider, subject, logoutKeys: [ticketKey], createdAt, lifetime }: SessionRecord,
  binding: string,
  { services: { sessions } }: LoginContext,
): Promise<string> {
  const keyOf = (tab: string): string => logoutKey('tab', JSON.stringify([site, provider, subject, tab]));
  const keys = sentBindings(exchange).map(keyOf);
  if (ticketKey) await sessions.repository.links.addValidated(ticketKey, keys, createdAt + lifetime.max);
  return keyOf(binding);
}
