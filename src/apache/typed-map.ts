/** Names one item of a TypedMap, and carries the item's type. Keys are compared by identity. */
export class Key<T> {
  /** For the compiler only. Taking and giving a T keeps the key from passing for one of a wider or narrower type. */
  declare readonly valueType?: (value: T) => T;
}

/** A map whose values differ in type from key to key, so that it need not know the modules that store things in it. */
export class TypedMap {
  /** Made on first use, since many maps stay empty. */
  private items: Map<object, unknown> | undefined;

  has<T>(key: Key<T>): boolean {
    return this.items?.has(key) ?? false;
  }

  get<T>(key: Key<T>): T | undefined {
    // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- only `set` writes, and it takes a T for a Key<T>
    return this.items?.get(key) as T | undefined;
  }

  set<T>(key: Key<T>, value: T): T {
    (this.items ??= new Map()).set(key, value);
    return value;
  }

  getOrCreate<T extends object>(key: Key<T>, create: () => NoInfer<T>): T {
    return this.get(key) ?? this.set(key, create());
  }
}
