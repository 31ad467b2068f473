const MOST_TURNS_PUT_OFF = 64;

/**
 * Gathers items during one turn of the event loop, and works on them together at its end. Under load, like work done
 * in a row keeps the processor's caches warm and wakes the peers less often. A lone item waits for nothing.
 */
export function batched<T>(work: (item: T) => void, shouldPutOff?: () => boolean): (item: T) => void {
  let waiting: T[] = [];
  const run = (turns: number): void => {
    if (shouldPutOff?.() && turns < MOST_TURNS_PUT_OFF) return void setImmediate(run, turns + 1);
    const items = waiting;
    waiting = [];
    for (const item of items) work(item);
  };
  return (item) => {
    if (waiting.push(item) === 1) setImmediate(run, 0);
  };
}
