import { hash } from 'node:crypto';
import type { User } from '../users.js';

const ATTRIBUTES_WITH_OWN_CLAIM = new Set(['mail', 'emailVerified', 'givenName', 'sn', 'memberOf']);

/** The claims of an access token, as the eRegistrations CAS names them. */
export function claimsOf({ name, attributes }: User): object {
  const first = (key: string): string | undefined => attributes.get(key)?.[0];
  const others = [...attributes].filter(([key]) => !ATTRIBUTES_WITH_OWN_CLAIM.has(key));
  return {
    // Derived from the name, so that it survives a restart and a change to the list of users.
    sub: hash('sha256', name, 'buffer').readUIntBE(0, 6),
    user_name: name,
    email: first('mail'),
    email_verified: first('mail') !== undefined && (first('emailVerified') ?? 'true') === 'true',
    fname: first('givenName'),
    lname: first('sn'),
    roles: attributes.get('memberOf') ?? [],
    properties: others.flatMap(([key, values]) => values.map((value) => ({ key, value }))),
  };
}
