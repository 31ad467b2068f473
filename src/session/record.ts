import type { AccountLink } from '../identity/sources.js';
import type { Write } from '../store/store.js';
import { digest } from '../text/secrets.js';
import { parseStoredJson } from './stored-json.js';

export interface Lifetime {
  readonly idle: number;
  readonly max: number;
}

/** A session as it is stored, under the digest of its token. Part of the store's format. */
export interface SessionRecord {
  readonly site: string;
  /** How the client sends the token. Nobody holds the token of a `request` session: it only backs a proxy grant. */
  readonly kind: 'cookie' | 'bearer' | 'request';
  readonly provider: string;
  /** The id that the login server gave. */
  readonly subject: string;
  /** The name that rules saw at sign-in: the account's, where there is one. */
  readonly user: string;
  readonly attributes: readonly (readonly [name: string, values: readonly string[]])[];
  readonly account?: AccountLink;
  readonly address: string;
  readonly createdAt: number;
  readonly seenAt: number;
  readonly lifetime: Lifetime;
  /** Digests of the tickets by which single logout may name this session. */
  readonly logoutKeys: readonly string[];
  /** Its ticket had no `ST-` or `PT-` prefix, so the server's other tickets look like an app's own parameter. */
  readonly hasBareTicket?: true;
  /** When a password was last demanded and typed. */
  readonly passwordAt?: number;
  readonly askedMethod?: string;
  readonly askedHandlers?: readonly string[];
  /** The chain of CAS proxies that the ticket came through, nearest first. */
  readonly proxies?: readonly string[];
  /** A proxy-granting ticket or OAuth2 tokens, sealed by the keyring. */
  readonly sealed?: string;
  /** When the provider wants to renew what is sealed. */
  readonly refreshAt?: number;
  readonly deviceId?: string;
}

export const logoutKey = (provider: string, ticket: string): string => digest(`${provider} ${ticket}`);

/** The message to all workers that invalidates one cached session, or all of them if there is no id. */
export const sessionNote = (id = ''): string => `session ${id}`;

export const endsAt = ({ createdAt }: SessionRecord, seenAt: number, { idle, max }: Lifetime): number =>
  Math.min(createdAt + max, seenAt + idle);

/** Activity is written at most this often, so it costs no disk write for each request. */
export const touchInterval = ({ idle }: Lifetime): number => Math.min(idle / 10, 5 * 60_000);

export function recordWrites(id: string, record: SessionRecord): Write[] {
  // A worker may have seen activity that is up to one interval later, and not saved it yet.
  const expiresAt = endsAt(record, record.seenAt + touchInterval(record.lifetime), record.lifetime);
  return [
    { table: 'sessions', key: id, value: JSON.stringify(record), expiresAt },
    ...record.logoutKeys.map((key) => ({ table: 'session-tickets' as const, key, value: id, expiresAt })),
  ];
}

export const recordRemovals = (id: string, { logoutKeys }: SessionRecord): Write[] => [
  { table: 'sessions', key: id, value: undefined },
  ...logoutKeys.map((key) => ({ table: 'session-tickets' as const, key, value: undefined })),
];

export const parseRecord = (text: string): SessionRecord => parseStoredJson<SessionRecord>(text);
