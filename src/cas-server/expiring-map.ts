import { LRUCache } from 'lru-cache';
import type { Clock } from '../telemetry/clock.js';

/** A map whose entries expire after a time. When it is full, the least recently used one is evicted. */
export class ExpiringMap<Value> {
  readonly #entries: LRUCache<string, { value: Value; expiresAt: number }>;

  constructor(
    private readonly clock: Clock,
    private readonly lifetime: number,
    capacity: number,
    sizeOf: (value: Value) => number = () => 1,
  ) {
    this.#entries = new LRUCache({ maxSize: capacity, sizeCalculation: ({ value }) => sizeOf(value) });
  }

  set(key: string, value: Value): void {
    this.#entries.set(key, { value, expiresAt: this.clock.monotonic() + this.lifetime });
  }

  get(key: string): Value | undefined {
    const entry = this.#entries.get(key);
    return entry && this.clock.monotonic() < entry.expiresAt ? entry.value : undefined;
  }

  take(key: string): Value | undefined {
    const value = this.get(key);
    this.#entries.delete(key);
    return value;
  }
}
