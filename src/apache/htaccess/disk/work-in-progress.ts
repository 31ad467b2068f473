import type { FileCalls, SharedWork, ThreadWork } from './file-calls.js';

/** Lets the requests that need the same thing from a disk wait for one piece of work. */
export class WorkInProgress<K, T> {
  readonly #byKey = new Map<K, SharedWork<T>>();

  /** Work that has timed out stays here until its disk responds, so that later requests fail at once. */
  run(calls: FileCalls, key: K, path: string, work: ThreadWork<T>, discard?: (late: T) => void): Promise<T> {
    const known = this.#byKey.get(key);
    if (known) return known.join();
    let hasBegun = false;
    const begin: ThreadWork<T> = (onProgress) => {
      hasBegun = true;
      return work(onProgress).finally(() => this.#byKey.delete(key));
    };
    const shared = calls.share(path, begin, discard);
    this.#byKey.set(key, shared);
    shared.result.catch(() => hasBegun || this.#byKey.delete(key));
    return shared.result;
  }
}
