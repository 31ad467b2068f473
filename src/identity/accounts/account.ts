/** An id at a login server. */
export interface Link {
  /** The CAS server's URL, or the issuer. */
  readonly provider: string;
  readonly id: string;
}

/** An account as administrators see it, and as `list --json` prints it. */
export interface Account {
  readonly username: string;
  readonly email: string;
  readonly name?: string;
  readonly groups: readonly string[];
  readonly properties: Readonly<Record<string, string>>;
  /** The properties that someone has checked. An account with any cannot be removed. */
  readonly verified: readonly string[];
  readonly links: readonly Link[];
  readonly disabled: boolean;
  /** In ISO 8601. */
  readonly created: string;
}

/** What to set. Lists are replaced and `properties` are merged. An empty name or property value removes it. */
export type AccountFields = Partial<Account>;

/** An operation that was refused, with a message for the administrator. Nothing was changed. */
export class AccountError extends Error {}

const MAX_QUOTED_LENGTH = 80;

/** Quotes untrusted text for a message: shortened, and with control characters escaped for terminals and logs. */
export const quoted = (text: string): string =>
  JSON.stringify(text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text).replace(
    /[\p{Cc}\p{Cf}]/gu,
    encodeURIComponent,
  );

export const propertyOf = (account: Account | undefined, name: string): string | undefined =>
  account && Object.hasOwn(account.properties, name) ? account.properties[name] : undefined;
