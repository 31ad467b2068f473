import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Entry, Store } from '../../store/store.js';
import { digest } from '../../text/secrets.js';
import { accountNote, type AccountLink } from '../sources.js';
import type { Account } from './account.js';
import { indexedKeys } from './unique-keys.js';
import { canonicalLink } from './apply-fields.js';

/** How many accounts are handled between two turns of the event loop. */
export const ACCOUNTS_PER_BATCH = 1000;
const MAX_ATTEMPTS = 10;

export interface AccountRecord extends AccountLink {
  readonly account: Account;
  /** The stored JSON, which a write expects to find unchanged. */
  readonly text: string;
}

/** An account that is added (no `before`), changed, or removed (no `after`). */
export type Revision =
  | { readonly before?: AccountRecord; readonly after: AccountRecord }
  | { readonly before: AccountRecord; readonly after?: undefined };

const indexEntry = (uniqueKey: string, value: string | undefined): Entry => ({
  table: 'account-index',
  key: digest(uniqueKey),
  value,
});

const parse = (id: string, text: string): AccountRecord => ({
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- only `recordOf` makes this text, and a store in another format is refused
  ...(JSON.parse(text) as Pick<AccountRecord, 'epoch' | 'account'>),
  id,
  text,
});

/** Disabling an account, or removing a link from it, raises the epoch and so ends its sessions. */
export function recordOf(account: Account, before?: AccountRecord): AccountRecord {
  const keepsLinks = before?.account.links.every((old) =>
    account.links.some((link) => canonicalLink(link) === canonicalLink(old)),
  );
  const endsSessions = before !== undefined && (!keepsLinks || (account.disabled && !before.account.disabled));
  const epoch = (before?.epoch ?? 0) + Number(endsSessions);
  return { id: before?.id ?? randomUUID(), epoch, account, text: JSON.stringify({ epoch, account }) };
}

/** Runs an attempt again for as long as it returns `undefined`, which means that another writer came first. */
export async function retryOnConflict<T>(attempt: () => Promise<T | undefined>): Promise<T> {
  for (let count = 0; count < MAX_ATTEMPTS; count += 1) {
    const result = await attempt();
    if (result !== undefined) return result;
  }
  throw new Error('others kept changing the same accounts, so nothing was saved. Try again.');
}

/** Accounts by a random id that is never used again, and an index from each unique key to that id. */
export class AccountRecords {
  constructor(private readonly store: Store) {}

  async get(id: string): Promise<AccountRecord | undefined> {
    const text = await this.store.get('accounts', id);
    return text === undefined ? undefined : parse(id, text);
  }

  async findByKey(uniqueKey: string): Promise<AccountRecord | undefined> {
    const id = await this.store.get('account-index', digest(uniqueKey));
    const record = id === undefined ? undefined : await this.get(id);
    // The account may have changed between the two reads.
    return record && indexedKeys(record.account).includes(uniqueKey) ? record : undefined;
  }

  async *all(): AsyncIterable<AccountRecord> {
    for await (const [id, text] of this.store.scan('accounts')) yield parse(id, text);
  }

  /**
   * Unique properties have no index, since they can be declared at any time. To set one, read this version, check
   * every account, then pass the version to `save`, which fails if another writer has done the same meanwhile.
   */
  async uniquenessVersion(): Promise<Entry> {
    const entry = { table: 'account-index', key: 'unique-properties' } as const;
    return { ...entry, value: await this.store.get(entry.table, entry.key) };
  }

  /** All or nothing. False when an account has changed since it was read, or a unique key has been taken. */
  async save(revisions: readonly Revision[], version?: Entry): Promise<boolean> {
    const expect: Entry[] = version ? [version] : [];
    const write: Entry[] = version ? [{ ...version, value: randomUUID() }] : [];
    const released = new Set(revisions.flatMap(({ before }) => (before ? indexedKeys(before.account) : [])));
    let id: string | undefined;
    for (const [position, { before, after }] of revisions.entries()) {
      if (position % ACCOUNTS_PER_BATCH === ACCOUNTS_PER_BATCH - 1) await nextTurn();
      id = after === undefined ? before.id : (before ?? after).id;
      if (before) expect.push({ table: 'accounts', key: id, value: before.text });
      write.push({ table: 'accounts', key: id, value: after?.text });
      const had = before ? indexedKeys(before.account) : [];
      for (const uniqueKey of after ? indexedKeys(after.account) : []) {
        const wasHeld = released.delete(uniqueKey);
        if (had.includes(uniqueKey)) continue;
        const entry = indexEntry(uniqueKey, id);
        write.push(entry);
        if (!wasHeld) expect.push({ ...entry, value: undefined });
      }
    }
    for (const uniqueKey of released) write.push(indexEntry(uniqueKey, undefined));
    return this.store.commit({ expect, write, announce: [accountNote(revisions.length === 1 ? id : undefined)] });
  }
}
