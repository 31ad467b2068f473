import { MINUTE } from '../config/schema/values.js';
import { HttpError } from '../http/http-error.js';
import type { Clock } from '../telemetry/clock.js';
import { digest } from '../text/secrets.js';
import { Expiring } from './expiring.js';

const WINDOW = 5 * MINUTE;
const FAILURES_FOR_NAME = 10;
const FAILURES_FOR_ADDRESS = 100;
const MAX_WAITING = 256;

const tooMany = (): HttpError =>
  new HttpError(429, 'There were too many failed attempts. Try again in five minutes.', {
    headers: { 'Retry-After': String(WINDOW / 1000) },
  });

/** Limits guessing. Attempts run one at a time, so none slips past the count and scrypt's memory is needed once. */
export class Attempts {
  readonly #failures: Expiring<number>;
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  constructor(clock: Clock) {
    this.#failures = new Expiring(clock, WINDOW, 100_000);
  }

  /** An attempt that gives nothing has failed. */
  async run<T>(address: string, name: string, attempt: () => Promise<T | undefined>): Promise<T | undefined> {
    if (this.#waiting >= MAX_WAITING) throw new HttpError(503, 'Too many people are signing in at once. Try again.');
    // The name counts for each address, so that nobody can lock another person out.
    const limits = [
      { key: digest(`${address} ${name}`), most: FAILURES_FOR_NAME },
      { key: address, most: FAILURES_FOR_ADDRESS },
    ];
    const failures = (key: string): number => this.#failures.get(key) ?? 0;
    const turn = this.#last.then(async () => {
      if (limits.some(({ key, most }) => failures(key) >= most)) throw tooMany();
      const result = await attempt();
      if (result === undefined) for (const { key } of limits) this.#failures.set(key, failures(key) + 1);
      return result;
    });
    this.#waiting++;
    this.#last = turn.catch(() => undefined).finally(() => this.#waiting--);
    return turn;
  }
}
