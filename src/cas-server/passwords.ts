import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

export const MAX_PASSWORD_LENGTH = 1024;

interface Cost {
  /** The binary logarithm of scrypt's N. */
  ln: number;
  r: number;
  p: number;
}

/** One of the settings that OWASP recommends; it takes 32 MiB. */
const FULL_COST: Cost = { ln: 15, r: 8, p: 3 };
/** For a password that this process was given in plaintext anyway. */
export const LOW_COST: Cost = { ln: 4, r: 8, p: 1 };

const MAX_MEMORY = 128 * 1024 * 1024;
const PHC_STRING = /^\$scrypt\$ln=([1-9]\d?),r=([1-9]\d?),p=([1-9]|1[0-6])\$([a-z\d+/]{11,86})\$([a-z\d+/]{43})$/i;

function readHash(text: string): { cost: Cost; salt: Buffer; key: Buffer } | undefined {
  const [, ln, r, p, salt, key] = PHC_STRING.exec(text) ?? [];
  const cost = { ln: Number(ln), r: Number(r), p: Number(p) };
  // RFC 7914 requires N below 2^(16r).
  if (!salt || !key || 128 * cost.r * 2 ** cost.ln > MAX_MEMORY || cost.ln >= 16 * cost.r) return undefined;
  return { cost, salt: Buffer.from(salt, 'base64'), key: Buffer.from(key, 'base64') };
}

export const isPasswordHash = (text: string): boolean => readHash(text) !== undefined;

// The password is normalised because keyboards differ in how they compose accented letters.
const derive = (password: string, salt: Buffer, { ln, r, p }: Cost): Promise<Buffer> =>
  new Promise((resolve, reject) => {
    const options = { N: 2 ** ln, r, p, maxmem: 2 * MAX_MEMORY };
    scrypt(password.normalize('NFC'), salt, 32, options, (error, key) => (error ? reject(error) : resolve(key)));
  });

/** A salted scrypt hash in the PHC string format. */
export async function hashPassword(password: string, cost = FULL_COST): Promise<string> {
  const salt = randomBytes(16);
  const encoded = [salt, await derive(password, salt, cost)].map((bytes) =>
    bytes.toString('base64').replace(/=+$/, ''),
  );
  return `$scrypt$ln=${cost.ln},r=${cost.r},p=${cost.p}$${encoded.join('$')}`;
}

export async function matchesHash(password: string, hash: string): Promise<boolean> {
  const stored = readHash(hash);
  return stored !== undefined && timingSafeEqual(await derive(password, stored.salt, stored.cost), stored.key);
}
