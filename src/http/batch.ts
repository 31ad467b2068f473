const MAX_DEFERRED_TURNS = 64;

/**
 * Gathers items during one turn of the event loop, and works on them together at its end. Under load, doing the same work
 * in a row keeps the processor's caches warm and wakes the peers less often.
 */
export function batched<T>(work: (item: T) => void, shouldDefer?: () => boolean): (item: T) => void {
  let waiting: T[] = [];
  const run = (turns: number): void => {
    if (shouldDefer?.() && turns < MAX_DEFERRED_TURNS) return void setImmediate(run, turns + 1);
    const items = waiting;
    waiting = [];
    for (const item of items) work(item);
  };
  return (item) => {
    if (waiting.push(item) === 1) setImmediate(run, 0);
  };
}
