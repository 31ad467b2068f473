import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from 'node:crypto';
import { randomToken } from '../text/secrets.js';
import type { Store } from './store.js';

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Made once for each store, and never changed. */
export const MASTER_SECRET = { table: 'keys', key: 'master' } as const;

type NonEmpty<Item> = readonly [Item, ...Item[]];

/** Encrypts and signs, with one derived key for each purpose. */
export class Keyring {
  readonly #derived = new Map<string, NonEmpty<Buffer>>();

  /** The first secret seals (encrypts) and signs; all of them unseal. */
  constructor(private secrets: NonEmpty<string>) {}

  /** The configured secrets, if any, come before the one that the store keeps for itself. */
  static async open(store: Store, configured: readonly string[] = []): Promise<Keyring> {
    const entry = MASTER_SECRET;
    const stored = await store.get(entry.table, entry.key);
    if (stored !== undefined) return new Keyring([configured[0] ?? stored, ...configured.slice(1), stored]);
    await store.commit({ expect: [{ ...entry, value: undefined }], write: [{ ...entry, value: randomToken() }] });
    return Keyring.open(store, configured);
  }

  /** Switches to the secret of a replacement store, which a worker that starts later will also use. */
  async reload(store: Store, configured?: readonly string[]): Promise<void> {
    this.secrets = (await Keyring.open(store, configured)).secrets;
    this.#derived.clear();
  }

  /** AES-256-GCM, as URL-safe text. */
  seal(purpose: string, text: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv('aes-256-gcm', this.#keysFor(`seal ${purpose}`)[0], nonce);
    return Buffer.concat([nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString('base64url');
  }

  unseal(purpose: string, sealed: string): string | undefined {
    const bytes = Buffer.from(sealed, 'base64url');
    if (bytes.length < NONCE_BYTES + TAG_BYTES) return undefined;
    for (const key of this.#keysFor(`seal ${purpose}`)) {
      const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(0, NONCE_BYTES));
      decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
      try {
        return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
      } catch {
        // Sealed with another secret, or changed since.
      }
    }
    return undefined;
  }

  /** HMAC-SHA-256, as URL-safe text. */
  sign(purpose: string, text: string): string {
    return createHmac('sha256', this.#keysFor(`sign ${purpose}`)[0])
      .update(text)
      .digest('base64url');
  }

  #keysFor(purpose: string): NonEmpty<Buffer> {
    let keys = this.#derived.get(purpose);
    if (!keys) {
      const derive = (secret: string): Buffer => Buffer.from(hkdfSync('sha256', secret, 'casgate', purpose, 32));
      const [first, ...others] = this.secrets;
      keys = [derive(first), ...others.map(derive)];
      this.#derived.set(purpose, keys);
    }
    return keys;
  }
}
