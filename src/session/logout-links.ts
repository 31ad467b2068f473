import type { Store } from '../store/store.js';
import { parseStoredJson } from './stored-json.js';

/** Sessions under one key. */
export const MAX_LINKED_SESSIONS = 1000;
/** Unvalidated tickets linked to one key. */
export const MAX_UNVALIDATED_TICKETS = 1000;
/** Keys that one unvalidated ticket is linked to. Only the browser that it was issued to has reason to present it. */
export const MAX_TICKET_HOLDERS = 16;

/** What a logout of one key ends, besides the session that has the key in its record. Part of the store's format. */
export interface Links {
  /** The oldest first. */
  readonly sessions: readonly string[];
  /** Keys whose sessions end too. Their own `keys` are not followed. */
  readonly keys: readonly string[];
  /** How many unvalidated tickets are linked to this key. */
  readonly unvalidated: number;
  readonly expiresAt: number;
}

export type LinkResult = 'linked' | 'too many tickets' | 'too many holders';

const NO_LINKS: Links = { sessions: [], keys: [], unvalidated: 0, expiresAt: 0 };

const entryOf = (key: string) => ({ table: 'session-tickets', key: `links ${key}` }) as const;
const parseLinks = (text: string | undefined): Links => (text === undefined ? NO_LINKS : parseStoredJson<Links>(text));

/**
 * Lets one logout key end several sessions. Links are kept apart from the index of validated tickets, and none
 * replaces another, so no ticket that a visitor presents can stop a logout from ending another session.
 */
export class LogoutLinks {
  readonly #edits = new Map<string, Promise<unknown>>();

  constructor(private readonly store: Store) {}

  async read(key: string): Promise<Links> {
    const entry = entryOf(key);
    return parseLinks(await this.store.get(entry.table, entry.key));
  }

  /** Resolves to the ids of the sessions that no longer fit, which the caller must end. */
  async addSession(key: string, id: string, expiresAt: number): Promise<string[]> {
    let displaced: string[] = [];
    await this.#edit(key, expiresAt, async (links) => {
      const others = links.sessions.filter((other) => other !== id);
      const sessions = [...(others.length < MAX_LINKED_SESSIONS ? others : await this.#stillStored(others)), id];
      displaced = sessions.slice(0, -MAX_LINKED_SESSIONS);
      return { ...links, sessions: sessions.slice(-MAX_LINKED_SESSIONS), unvalidated: 0 };
    });
    return displaced;
  }

  /** From now on a logout of the ticket ends these keys' sessions. */
  async addValidated(ticketKey: string, keys: readonly string[], expiresAt: number): Promise<void> {
    await this.#edit(ticketKey, expiresAt, (links) => withKeys(links, keys));
  }

  /** The same for a ticket that anyone may have made up. At a limit it is refused, and no earlier one is dropped. */
  async addUnvalidated(ticketKey: string, key: string, expiresAt: number): Promise<LinkResult> {
    if ((await this.read(ticketKey)).keys.includes(key)) return 'linked';
    const counted = await this.#edit(key, expiresAt, (links) =>
      links.unvalidated < MAX_UNVALIDATED_TICKETS ? { ...links, unvalidated: links.unvalidated + 1 } : undefined,
    );
    if (!counted) return 'too many tickets';
    const added = await this.#edit(ticketKey, expiresAt, (links) =>
      links.keys.length < MAX_TICKET_HOLDERS ? withKeys(links, [key]) : undefined,
    );
    return added ? 'linked' : 'too many holders';
  }

  /** Call once these tickets' sessions have ended, so that a repeated logout ends no later ones. */
  async remove(ticketKeys: readonly string[]): Promise<void> {
    await this.store.commit({ write: ticketKeys.map((key) => ({ ...entryOf(key), value: undefined })) });
  }

  async #stillStored(ids: readonly string[]): Promise<string[]> {
    const records = await Promise.all(ids.map((id) => this.store.get('sessions', id)));
    return ids.filter((_, index) => records[index] !== undefined);
  }

  /** False if `edit` returns undefined. Edits of one key queue up, or a burst would retry quadratically often. */
  #edit(key: string, expiresAt: number, edit: (links: Links) => Promise<Links> | Links | undefined): Promise<boolean> {
    const entry = entryOf(key);
    const commit = async (): Promise<boolean> => {
      for (;;) {
        const before = await this.store.get(entry.table, entry.key);
        const links = await edit(parseLinks(before));
        if (!links) return false;
        const latest = Math.max(links.expiresAt, expiresAt);
        const write = [{ ...entry, value: JSON.stringify({ ...links, expiresAt: latest }), expiresAt: latest }];
        if (await this.store.commit({ expect: [{ ...entry, value: before }], write })) return true;
      }
    };
    const queued = (this.#edits.get(key)?.then(commit, commit) ?? commit()).finally(() => {
      if (this.#edits.get(key) === queued) this.#edits.delete(key);
    });
    this.#edits.set(key, queued);
    return queued;
  }
}

const withKeys = (links: Links, keys: readonly string[]): Links => ({
  ...links,
  keys: [...new Set([...links.keys, ...keys])],
});
