import { StoreError, type Store } from '../store/store.js';
import type { Clock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';
import { describeError } from '../text/describe-error.js';

export const POLL_INTERVAL = 100;
/** How long a cached session is trusted after the last successful poll of the store. */
const MAX_STALENESS = 900;

export interface FeedOptions {
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
  /** Added to the time for which caches are trusted. */
  readonly grace: number;
}

/** Polls the store for notes of what other processes ended or changed, and tracks whether this worker is up to date. */
export class InvalidationFeed {
  #cursor: string | undefined;
  #polledAt = -Infinity;
  #error: StoreError | undefined;
  #polling: Promise<void> | undefined;
  readonly #timer: NodeJS.Timeout;

  constructor(
    private readonly options: FeedOptions,
    /** Gets `undefined` when notes were missed. */
    private readonly onInvalidation: (notes: readonly string[] | undefined) => void,
  ) {
    this.#timer = setInterval(() => void this.#poll(), POLL_INTERVAL).unref();
  }

  get isStoreUnreachable(): boolean {
    return this.#error !== undefined;
  }

  isCurrent(): boolean {
    return this.options.clock.monotonic() - this.#polledAt <= MAX_STALENESS + this.options.grace;
  }

  /** Rejects at once while the store is known to be unreachable, so that no request waits for it. */
  async catchUp(): Promise<void> {
    if (!this.#error && !this.isCurrent()) await this.#poll();
    if (this.#error) throw this.#error;
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await this.#polling;
  }

  #poll(): Promise<void> {
    return (this.#polling ??= this.#readNotes().finally(() => (this.#polling = undefined)));
  }

  async #readNotes(): Promise<void> {
    const { store, clock, log } = this.options;
    const startedAt = clock.monotonic();
    try {
      const { cursor, notes } = await store.invalidationsSince(this.#cursor);
      if (this.#error) log.info({}, 'the store is back');
      [this.#cursor, this.#polledAt, this.#error] = [cursor, startedAt, undefined];
      if (notes?.length !== 0) this.onInvalidation(notes);
    } catch (cause) {
      if (!this.#error)
        log.error({ reason: describeError(cause) }, 'the store is unreachable: protected pages get 503');
      this.#error = cause instanceof StoreError ? cause : new StoreError('the store is unreachable', { cause });
    }
  }
}
