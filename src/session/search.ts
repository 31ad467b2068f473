import { setImmediate as nextTurn } from 'node:timers/promises';
import type { SessionRepository, StoredSession } from './repository.js';
import { endsAt, logoutKey, type SessionRecord } from './record.js';

const BATCH_SIZE = 1000;

/** Every part that is given must match. */
export interface SessionQuery {
  /** The start of a shown id. */
  readonly id?: string;
  /** The user name or the login server's id, in any letter case, since many servers accept any. */
  readonly user?: string;
  readonly site?: string;
  /** Part of a user name, site, address or shown id. */
  readonly text?: string;
}

/** A session as operators see it. Times are in ISO 8601. */
export interface SessionSummary extends Pick<SessionRecord, 'user' | 'site' | 'kind' | 'address'> {
  readonly id: string;
  readonly created: string;
  readonly seen: string;
  /** Unless it is used before then. */
  readonly expires: string;
}

/** In hex, so that it never looks like a flag, or like the token whose digest it begins. */
const shownId = (id: string): string => Buffer.from(id, 'base64url').toString('hex', 0, 8);

export function summarise({ id, record }: StoredSession): SessionSummary {
  const { user, site, kind, address, createdAt, seenAt, lifetime } = record;
  const time = (at: number): string => new Date(at).toISOString();
  const expires = time(endsAt(record, seenAt, lifetime));
  return { id: shownId(id), user, site, kind, address, created: time(createdAt), seen: time(seenAt), expires };
}

function matcher(query: SessionQuery): (session: StoredSession) => boolean {
  const [id, user, text] = [query.id, query.user, query.text].map((part) => part?.toLowerCase());
  return ({ id: fullId, record }) => {
    const names = [record.user.toLowerCase(), record.subject.toLowerCase()];
    if (user !== undefined && !names.includes(user)) return false;
    if (query.site !== undefined && record.site !== query.site) return false;
    if (id !== undefined && !shownId(fullId).startsWith(id)) return false;
    return !text || [...names, record.site, record.address, shownId(fullId)].some((part) => part.includes(text));
  };
}

/** The sessions that match, the last used first. They come without their attributes, which may be large. */
export async function searchSessions(repository: SessionRepository, query: SessionQuery): Promise<StoredSession[]> {
  const matches = matcher(query);
  const found: StoredSession[] = [];
  let read = 0;
  for await (const session of repository.all()) {
    if (matches(session)) found.push({ id: session.id, record: { ...session.record, attributes: [] } });
    // The admin page searches inside a worker, which must go on serving.
    if (++read % BATCH_SIZE === 0) await nextTurn();
  }
  return found.sort((one, other) => other.record.seenAt - one.record.seenAt || (one.id < other.id ? -1 : 1));
}

const revocationKey = (user: string | undefined, site: string | undefined): string =>
  logoutKey('revocation', JSON.stringify([user?.toLowerCase(), site]));

/** The keys of every revocation by user, by site, by both or of all sessions that covers this one. */
export const revocationKeysOf = ({ user, subject, site }: SessionRecord): string[] =>
  [user, subject, undefined].flatMap((name) => [revocationKey(name, site), revocationKey(name, undefined)]);

/** Stops the matching logins that are under way, and finds the sessions to end. */
export async function beginRevocation(
  repository: SessionRepository,
  query: Omit<SessionQuery, 'text'>,
): Promise<StoredSession[]> {
  if (query.id === undefined) await repository.logouts.announce([revocationKey(query.user, query.site)]);
  return searchSessions(repository, query);
}

/** Ends sessions in batches, so that no single write holds up the store. */
export async function endInBatches(
  sessions: readonly StoredSession[],
  repository: Pick<SessionRepository, 'end'>,
): Promise<void> {
  for (let start = 0; start < sessions.length; start += BATCH_SIZE) {
    await repository.end(sessions.slice(start, start + BATCH_SIZE));
  }
}
