import { LRUCache } from 'lru-cache';
import { detached } from './memoise.js';

/** The overhead of one item in the two maps and the LRU's lists. */
const ITEM_BYTES = 250;
/** A period lasts until this share of the pool has been added to it. */
const PERIOD_SHARE = 1 / 64;

export interface Item<V> {
  readonly cache: Cache<V>;
  readonly key: string;
  readonly value: V;
  /** The period in which it was last moved to the end of the LRU's list. */
  usedIn: number;
}

/** An upper bound on the memory of a string, in either of V8's encodings. */
export const bytesOf = (text: string): number => 48 + text.length * 2;

/**
 * One size limit for any number of caches. The least recently used item of them all is evicted first. Only an item's
 * first use in each period counts, since reordering a long list costs more than the look-up itself.
 */
export class CachePool {
  /** Each item's size is also its value, since lru-cache takes a new size only with a new value. */
  readonly sizes: LRUCache<Item<unknown>, number>;
  #period = 0;
  #bytesInPeriod = 0;

  constructor(maxBytes: number, onRemoved?: (bytes: number) => void) {
    this.sizes = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: (bytes) => bytes,
      noDisposeOnSet: true,
      dispose(bytes, item) {
        item.cache.evict(item);
        onRemoved?.(bytes);
      },
    });
  }

  markUsed(item: Item<unknown>): void {
    if (item.usedIn === this.#period) return;
    item.usedIn = this.#period;
    this.sizes.get(item);
  }

  /** Adds the item if it is new. One that is larger than the pool is evicted. */
  grow(item: Item<unknown>, added: number): void {
    const { sizes } = this;
    if ((this.#bytesInPeriod += added) > sizes.maxSize * PERIOD_SHARE) {
      this.#bytesInPeriod = 0;
      this.#period++;
    }
    const bytes = (sizes.peek(item) ?? 0) + added;
    if (bytes <= sizes.maxSize) sizes.set(item, Math.ceil(bytes));
    else if (!sizes.delete(item)) item.cache.evict(item);
  }

  /** Removes the items that their caches find obsolete. */
  sweep(): void {
    const obsolete: Item<unknown>[] = [];
    for (const item of this.sizes.keys()) if (item.cache.isObsolete(item)) obsolete.push(item);
    for (const item of obsolete) this.sizes.delete(item);
  }
}

interface Hooks<V> {
  onRemoved?(value: V): void;
  isObsolete?(value: V): boolean;
}

/** A map whose items count against a pool. */
export class Cache<V> {
  readonly #items = new Map<string, Item<V>>();

  constructor(
    private readonly pool: CachePool,
    private readonly hooks: Hooks<V> = {},
  ) {}

  get size(): number {
    return this.#items.size;
  }

  /** Not counted as a use. Whoever keeps the item must drop it in `onRemoved`. */
  find(key: string): Item<V> | undefined {
    return this.#items.get(key);
  }

  get(key: string): V | undefined {
    const item = this.#items.get(key);
    if (item) this.pool.markUsed(item);
    return item?.value;
  }

  /** `bytes` is the memory that the value retains. The key is copied and counted here. */
  set(key: string, value: V, bytes: number): void {
    this.delete(key);
    const item = { cache: this, key: detached(key), value, usedIn: -1 };
    this.#items.set(item.key, item);
    this.pool.grow(item, ITEM_BYTES + bytesOf(key) + bytes);
  }

  grow(key: string, bytes: number): void {
    const item = this.#items.get(key);
    if (item) this.pool.grow(item, bytes);
  }

  delete(key: string): void {
    const item = this.#items.get(key);
    if (item) this.pool.sizes.delete(item);
  }

  /** Called only by the pool. */
  evict({ key, value }: Item<V>): void {
    if (this.#items.delete(key)) this.hooks.onRemoved?.(value);
  }

  /** Called only by the pool. */
  isObsolete({ value }: Item<V>): boolean {
    return this.hooks.isObsolete?.(value) ?? false;
  }
}
