import { Key, TypedMap } from './typed-map.js';

/** One kind of asynchronous work, such as a DNS look-up, whose results are of type T. */
export class ResultKind<T> extends Key<Map<string, () => T>> {}

/** What one request has waited for. An evaluation is synchronous, so it finds the results here when it is run again. */
export class AwaitedResults {
  size = 0;
  private readonly byKind = new TypedMap();

  /** A function that returns the result or throws the error. Nothing until the work has settled. */
  find<T>(kind: ResultKind<T>, name: string): (() => T) | undefined {
    return this.byKind.get(kind)?.get(name);
  }

  /** Resolves once `find` has the outcome of the work. Never rejects. */
  async add<T>(kind: ResultKind<T>, name: string, work: Promise<T>): Promise<void> {
    const outcome = await work.then(
      (result) => () => result,
      (error: unknown) => () => {
        throw error;
      },
    );
    const results = this.byKind.getOrCreate(kind, () => new Map());
    if (!results.has(name)) this.size++;
    results.set(name, outcome);
  }
}
