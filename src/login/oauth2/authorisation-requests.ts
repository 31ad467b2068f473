import { MINUTE } from '../../config/schema/values.js';
import type { Exchange } from '../../http/exchange.js';
import { parseStoredJson } from '../../session/stored-json.js';
import { digest } from '../../text/secrets.js';
import { packAttemptWithPath, unpackAttempt } from '../attempt-state.js';
import { browserId, sentBrowserIds } from '../browser-cookies.js';
import type { Attempt, LoginServices } from '../provider.js';
import type { AuthorisationParameters } from './dialect.js';

export const AUTHORISATION_REQUEST_LIFETIME = 30 * MINUTE;

export interface AuthorisationRequest extends AuthorisationParameters {
  readonly attempt: Attempt;
  readonly startedAt: number;
  /** Set if the authorisation response must not be used. */
  readonly invalidReason?: string;
}

type StatePayload = [startedAt: number, browser: string, attempt: string];

const keyringPurpose = ({ origin }: Exchange): string => `oauth2 state ${origin.origin}`;

/** Each request is sealed into `state`, and its nonce and PKCE verifier are derived from that, so nothing is stored. */
export class AuthorisationRequests {
  constructor(
    private readonly redirectPath: string,
    private readonly services: LoginServices,
  ) {}

  start(exchange: Exchange, attempt: Attempt): AuthorisationRequest {
    const { clock, keyring } = this.services;
    const payload: StatePayload = [clock(), digest(browserId(exchange)), packAttemptWithPath(attempt)];
    return this.#build(exchange, keyring.seal(keyringPurpose(exchange), JSON.stringify(payload)), attempt, payload[0]);
  }

  /** Recovers the request from the `state` of a response. Undefined unless this site sealed it. */
  resume(exchange: Exchange, state: string): AuthorisationRequest | undefined {
    const text = this.services.keyring.unseal(keyringPurpose(exchange), state);
    if (text === undefined) return undefined;
    const [startedAt, browser, packed] = parseStoredJson<StatePayload>(text);
    const request = this.#build(exchange, state, unpackAttempt(packed, exchange.target), startedAt);
    if (!sentBrowserIds(exchange).some((id) => digest(id) === browser))
      return { ...request, invalidReason: 'the sign-in was begun by another browser' };
    return this.services.clock() - startedAt > AUTHORISATION_REQUEST_LIFETIME
      ? { ...request, invalidReason: 'the sign-in took too long' }
      : request;
  }

  #build(exchange: Exchange, state: string, attempt: Attempt, startedAt: number): AuthorisationRequest {
    const { keyring } = this.services;
    return {
      attempt,
      startedAt,
      state,
      mode: attempt.mode,
      redirectUri: exchange.urlOf(this.redirectPath),
      nonce: keyring.sign('oauth2 nonce', state),
      codeVerifier: keyring.sign('oauth2 verifier', state),
    };
  }
}
