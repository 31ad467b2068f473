import { logoutKey } from '../../session/record.js';
import type { LoginServices } from '../provider.js';
import { AUTHORISATION_REQUEST_LIFETIME } from './authorisation-requests.js';

interface SessionClaims {
  readonly sub?: string;
  readonly sid?: string;
}

const keyOf = (provider: string, kind: string, value: string | undefined): string[] =>
  value ? [logoutKey('issuer', JSON.stringify([provider, kind, value]))] : [];

/** A logout token covers a login if they share a key: by `sid` where both have one, and otherwise by `sub`. */
export const keysOfLogout = (provider: string, { sub, sid }: SessionClaims): string[] =>
  sid ? [...keyOf(provider, 'sid', sid), ...keyOf(provider, 'sub without sid', sub)] : keyOf(provider, 'sub', sub);

export const keysOfLogin = (provider: string, { sub, sid }: SessionClaims): string[] => [
  ...keyOf(provider, 'sub', sub),
  ...(sid ? keyOf(provider, 'sid', sid) : keyOf(provider, 'sub without sid', sub)),
];

const entryOf = (key: string) => ({ table: 'locks', key: `logged out ${key}` }) as const;

/** An issuer may redeem a code that it gave out before the logout, so the time is kept for as long as a login can take. */
export async function storeLogoutTime(keys: readonly string[], { store, clock }: LoginServices): Promise<void> {
  const now = clock();
  await store.commit({
    write: keys.map((key) => ({
      ...entryOf(key),
      value: String(now),
      expiresAt: now + AUTHORISATION_REQUEST_LIFETIME,
    })),
  });
}

export async function isLoggedOutSince(
  time: number,
  keys: readonly string[],
  { store }: LoginServices,
): Promise<boolean> {
  const times = await Promise.all(keys.map(entryOf).map(({ table, key }) => store.get(table, key)));
  return times.some((loggedOutAt) => Number(loggedOutAt) > time);
}
