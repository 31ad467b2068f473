import { createPrivateKey, createPublicKey, generateKeyPair, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { CompactSign, compactVerify, decodeJwt } from 'jose';
import { HOUR, MINUTE } from '../../config/schema/values.js';
import { digest, randomToken } from '../../text/secrets.js';
import { ExpiringMap } from '../expiring-map.js';
import type { ClientOptions, OAuth2Options } from '../options.js';
import type { Realm } from '../realm.js';
import type { Session } from '../sessions.js';
import { claimsOf } from './claims.js';

const ALGORITHM = 'RS512';
const MAX_ENTRIES = 50_000;

/** One person's consent to one client. Its authorisation code and all its tokens refer to it. */
export interface Grant {
  readonly session: Session;
  readonly clientId: string;
  readonly redirectUri: string;
  invalidated?: boolean;
}

/** Signs access tokens, and keeps the grants behind codes and tokens. */
export class Issuer {
  readonly clients: ReadonlyMap<string, ClientOptions>;
  readonly publicKey: KeyObject;
  readonly codes: ExpiringMap<Grant>;
  readonly refreshTokens: ExpiringMap<Grant>;
  readonly #byTokenId: ExpiringMap<Grant>;

  private constructor(
    private readonly realm: Realm,
    private readonly options: OAuth2Options,
    private readonly privateKey: KeyObject,
  ) {
    this.clients = new Map(Object.entries(options.clients));
    this.publicKey = createPublicKey(privateKey);
    this.codes = new ExpiringMap(realm.clock, MINUTE, MAX_ENTRIES);
    this.refreshTokens = new ExpiringMap(realm.clock, realm.sessionLifetime, MAX_ENTRIES);
    this.#byTokenId = new ExpiringMap(realm.clock, realm.sessionLifetime, MAX_ENTRIES);
  }

  static async create(realm: Realm, options: OAuth2Options): Promise<Issuer> {
    const key = options.privateKey
      ? createPrivateKey(options.privateKey)
      : (await promisify(generateKeyPair)('rsa', { modulusLength: 2048 })).privateKey;
    return new Issuer(realm, options, key);
  }

  /** The body of a token response. */
  async issue(grant: Grant): Promise<object> {
    const iat = Math.floor(this.realm.clock() / 1000);
    const exp = iat + Math.ceil((this.options.tokenLifetime ?? HOUR) / 1000);
    const refreshToken = randomToken();
    const jti = digest(refreshToken);
    this.refreshTokens.set(refreshToken, grant);
    this.#byTokenId.set(jti, grant);
    // Signed as bytes, because a numeric `sub` is not a valid JWT claim.
    const payload = Buffer.from(JSON.stringify({ ...claimsOf(grant.session.user), iat, exp, jti }));
    const token = await new CompactSign(payload)
      .setProtectedHeader({ alg: ALGORITHM, typ: 'JWT' })
      .sign(this.privateKey);
    // In this dialect `expires_in` is the expiry time, not a duration, and is a string.
    return { access_token: token, token_type: 'Bearer', expires_in: String(exp), refresh_token: refreshToken };
  }

  /** Accepts an expired access token too, since its refresh token may still be valid. */
  async grantOf(accessToken: string): Promise<Grant | undefined> {
    const signed = await compactVerify(accessToken, this.publicKey, { algorithms: [ALGORITHM] }).catch(() => undefined);
    return signed && this.#byTokenId.get(decodeJwt(accessToken).jti ?? '');
  }
}
