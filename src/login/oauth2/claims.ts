import { isRecord } from '../../text/is-record.js';
import type { Attributes } from '../../identity/person.js';

/** Numbers are held as the text that the server wrote. */
export type Claims = Readonly<Record<string, unknown>>;

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/gs;
const MAX_DEPTH = 4;

/** These describe the token, not the person. */
const TOKEN_CLAIMS = /^(iss|aud|azp|exp|iat|nbf|jti|nonce|typ|session_state|(at|c|s|rt)_hash)$/;

/** Parses a JSON object. `JSON.parse` alone would round a long numeric id to someone else's. */
export function parseClaims(json: string): Claims | undefined {
  try {
    // Parsed unchanged first, because malformed JSON could make the pattern slow.
    if (!isRecord(JSON.parse(json))) return undefined;
    const claims: unknown = JSON.parse(
      json.replace(STRING_OR_NUMBER, (whole, number?: string) => (number ? `"${number}"` : whole)),
    );
    return isRecord(claims) ? claims : undefined;
  } catch {
    return undefined;
  }
}

/** Decodes a JWT's payload without checking its signature. */
export const claimsIn = (jwt: string): Claims =>
  parseClaims(Buffer.from(jwt.split('.')[1] ?? '', 'base64url').toString()) ?? {};

/** UserInfo claims override the ID token's, unless null. `_claim_names`, the claims left out, is merged from both. */
export function mergeClaims(idToken: Claims, userInfo: Claims): Claims {
  const stated = Object.entries(userInfo).filter(([, value]) => value !== null);
  const omitted = [idToken._claim_names, userInfo._claim_names]
    .filter(isRecord)
    .flatMap((names) => Object.entries(names));
  return { ...idToken, ...Object.fromEntries(stated), _claim_names: Object.fromEntries(omitted) };
}

export const textOf = (claim: unknown): string | undefined => (typeof claim === 'string' && claim ? claim : undefined);

/** A time claim in milliseconds. NaN, which fails every comparison, if there is none. */
export const timeOf = (claim: unknown): number => Number(textOf(claim)) * 1000;

/** Lists give several values, and objects give dotted names such as `realm_access.roles`. */
export function attributesOf(claims: Claims): Attributes {
  const attributes = new Map<string, string[]>();
  const add = (name: string, value: unknown, depth: number): void => {
    if (typeof value === 'string' || typeof value === 'boolean') {
      if (!attributes.get(name)?.push(String(value))) attributes.set(name, [String(value)]);
    } else if (depth < MAX_DEPTH && Array.isArray(value)) {
      for (const item of value) add(name, item, depth + 1);
    } else if (depth < MAX_DEPTH && isRecord(value)) {
      for (const [key, item] of Object.entries(value)) add(`${name}.${key}`, item, depth + 1);
    }
  };
  // Anyone can enter any address. Under the name `email`, rules and apps would trust an unverified one.
  const isMarkedUnverified = String(claims.email_verified) === 'false';
  for (const [name, value] of Object.entries(claims)) {
    if (!TOKEN_CLAIMS.test(name)) add(name === 'email' && isMarkedUnverified ? 'unverified_email' : name, value, 0);
  }
  return attributes;
}
