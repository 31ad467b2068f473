import { calculateJwkThumbprint, exportJWK, generateKeyPair, type JWK } from 'jose';
import { DAY } from '../config/schema/values.js';
import type { Keyring } from '../store/keyring.js';
import { StoreError, type Store } from '../store/store.js';
import type { Clock } from '../telemetry/clock.js';

export const ALGORITHM = 'ES256';
const PURPOSE = 'assertion key';
/** How soon a worker notices that the store has lost its keys. */
const REREAD_AFTER = 5000;
const MAX_KEYS_PER_DAY = 8;

interface StoredKey {
  readonly public: JWK;
  /** The private part, sealed. */
  readonly sealed: string;
}

interface KeySet {
  readonly published: readonly JWK[];
  /** The private keys of today and tomorrow, by the day's number. */
  readonly signing: ReadonlyMap<number, JWK>;
}

/**
 * One key for each day in UTC. Yesterday's, today's and tomorrow's are published, so a copy of the list is valid for
 * a day at least, and a key outlives its last token.
 */
export class SigningKeys {
  #lastRead: KeySet | undefined;
  #reading: { readonly day: number; readonly since: number; readonly keys: Promise<KeySet> } | undefined;

  constructor(
    private readonly store: Store,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {}

  async current(): Promise<JWK> {
    const day = this.#today();
    const key = (await this.#keysOn(day)).signing.get(day);
    if (!key) throw new Error('there is no signing key for today');
    return key;
  }

  async published(): Promise<readonly JWK[]> {
    return (await this.#keysOn(this.#today())).published;
  }

  #today(): number {
    return Math.floor(this.clock() / DAY);
  }

  #keysOn(day: number): Promise<KeySet> {
    if (this.#reading?.day !== day || this.clock.monotonic() - this.#reading.since >= REREAD_AFTER) {
      const keys = this.#read(day).catch((error: unknown) => {
        // Sessions can stay valid while the store is unreachable, and they still need tokens.
        if (error instanceof StoreError && this.#lastRead?.signing.has(day)) return this.#lastRead;
        this.#reading = undefined;
        throw error;
      });
      this.#reading = { day, since: this.clock.monotonic(), keys };
    }
    return this.#reading.keys;
  }

  async #read(day: number): Promise<KeySet> {
    const [yesterday, today, tomorrow] = await Promise.all([
      this.#get(day - 1),
      this.#ensure(day),
      this.#ensure(day + 1),
    ]);
    return (this.#lastRead = {
      published: [...today.keys, ...tomorrow.keys, ...yesterday.keys].map((key) => key.public),
      signing: new Map([
        [day, today.own],
        [day + 1, tomorrow.own],
      ]),
    });
  }

  async #get(day: number): Promise<{ keys: StoredKey[]; text: string | undefined }> {
    const text = await this.store.get('keys', `assertion ${day}`);
    // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- only `#ensure` writes this entry, and a store in another format is refused
    return { keys: JSON.parse(text ?? '[]') as StoredKey[], text };
  }

  /** A day has several keys only while nodes differ in their `secret`. Each then signs with one that it can unseal. */
  async #ensure(day: number): Promise<{ keys: StoredKey[]; own: JWK }> {
    const { keys, text } = await this.#get(day);
    for (const key of keys) {
      const d = this.keyring.unseal(PURPOSE, key.sealed);
      if (d !== undefined) return { keys, own: { ...key.public, d } };
    }
    const entry = { table: 'keys', key: `assertion ${day}` } as const;
    const value = JSON.stringify([...keys, await this.#generate()].slice(-MAX_KEYS_PER_DAY));
    const write = [{ ...entry, value, expiresAt: (day + 3) * DAY }];
    await this.store.commit({ expect: [{ ...entry, value: text }], write });
    return this.#ensure(day);
  }

  async #generate(): Promise<StoredKey> {
    const { privateKey } = await generateKeyPair(ALGORITHM, { extractable: true });
    const { kty, crv, x, y, d } = await exportJWK(privateKey);
    if (d === undefined) throw new Error('the new signing key has no private part');
    const kid = await calculateJwkThumbprint({ kty, crv, x, y });
    return { public: { kty, crv, x, y, kid, alg: ALGORITHM, use: 'sig' }, sealed: this.keyring.seal(PURPOSE, d) };
  }
}
