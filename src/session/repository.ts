import type { Store } from '../store/store.js';
import { digest, randomToken } from '../text/secrets.js';
import { LogoutLinks } from './logout-links.js';
import { logoutNote, LogoutNotes } from './logout-notes.js';
import { parseRecord, recordRemovals, recordWrites, sessionNote, type SessionRecord } from './record.js';

export interface StoredSession {
  /** The digest of its token: safe to show, and of no use as a cookie. */
  readonly id: string;
  readonly record: SessionRecord;
}

/** The sessions in the store. Commands use it directly; the gateway reads through `Sessions`. */
export class SessionRepository {
  readonly links: LogoutLinks;
  readonly logouts: LogoutNotes;

  constructor(private readonly store: Store) {
    this.links = new LogoutLinks(store);
    this.logouts = new LogoutNotes(store);
  }

  /** Stores a session under a new token, and ends the ones that it replaces in the same step. */
  async create(record: SessionRecord, replaced: readonly StoredSession[] = []): Promise<{ id: string; token: string }> {
    const token = randomToken();
    const id = digest(token);
    const write = [...replaced.flatMap((old) => recordRemovals(old.id, old.record)), ...recordWrites(id, record)];
    await this.store.commit({ write, announce: replaced.map((old) => sessionNote(old.id)) });
    return { id, token };
  }

  async read(id: string): Promise<SessionRecord | undefined> {
    const text = await this.store.get('sessions', id);
    return text === undefined ? undefined : parseRecord(text);
  }

  /** Never revives a session that has ended. A `quiet` change does not invalidate other workers' caches. */
  async change(
    id: string,
    edit: (record: SessionRecord) => SessionRecord,
    { quiet = false } = {},
  ): Promise<SessionRecord | undefined> {
    for (;;) {
      const value = await this.store.get('sessions', id);
      if (value === undefined) return undefined;
      const record = edit(parseRecord(value));
      const expect = [{ table: 'sessions' as const, key: id, value }];
      const announce = quiet ? [] : [sessionNote(id)];
      if (await this.store.commit({ expect, write: recordWrites(id, record), announce })) return record;
    }
  }

  async end(sessions: readonly StoredSession[]): Promise<void> {
    if (sessions.length === 0) return;
    const write = sessions.flatMap(({ id, record }) => recordRemovals(id, record));
    const ids = sessions.map(({ id }) => id);
    // The logout note stops a login that is about to replace one of them.
    const announce = ids.length > 100 ? [sessionNote()] : [...ids.map((id) => sessionNote(id)), logoutNote(ids)];
    await this.store.commit({ write, announce });
  }

  /** False if it had ended already. */
  async endOnce(id: string): Promise<boolean> {
    for (;;) {
      const value = await this.store.get('sessions', id);
      if (value === undefined) return false;
      const expect = [{ table: 'sessions' as const, key: id, value }];
      const announce = [sessionNote(id), logoutNote([id])];
      if (await this.store.commit({ expect, write: recordRemovals(id, parseRecord(value)), announce })) return true;
    }
  }

  async findByLogoutKey(key: string): Promise<StoredSession | undefined> {
    const id = await this.store.get('session-tickets', key);
    if (id === undefined) return undefined;
    const record = await this.read(id);
    return record && { id, record };
  }

  async readAll(ids: readonly string[]): Promise<StoredSession[]> {
    const records = await Promise.all(ids.map((id) => this.read(id)));
    return ids.flatMap((id, index) => (records[index] ? [{ id, record: records[index] }] : []));
  }

  /** The sessions that have one of these keys in their record, or are linked to it. */
  async findAll(keys: readonly string[]): Promise<StoredSession[]> {
    const ids = await Promise.all(keys.map((key) => this.#idsUnder(key)));
    return this.readAll([...new Set(ids.flat())]);
  }

  async hasSessions(key: string): Promise<boolean> {
    for (const id of (await this.#idsUnder(key)).reverse()) if (await this.read(id)) return true;
    return false;
  }

  /** Announces a logout of these tickets to logins that are under way, and finds the sessions that it must end. */
  async beginLogout(ticketKeys: readonly string[]): Promise<StoredSession[]> {
    await this.logouts.announce(ticketKeys);
    const linked = (await Promise.all(ticketKeys.map((key) => this.links.read(key)))).flatMap(({ keys }) => keys);
    if (linked.length > 0) await this.logouts.announce(linked);
    return this.findAll([...ticketKeys, ...linked]);
  }

  async *all(): AsyncIterable<StoredSession> {
    for await (const [id, text] of this.store.scan('sessions')) yield { id, record: parseRecord(text) };
  }

  async #idsUnder(key: string): Promise<string[]> {
    const [id, { sessions }] = await Promise.all([this.store.get('session-tickets', key), this.links.read(key)]);
    return id === undefined ? [...sessions] : [...sessions, id];
  }
}
