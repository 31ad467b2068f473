import type { AccountSettings } from '../config/schema/accounts.js';
import type { Attributes } from './person.js';

/** A person's identity as a login server reported it. */
export interface ExternalIdentity {
  /** The server's URL or issuer. */
  readonly provider: string;
  /** Their id there. */
  readonly id: string;
  /** The address it released, unless it marked that address as unverified. */
  readonly email?: string;
  readonly name?: string;
}

/** A session's reference to its account. It stops resolving once the account is disabled or removed. */
export interface AccountLink {
  readonly id: string;
  /** Rises whenever the account is disabled, so that enabling it again restores no session. */
  readonly epoch: number;
}

export interface AccountProfile {
  readonly username: string;
  readonly email: string;
  readonly name?: string;
  readonly groups: readonly string[];
  readonly properties: Attributes;
}

/** The result of finding, linking or creating the account for a sign-in. */
export type AccountMatch =
  | { readonly kind: 'admitted'; readonly link: AccountLink; readonly how: 'found' | 'linked' | 'created' }
  | { readonly kind: 'refused'; readonly reason: string };

export interface AccountSource {
  findOrCreate(identity: ExternalIdentity, settings: AccountSettings): Promise<AccountMatch>;
  resolve(link: AccountLink): Promise<AccountProfile | undefined>;
}

/** The invalidation note that is announced when one account changes or, with no id, when any may have. */
export const accountNote = (id = ''): string => `account ${id}`;

export interface DirectoryGroups {
  readonly groups: readonly string[];
  /** Why there may be further groups. */
  readonly incomplete?: string;
}

/** True, false, or unknown with the reason. An unknown result satisfies neither a condition nor its negation. */
export type TriState = boolean | { readonly unknown: string };

export const falseOrUnknown = (unknown: string | undefined): TriState => (unknown === undefined ? false : { unknown });

export interface GroupSource {
  /** Valid until `staleAt` on the monotonic clock. Rejects when the lookup fails. */
  groupsOf(user: string): Promise<DirectoryGroups & { readonly staleAt: number }>;
}
