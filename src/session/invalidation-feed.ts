import { StoreError, type Store } from '../store/store.js';
import type { Clock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';
import { describeError } from '../text/describe-error.js';

export const POLL_INTERVAL = 100;
/** How long a cached session is believed without word from the store. */
const TRUSTED_FOR = 900;

export interface FeedOptions {
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
  /** Added to the time for which caches are believed. */
  readonly grace: number;
}

/** Keeps a worker up to date with what other processes ended or changed, and knows when it is not. */
export class InvalidationFeed {
  #cursor: string | undefined;
  #heardAt = -Infinity;
  #failure: StoreError | undefined;
  #polling: Promise<void> | undefined;
  readonly #timer: NodeJS.Timeout;

  constructor(
    private readonly options: FeedOptions,
    /** Gets `undefined` when notes were missed. */
    private readonly onNews: (notes: readonly string[] | undefined) => void,
  ) {
    this.#timer = setInterval(() => void this.#poll(), POLL_INTERVAL).unref();
  }

  get isStoreAway(): boolean {
    return this.#failure !== undefined;
  }

  isCurrent(): boolean {
    return this.options.clock.monotonic() - this.#heardAt <= TRUSTED_FOR + this.options.grace;
  }

  /** Rejects at once while the store is known to be away, so that no request waits for it. */
  async catchUp(): Promise<void> {
    if (!this.#failure && !this.isCurrent()) await this.#poll();
    if (this.#failure) throw this.#failure;
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await this.#polling;
  }

  #poll(): Promise<void> {
    return (this.#polling ??= this.#listen().finally(() => (this.#polling = undefined)));
  }

  async #listen(): Promise<void> {
    const { store, clock, log } = this.options;
    const askedAt = clock.monotonic();
    try {
      const { cursor, notes } = await store.news(this.#cursor);
      if (this.#failure) log.info({}, 'the store is back');
      [this.#cursor, this.#heardAt, this.#failure] = [cursor, askedAt, undefined];
      if (notes?.length !== 0) this.onNews(notes);
    } catch (cause) {
      if (!this.#failure) log.error({ reason: describeError(cause) }, 'the store is away: protected pages get 503');
      this.#failure = cause instanceof StoreError ? cause : new StoreError('the store is away', { cause });
    }
  }
}
