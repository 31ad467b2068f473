// Local accounts in the store: administering them, and finding, linking or creating one at sign-in.
import type { AccountSettings } from '../../config/schema/accounts.js';
import type { Store } from '../../store/store.js';
import type { Clock } from '../../telemetry/clock.js';
import type { AccountProfile, AccountLink, AccountSource, AccountMatch, ExternalIdentity } from '../sources.js';
import { AccountError, propertyOf, quoted, type Account, type AccountFields } from './account.js';
import { resolveAccount } from './resolve-account.js';
import { KeyOwners, indexedKeys, usernameKey } from './unique-keys.js';
import type { ImportOptions, ImportSummary } from './import/import-accounts.js';
import { declared, type PropertyRules } from './property-rules.js';
import { AccountRecords, recordOf, retryOnConflict, type AccountRecord } from './records.js';
import { applyFields } from './apply-fields.js';

export interface AccountQuery {
  /** Part of a user name, address, name, group, property value or linked id, in any letter case. */
  readonly search?: string;
  readonly offset?: number;
  readonly limit?: number;
}

/** The accounts that all sites share. An administrative operation that is refused rejects with an `AccountError`. */
export class Accounts implements AccountSource {
  readonly #records: AccountRecords;

  constructor(
    store: Store,
    private readonly clock: Clock,
  ) {
    this.#records = new AccountRecords(store);
  }

  findOrCreate(identity: ExternalIdentity, settings: AccountSettings): Promise<AccountMatch> {
    return retryOnConflict(() => resolveAccount(this.#records, identity, settings, this.clock()));
  }

  async resolve({ id, epoch }: AccountLink): Promise<AccountProfile | undefined> {
    const record = await this.#records.get(id);
    if (record?.epoch !== epoch || record.account.disabled) return undefined;
    const { username, email, name, groups } = record.account;
    const properties = new Map(Object.entries(record.account.properties).map(([key, value]) => [key, [value]]));
    return { username, email, name, groups, properties };
  }

  async find(username: string): Promise<Account | undefined> {
    return (await this.#records.findByKey(usernameKey(username)))?.account;
  }

  /** In the order of their user names. `total` counts all that match. */
  async list(query: AccountQuery = {}): Promise<{ accounts: Account[]; total: number }> {
    const { search = '', offset = 0, limit = Infinity } = query;
    const wanted = search.trim().toLowerCase();
    const found: (readonly [order: string, account: Account])[] = [];
    for await (const { account } of this.#records.all()) {
      if (wanted === '' || matchesSearch(account, wanted)) found.push([account.username.toLowerCase(), account]);
    }
    found.sort(([one], [other]) => (one < other ? -1 : 1));
    return { accounts: found.slice(offset, offset + limit).map(([, account]) => account), total: found.length };
  }

  add(fields: AccountFields, rules: PropertyRules): Promise<Account> {
    return retryOnConflict(() => this.#save(undefined, fields, rules));
  }

  /** Pass a function where the fields depend on the account, so that no concurrent change is lost. */
  edit(
    username: string,
    change: AccountFields | ((account: Account) => AccountFields),
    rules: PropertyRules,
  ): Promise<Account> {
    return retryOnConflict(async () => {
      const before = await this.#existing(username);
      return this.#save(before, typeof change === 'function' ? change(before.account) : change, rules);
    });
  }

  /** Ends the account's sessions permanently. */
  disable(username: string): Promise<Account> {
    return this.edit(username, { disabled: true }, {});
  }

  enable(username: string): Promise<Account> {
    return this.edit(username, { disabled: false }, {});
  }

  remove(username: string): Promise<Account> {
    return retryOnConflict(async () => {
      const before = await this.#existing(username);
      const [verified] = before.account.verified;
      if (verified) {
        throw new AccountError(
          `${quoted(username)} has a verified ${verified}, so it can be disabled but not removed.`,
        );
      }
      return (await this.#records.save([{ before }])) ? before.account : undefined;
    });
  }

  /** Adds and updates the accounts of a JSON or CSV file: all of them, or none. */
  async import(bytes: Uint8Array, rules: PropertyRules, options: ImportOptions = {}): Promise<ImportSummary> {
    const { importAccounts } = await import('./import/import-accounts.js');
    return importAccounts(this.#records, bytes, { ...options, rules, now: this.clock() });
  }

  async #existing(username: string): Promise<AccountRecord> {
    const record = await this.#records.findByKey(usernameKey(username));
    if (!record) throw new AccountError(`There is no account ${quoted(username)}.`);
    return record;
  }

  async #save(
    before: AccountRecord | undefined,
    fields: AccountFields,
    rules: PropertyRules,
  ): Promise<Account | undefined> {
    const account = applyFields(before?.account, fields, rules, this.clock());
    const unique = declared(rules, 'unique').filter(
      (key) => propertyOf(account, key) !== propertyOf(before?.account, key),
    );
    const version = unique.length > 0 ? await this.#records.uniquenessVersion() : undefined;
    const others = version
      ? this.#records.all()
      : await Promise.all(indexedKeys(account).map((key) => this.#records.findByKey(key)));
    const owners = new KeyOwners(unique);
    for await (const other of others) if (other && other.id !== before?.id) owners.retain(other.account);
    const conflict = owners.acquire(before?.account, account);
    if (conflict) throw new AccountError(conflict);
    return (await this.#records.save([{ before, after: recordOf(account, before) }], version)) ? account : undefined;
  }
}

function matchesSearch({ username, email, name = '', groups, properties, links }: Account, wanted: string): boolean {
  const texts = [username, email, name, ...groups, ...Object.values(properties), ...links.map((link) => link.id)];
  return texts.some((text) => text.toLowerCase().includes(wanted));
}
