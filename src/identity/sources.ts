import type { AccountSettings } from '../config/schema/accounts.js';
import type { Attributes } from './person.js';

/** Who a login server said someone is. */
export interface Claimant {
  /** The server's URL or issuer. */
  readonly provider: string;
  /** Their id there. */
  readonly id: string;
  /** The address it released, unless it marked that address as unverified. */
  readonly email?: string;
  readonly name?: string;
}

/** What a session remembers of its account. It stops resolving once the account is disabled or removed. */
export interface AccountLink {
  readonly id: string;
  /** Rises whenever the account is disabled, so that enabling it again revives no session. */
  readonly epoch: number;
}

export interface AccountFacts {
  readonly username: string;
  readonly email: string;
  readonly name?: string;
  readonly groups: readonly string[];
  readonly properties: Attributes;
}

export type Admission =
  | { readonly kind: 'admitted'; readonly link: AccountLink; readonly how: 'found' | 'linked' | 'created' }
  | { readonly kind: 'refused'; readonly reason: string };

export interface AccountSource {
  admit(claimant: Claimant, settings: AccountSettings): Promise<Admission>;
  resolve(link: AccountLink): Promise<AccountFacts | undefined>;
}

/** Announced through the store when one account changes or, with no id, when any may have. */
export const accountNote = (id = ''): string => `account ${id}`;

export interface ListedGroups {
  readonly groups: readonly string[];
  /** Why there may be further groups. */
  readonly incomplete?: string;
}

/** Whether something holds of a person. Where that is unknown it counts as false, and satisfies no negation. */
export type Truth = boolean | { readonly unknown: string };

export const falseUnless = (unknown: string | undefined): Truth => (unknown === undefined ? false : { unknown });

export interface GroupSource {
  /** Good until `staleAt` on the monotonic clock. Rejects when the directory cannot answer. */
  groupsOf(user: string): Promise<ListedGroups & { readonly staleAt: number }>;
}
