// Slow by design, so only hash-thread.ts loads this and its libraries.
import { createHash } from 'node:crypto';
import { compareSync } from 'bcryptjs';
import desCrypt from 'unix-crypt-td-js';
import { encrypt as shaCrypt } from 'unixcrypt';
import { sameSecret } from '../../text/secrets.js';
import { BCRYPT, DES_CRYPT, MD5_CRYPT, SHA_CRYPT } from './hashes.js';

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';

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

/** The password's hash, of the stored one's kind and with its salt. */
function hashLike(password: Buffer, stored: string): string {
  const [, prefix, salt = ''] = MD5_CRYPT.exec(stored) ?? [];
  if (prefix) return md5Crypt(password, prefix, salt);
  if (SHA_CRYPT.test(stored)) return shaCrypt(password.toString(), stored.slice(0, stored.lastIndexOf('$')));
  if (DES_CRYPT.test(stored)) return desCrypt([...password], stored.slice(0, 2));
  return `{SHA}${createHash('sha1').update(password).digest('base64')}`;
}

/** Takes only a hash with no `hashProblem`. */
export const matchesHash = (password: Buffer, stored: string): boolean =>
  BCRYPT.test(stored) ? compareSync(password.toString(), stored) : sameSecret(hashLike(password, stored), stored);
