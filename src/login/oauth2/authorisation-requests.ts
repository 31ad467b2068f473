import { MINUTE } from '../../config/schema/values.js';
import type { Exchange } from '../../http/exchange.js';
import { parseStoredJson } from '../../session/stored-json.js';
import { digest } from '../../text/secrets.js';
import { packAttemptWithPath, unpackAttempt } from '../attempt-state.js';
import { browserId, sentBrowserIds } from '../browser-cookies.js';
import type { Attempt, LoginServices } from '../provider.js';
import type { Authorization } from './dialect.js';

export const TRIP_LIFETIME = 30 * MINUTE;

export interface Trip extends Authorization {
  readonly attempt: Attempt;
  readonly startedAt: number;
  /** Why its answer must not be used, if so. */
  readonly flaw?: string;
}

type Sealed = [startedAt: number, browser: string, attempt: string];

const purposeAt = ({ origin }: Exchange): string => `oauth2 state ${origin.origin}`;

/** A trip travels sealed in `state`, and its secrets are derived from that, so nothing is stored for it. */
export class Trips {
  constructor(
    private readonly redirectPath: string,
    private readonly services: LoginServices,
  ) {}

  start(exchange: Exchange, attempt: Attempt): Trip {
    const { clock, keyring } = this.services;
    const sealed: Sealed = [clock(), digest(browserId(exchange)), packAttemptWithPath(attempt)];
    return this.#trip(exchange, keyring.seal(purposeAt(exchange), JSON.stringify(sealed)), attempt, sealed[0]);
  }

  /** Nothing unless this site made the state. */
  resume(exchange: Exchange, state: string): Trip | undefined {
    const text = this.services.keyring.unseal(purposeAt(exchange), state);
    if (text === undefined) return undefined;
    const [startedAt, browser, packed] = parseStoredJson<Sealed>(text);
    const trip = this.#trip(exchange, state, unpackAttempt(packed, exchange.target), startedAt);
    if (!sentBrowserIds(exchange).some((id) => digest(id) === browser))
      return { ...trip, flaw: 'the sign-in was begun by another browser' };
    return this.services.clock() - startedAt > TRIP_LIFETIME ? { ...trip, flaw: 'the sign-in took too long' } : trip;
  }

  #trip(exchange: Exchange, state: string, attempt: Attempt, startedAt: number): Trip {
    const { keyring } = this.services;
    return {
      attempt,
      startedAt,
      state,
      mode: attempt.mode,
      redirectUri: exchange.urlOf(this.redirectPath),
      nonce: keyring.sign('oauth2 nonce', state),
      verifier: keyring.sign('oauth2 verifier', state),
    };
  }
}
