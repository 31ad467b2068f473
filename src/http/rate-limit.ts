import { LRUCache } from 'lru-cache';
import type { Clock } from '../telemetry/clock.js';
import { HttpError } from './http-error.js';

const WINDOW = 60_000;
const TRACKED_ADDRESSES = 20_000;

/** Counts attempts by address, in windows of a minute. */
export class RateLimit {
  readonly #windows = new LRUCache<string, { endsAt: number; count: number }>({
    maxSize: TRACKED_ADDRESSES,
    sizeCalculation: () => 1,
  });

  constructor(
    private readonly perMinute: number,
    private readonly clock: Clock,
  ) {}

  /** Counts one, and says whether the address is still within its limit. */
  allows(address: string): boolean {
    const now = this.clock.monotonic();
    let window = this.#windows.get(address);
    if (!window || window.endsAt <= now) this.#windows.set(address, (window = { endsAt: now + WINDOW, count: 0 }));
    return ++window.count <= this.perMinute;
  }

  /** Throws a 429 once the address is over its limit. */
  count(address: string): void {
    if (this.allows(address)) return;
    throw new HttpError(429, 'Too many sign-ins came from your address. Try again in a minute.', {
      reason: `over limits.logins_per_minute (${this.perMinute})`,
      headers: { 'Retry-After': String(WINDOW / 1000) },
    });
  }
}
