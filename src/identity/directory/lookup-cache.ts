import { LRUCache } from 'lru-cache';
import type { Clock } from '../../telemetry/clock.js';

const MAX_CHARACTERS = 16_000_000;
const OVERHEAD = 200;

/** A bounded cache with one lookup in flight for each key. Nothing stale is served, and no failure is kept. */
export class LookupCache<Result extends { readonly staleAt: number }> {
  readonly #pending = new Map<string, Promise<Result>>();
  readonly #cache = new LRUCache<string, Result>({
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (result, key) => OVERHEAD + key.length + JSON.stringify(result).length,
  });

  constructor(private readonly clock: Clock) {}

  get(key: string, lookUp: () => Promise<Result>): Promise<Result> {
    const cached = this.#cache.get(key);
    if (cached && this.clock.monotonic() < cached.staleAt) return Promise.resolve(cached);
    let pending = this.#pending.get(key);
    if (!pending) {
      pending = lookUp()
        .then((result) => {
          this.#cache.set(key, result);
          return result;
        })
        .finally(() => this.#pending.delete(key));
      this.#pending.set(key, pending);
    }
    return pending;
  }

  clear(): void {
    this.#cache.clear();
  }
}
