const LONGEST_KEY = 100;

/** For a pure function of short texts that keep coming back. When it is full it starts afresh. */
export function memoise<T>(most: number, compute: (text: string) => T): (text: string) => T {
  const known = new Map<string, T>();
  return (text) => {
    const remembered = known.get(text);
    if (remembered !== undefined) return remembered;
    if (text.length > LONGEST_KEY) return compute(text);
    if (known.size >= most) known.clear();
    const key = detached(text);
    const result = compute(key);
    known.set(key, result);
    return result;
  };
}

/** For a pure function of objects that never change. */
export function memoiseWeakly<K extends object, T>(compute: (key: K) => T): (key: K) => T {
  const known = new WeakMap<K, T>();
  return (key) => {
    const cached = known.get(key);
    if (cached !== undefined) return cached;
    const result = compute(key);
    known.set(key, result);
    return result;
  };
}

/**
 * A copy to keep: a slice would hold on to all of the header or target that it was cut from.
 * To slice a joined string, V8 first copies its parts into a new one.
 */
export const detached = (text: string): string => ` ${text}`.slice(1);
