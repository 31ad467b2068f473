import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Entry, Store } from '../../store/store.js';
import { digest } from '../../text/secrets.js';
import { accountNote, type AccountLink } from '../sources.js';
import type { Account } from './account.js';
import { indexedClaims } from './claims.js';
import { linkKey } from './revise.js';

/** How many accounts are handled between two turns of the event loop. */
export const ACCOUNTS_AT_ONCE = 1000;
const MOST_ATTEMPTS = 10;

export interface AccountRecord extends AccountLink {
  readonly account: Account;
  /** As stored, to expect when writing. */
  readonly text: string;
}

/** An account that is added (no `before`), changed, or removed (no `after`). */
export type Revision =
  | { readonly before?: AccountRecord; readonly after: AccountRecord }
  | { readonly before: AccountRecord; readonly after?: undefined };

const indexEntry = (claim: string, value: string | undefined): Entry => ({
  table: 'account-index',
  key: digest(claim),
  value,
});

const parse = (id: string, text: string): AccountRecord => ({
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- only `recordOf` makes this text, and a store in another format is refused
  ...(JSON.parse(text) as Pick<AccountRecord, 'epoch' | 'account'>),
  id,
  text,
});

/** Disabling an account, or taking a link from it, raises the epoch and so ends its sessions. */
export function recordOf(account: Account, before?: AccountRecord): AccountRecord {
  const keepsLinks = before?.account.links.every((old) => account.links.some((link) => linkKey(link) === linkKey(old)));
  const endsSessions = before !== undefined && (!keepsLinks || (account.disabled && !before.account.disabled));
  const epoch = (before?.epoch ?? 0) + Number(endsSessions);
  return { id: before?.id ?? randomUUID(), epoch, account, text: JSON.stringify({ epoch, account }) };
}

/** Runs an attempt again for as long as it gives `undefined`, which means that another writer came first. */
export async function untilSettled<T>(attempt: () => Promise<T | undefined>): Promise<T> {
  for (let count = 0; count < MOST_ATTEMPTS; count += 1) {
    const result = await attempt();
    if (result !== undefined) return result;
  }
  throw new Error('others kept changing the same accounts, so nothing was saved. Try again.');
}

/** Accounts by a random id that is never used again, and an index from each claim to that id. */
export class AccountRecords {
  constructor(private readonly store: Store) {}

  async get(id: string): Promise<AccountRecord | undefined> {
    const text = await this.store.get('accounts', id);
    return text === undefined ? undefined : parse(id, text);
  }

  async holderOf(claim: string): Promise<AccountRecord | undefined> {
    const id = await this.store.get('account-index', digest(claim));
    const record = id === undefined ? undefined : await this.get(id);
    // The account may have changed between the two reads.
    return record && indexedClaims(record.account).includes(claim) ? record : undefined;
  }

  async *all(): AsyncIterable<AccountRecord> {
    for await (const [id, text] of this.store.scan('accounts')) yield parse(id, text);
  }

  /**
   * Unique properties have no index, since they can be declared at any time. Whoever sets one reads this guard, then
   * checks every account, then passes the guard to `save`.
   */
  async guard(): Promise<Entry> {
    const entry = { table: 'account-index', key: 'unique-properties' } as const;
    return { ...entry, value: await this.store.get(entry.table, entry.key) };
  }

  /** All or nothing. False when an account has changed since it was read, or a claim has been taken. */
  async save(revisions: readonly Revision[], guard?: Entry): Promise<boolean> {
    const expect: Entry[] = guard ? [guard] : [];
    const write: Entry[] = guard ? [{ ...guard, value: randomUUID() }] : [];
    const released = new Set(revisions.flatMap(({ before }) => (before ? indexedClaims(before.account) : [])));
    let id: string | undefined;
    for (const [position, { before, after }] of revisions.entries()) {
      if (position % ACCOUNTS_AT_ONCE === ACCOUNTS_AT_ONCE - 1) await nextTurn();
      id = after === undefined ? before.id : (before ?? after).id;
      if (before) expect.push({ table: 'accounts', key: id, value: before.text });
      write.push({ table: 'accounts', key: id, value: after?.text });
      const had = before ? indexedClaims(before.account) : [];
      for (const claim of after ? indexedClaims(after.account) : []) {
        const wasHeld = released.delete(claim);
        if (had.includes(claim)) continue;
        const entry = indexEntry(claim, id);
        write.push(entry);
        if (!wasHeld) expect.push({ ...entry, value: undefined });
      }
    }
    for (const claim of released) write.push(indexEntry(claim, undefined));
    return this.store.commit({ expect, write, announce: [accountNote(revisions.length === 1 ? id : undefined)] });
  }
}
