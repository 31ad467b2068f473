const MAX_KEY_LENGTH = 100;

/** Memoises a pure function of short strings that recur. The cache is emptied when it is full. */
export function memoise<T>(maxEntries: number, compute: (text: string) => T): (text: string) => T {
  const cache = new Map<string, T>();
  return (text) => {
    const cached = cache.get(text);
    if (cached !== undefined) return cached;
    if (text.length > MAX_KEY_LENGTH) return compute(text);
    if (cache.size >= maxEntries) cache.clear();
    const key = detached(text);
    const result = compute(key);
    cache.set(key, result);
    return result;
  };
}

/** Memoises a pure function of immutable objects. */
export function memoiseWeakly<K extends object, T>(compute: (key: K) => T): (key: K) => T {
  const cache = new WeakMap<K, T>();
  return (key) => {
    const cached = cache.get(key);
    if (cached !== undefined) return cached;
    const result = compute(key);
    cache.set(key, result);
    return result;
  };
}

/**
 * Copies a string that will be kept: in V8, a slice retains the whole header or target that it was cut from.
 * `join` makes a plain string, which as a map's key is also faster to compare than a slice.
 */
export const detached = (text: string): string => [text.slice(0, 1), text.slice(1)].join('');
