import type { Store } from '../store/store.js';

const PREFIX = 'logout ';
/** Anyone can cause a note, so notes are small. Keys are digests, and a collision would only refuse one login. */
const KEY_LENGTH = 12;

const shortKey = (key: string): string => key.slice(0, KEY_LENGTH);

export const logoutNote = (keys: readonly string[]): string => PREFIX + keys.map(shortKey).join(' ');

export const isLogoutNote = (note: string): boolean => note.startsWith(PREFIX);

const loggedOutKeys = (notes: readonly string[]): string[] =>
  notes.filter(isLogoutNote).flatMap((note) => note.slice(PREFIX.length).split(' '));

/**
 * Lets a logout reach a login that has no session yet, on any worker or machine.
 *
 * A logout announces its keys and then looks for sessions. A login stores its session and then reads what was announced
 * since it began. Whatever their order, one sees the other. The store keeps a fixed number of notes.
 */
export class LogoutNotes {
  constructor(private readonly store: Store) {}

  async announce(keys: readonly string[]): Promise<void> {
    // A full Redis runs only changes that begin with a removal, so this removes an unused key: logouts must still work.
    const write = [{ table: 'locks', key: 'never set', value: undefined }] as const;
    await this.store.commit({ write, announce: [logoutNote(keys)] });
  }

  async cursor(): Promise<string> {
    return (await this.store.invalidationsSince(undefined)).cursor;
  }

  /** Whether any of the keys has been announced since the cursor. */
  async since(cursor: string, keys: readonly string[]): Promise<'announced' | 'not announced' | 'unknown'> {
    const { notes } = await this.store.invalidationsSince(cursor);
    if (!notes) return 'unknown';
    const wanted = new Set(keys.map(shortKey));
    return loggedOutKeys(notes).some((key) => wanted.has(key)) ? 'announced' : 'not announced';
  }
}
