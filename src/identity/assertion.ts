import { SignJWT, type JWTPayload } from 'jose';
import type { AssertionSettings } from '../config/schema/assertion.js';
import type { Keyring } from '../store/keyring.js';
import type { Store } from '../store/store.js';
import type { Clock } from '../telemetry/clock.js';
import type { Person } from './person.js';
import { ALGORITHM, SigningKeys } from './signing-keys.js';

/** In base64, and with the JWT's header and signature, this stays under the 8,000 bytes of an identity header. */
const MAX_CLAIM_BYTES = 5760;
const MAX_DETAIL_BYTES = 1000;

const sizeOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

/** Signs the tokens by which an app knows that a request came through casgate. */
export class Assertions {
  readonly #keys: SigningKeys;

  constructor(
    store: Store,
    keyring: Keyring,
    private readonly clock: Clock,
  ) {
    this.#keys = new SigningKeys(store, keyring, clock);
  }

  /** From `renewAt` on, a new token is due, so that the app always gets one with half its lifetime left. */
  async sign(
    person: Person,
    audience: string,
    settings: AssertionSettings,
  ): Promise<{ token: string; renewAt: number }> {
    const key = await this.#keys.current();
    const iat = Math.floor(this.clock() / 1000);
    const exp = iat + Math.ceil(settings.lifetime / 1000);
    const token = await new SignJWT(withDetails({ iss: audience, aud: audience, sub: person.user, iat, exp }, person))
      .setProtectedHeader({ alg: ALGORITHM, typ: 'JWT', kid: key.kid })
      .sign(key);
    return { token, renewAt: iat * 1000 + settings.lifetime / 2 };
  }

  async jwks(): Promise<{ keys: object[] }> {
    return { keys: [...(await this.#keys.published())] };
  }
}

/** Adds the e-mail address, name and groups as far as they fit. `truncated` names the claims that did not. */
function withDetails(required: JWTPayload, person: Person): JWTPayload {
  const groups: string[] = [];
  const claims: JWTPayload = { ...required, groups };
  const truncated: string[] = [];
  let room = MAX_CLAIM_BYTES - sizeOf({ ...claims, truncated: ['email', 'name', 'groups'] });
  if (room < 0) throw new Error('the user name is too long for a signed assertion');

  for (const claim of ['email', 'name'] as const) {
    const size = sizeOf({ [claim]: person[claim] });
    if (size > Math.min(room, MAX_DETAIL_BYTES)) {
      truncated.push(claim);
    } else {
      claims[claim] = person[claim];
      room -= size;
    }
  }
  for (const group of person.groups) {
    room -= sizeOf(group) + 1;
    if (room < 0) break;
    groups.push(group);
  }
  if (groups.length < person.groups.size || person.groupsIncomplete) truncated.push('groups');
  return truncated.length > 0 ? { ...claims, truncated } : claims;
}
