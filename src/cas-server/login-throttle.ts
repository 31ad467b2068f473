import { MINUTE } from '../config/schema/values.js';
import { HttpError } from '../http/http-error.js';
import type { Clock } from '../telemetry/clock.js';
import { digest } from '../text/secrets.js';
import { ExpiringMap } from './expiring-map.js';

const WINDOW = 5 * MINUTE;
const MAX_FAILURES_PER_NAME = 10;
const MAX_FAILURES_PER_ADDRESS = 100;
const MAX_WAITING = 256;

const tooManyAttempts = (): HttpError =>
  new HttpError(429, 'There were too many failed attempts. Try again in five minutes.', {
    headers: { 'Retry-After': String(WINDOW / 1000) },
  });

/** Limits password guessing. Attempts run one at a time, so the count is exact and scrypt's memory is needed once. */
export class LoginThrottle {
  readonly #failures: ExpiringMap<number>;
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  constructor(clock: Clock) {
    this.#failures = new ExpiringMap(clock, WINDOW, 100_000);
  }

  /** An attempt that resolves to undefined counts as a failure. */
  async run<T>(address: string, name: string, attempt: () => Promise<T | undefined>): Promise<T | undefined> {
    if (this.#waiting >= MAX_WAITING) throw new HttpError(503, 'Too many people are signing in at once. Try again.');
    // A name's failures are counted per address, so that nobody can lock another person out.
    const limits = [
      { key: digest(`${address} ${name}`), max: MAX_FAILURES_PER_NAME },
      { key: address, max: MAX_FAILURES_PER_ADDRESS },
    ];
    const failures = (key: string): number => this.#failures.get(key) ?? 0;
    const queued = this.#last.then(async () => {
      if (limits.some(({ key, max }) => failures(key) >= max)) throw tooManyAttempts();
      const result = await attempt();
      if (result === undefined) for (const { key } of limits) this.#failures.set(key, failures(key) + 1);
      return result;
    });
    this.#waiting++;
    this.#last = queued.catch(() => undefined).finally(() => this.#waiting--);
    return queued;
  }
}
