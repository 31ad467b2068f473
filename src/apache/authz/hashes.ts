import { createHash } from 'node:crypto';
import { compareSync } from 'bcryptjs';
import { sameSecret } from '../../text/secrets.js';

const MAX_BCRYPT_COST = 12;
const APR1 = /^(\$(?:apr)?1\$)([^$]{0,8})\$[\w./]{22}$/;
const BCRYPT = /^\$2[aby]\$(0[4-9]|[1-3]\d)\$[A-Za-z\d./]{53}$/;
const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';

/** Why no password can match a stored hash, if that is so. */
export function hashProblem(stored: string): string | undefined {
  const cost = BCRYPT.exec(stored)?.[1];
  if (cost) return Number(cost) > MAX_BCRYPT_COST ? `has a bcrypt cost above ${MAX_BCRYPT_COST}` : undefined;
  return APR1.test(stored) || stored.startsWith('{SHA}') ? undefined : 'has no bcrypt, apr1 or SHA-1 hash';
}

const md5 = (...parts: (Buffer | string)[]): Buffer =>
  parts.reduce((hash, part) => hash.update(part), createHash('md5')).digest();

/** Poul-Henning Kamp's MD5 crypt, which is `htpasswd`'s default under the prefix `$apr1$`. */
function md5Crypt(password: Buffer, prefix: string, salt: string): string {
  const tail: Buffer[] = [Buffer.alloc(password.length, md5(password, salt, password))];
  for (let bits = password.length; bits > 0; bits >>= 1) tail.push(bits & 1 ? Buffer.of(0) : password.subarray(0, 1));
  let sum = md5(password, prefix, salt, ...tail);
  for (let round = 0; round < 1000; round++) {
    sum = md5(round & 1 ? password : sum, round % 3 ? salt : '', round % 7 ? password : '', round & 1 ? sum : password);
  }
  const groups = [[0, 6, 12], [1, 7, 13], [2, 8, 14], [3, 9, 15], [4, 10, 5], [11]].map((indexes) => {
    const number = indexes.reduce((bits, index) => (bits << 8) | sum.readUInt8(index), 0);
    return Array.from({ length: indexes.length + 1 }, (_, digit) => ALPHABET[(number >> (6 * digit)) & 63]).join('');
  });
  return `${prefix}${salt}$${groups.join('')}`;
}

/** Slow by design, so it runs on a thread of its own. Takes only a hash with no `hashProblem`. */
export function matchesHash(password: Buffer, stored: string): boolean {
  if (BCRYPT.test(stored)) return compareSync(password.toString(), stored);
  const [, prefix, salt = ''] = APR1.exec(stored) ?? [];
  if (prefix) return sameSecret(md5Crypt(password, prefix, salt), stored);
  return sameSecret(`{SHA}${createHash('sha1').update(password).digest('base64')}`, stored);
}
