import { LRUCache } from 'lru-cache';
import type { Clock } from '../../telemetry/clock.js';

const MOST_CHARACTERS = 16_000_000;
const OVERHEAD = 200;

/** A bounded cache with one lookup in flight for each key. Nothing stale is served, and no failure is kept. */
export class LookupCache<Answer extends { readonly staleAt: number }> {
  readonly #pending = new Map<string, Promise<Answer>>();
  readonly #known = new LRUCache<string, Answer>({
    maxSize: MOST_CHARACTERS,
    sizeCalculation: (answer, key) => OVERHEAD + key.length + JSON.stringify(answer).length,
  });

  constructor(private readonly clock: Clock) {}

  get(key: string, lookUp: () => Promise<Answer>): Promise<Answer> {
    const known = this.#known.get(key);
    if (known && this.clock.monotonic() < known.staleAt) return Promise.resolve(known);
    let pending = this.#pending.get(key);
    if (!pending) {
      pending = lookUp()
        .then((answer) => {
          this.#known.set(key, answer);
          return answer;
        })
        .finally(() => this.#pending.delete(key));
      this.#pending.set(key, pending);
    }
    return pending;
  }

  clear(): void {
    this.#known.clear();
  }
}
