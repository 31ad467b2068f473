import { propertyOf, quoted, type Account, type Link } from './account.js';
import { canonicalLink } from './apply-fields.js';

// A unique key is a string that only one account may have: for its name, address, a link or a unique property.

/** Names that merely look alike count as one, since many apps would take them for one. */
export const usernameKey = (username: string): string => `name ${username.normalize('NFKC').toLowerCase()}`;

/** ASCII folding only: an address gives access to an account, and Unicode would fold the Kelvin sign into "k". */
export const emailKey = (email: string): string =>
  `email ${email.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())}`;

export const linkKey = (link: Link): string => `link ${canonicalLink(link)}`;

/** The unique keys that the store keeps an index of. */
export const indexedKeys = ({ username, email, links }: Account): string[] => [
  usernameKey(username),
  emailKey(email),
  ...links.map(linkKey),
];

/** Tracks which account has each unique key, to find conflicts. */
export class KeyOwners {
  readonly #owners = new Map<string, string>();

  constructor(private readonly uniqueProperties: readonly string[]) {}

  /** Records the keys that the account had and still has. Call it for every account before the first `acquire`. */
  retain(before: Account, after = before): void {
    const has = this.#keysOf(after);
    const kept = after === before ? has : this.#keysOf(before).filter((key) => has.includes(key));
    for (const key of kept) this.#owners.set(key, after.username);
  }

  /** Records the keys that the account gains. Returns an error message if another account has one of them. */
  acquire(before: Account | undefined, after: Account): string | undefined {
    const had = before ? this.#keysOf(before) : [];
    for (const [position, key] of this.#keysOf(after).entries()) {
      if (had.includes(key)) continue;
      const other = this.#owners.get(key);
      if (other !== undefined) return `The ${this.#describe(after)[position]} belongs to ${quoted(other)}.`;
      this.#owners.set(key, after.username);
    }
    return undefined;
  }

  #uniqueValues(account: Account): (readonly [name: string, value: string])[] {
    return this.uniqueProperties.flatMap((name) => {
      const value = propertyOf(account, name);
      return value === undefined ? [] : [[name, value] as const];
    });
  }

  #keysOf(account: Account): string[] {
    const values = this.#uniqueValues(account).map(([name, value]) => `property ${name} ${value.toLowerCase()}`);
    return [...indexedKeys(account), ...values];
  }

  /** Describes each key for a message, in the order of `#keysOf`. */
  #describe(account: Account): string[] {
    return [
      `user name ${quoted(account.username)}`,
      `address ${quoted(account.email)}`,
      ...account.links.map(({ provider, id }) => `id ${quoted(id)} at ${provider}`),
      ...this.#uniqueValues(account).map(([name, value]) => `${name} ${quoted(value)}`),
    ];
  }
}
