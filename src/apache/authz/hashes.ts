// The kinds of hash that a password file can hold. match-hash.ts computes them.
const MAX_BCRYPT_COST = 12;
/** These take about as long as bcrypt at its limit. */
const MAX_SHA_CRYPT_ROUNDS = 100_000;

export const MD5_CRYPT = /^(\$(?:apr)?1\$)([^$]{0,8})\$[\w./]{22}$/;
export const BCRYPT = /^\$2[aby]\$(0[4-9]|[1-3]\d)\$[A-Za-z\d./]{53}$/;
export const SHA_CRYPT = /^\$[56]\$(?:rounds=(\d+)\$)?[A-Za-z\d./]{0,16}\$(?:[A-Za-z\d./]{43}){1,2}$/;
export const DES_CRYPT = /^[A-Za-z\d./]{13}$/;

/** Why no password can match a stored hash, if that is so. */
export function hashProblem(stored: string): string | undefined {
  if (Number(BCRYPT.exec(stored)?.[1]) > MAX_BCRYPT_COST) return `has a bcrypt cost above ${MAX_BCRYPT_COST}`;
  if (Number(SHA_CRYPT.exec(stored)?.[1]) > MAX_SHA_CRYPT_ROUNDS) return `has over ${MAX_SHA_CRYPT_ROUNDS} rounds`;
  const isKnown = stored.startsWith('{SHA}') || [BCRYPT, MD5_CRYPT, SHA_CRYPT, DES_CRYPT].some((it) => it.test(stored));
  return isKnown ? undefined : 'has no bcrypt, apr1, SHA-crypt, SHA-1 or DES hash';
}
