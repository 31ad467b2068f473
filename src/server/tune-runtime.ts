// V8's flags are not a documented interface, and no option of Node's does the same. A test fails if V8 does not know one.
import { executionAsyncResource } from 'node:async_hooks';
import { setFlagsFromString } from 'node:v8';

/** Requests in a second, below which a larger young generation saves no time. */
const BUSY = 1000;

const kept: object[] = [];
let requests = 0;

export const countRequest = (): void => void requests++;

/** For a process that does nothing but serve. */
export function tuneRuntime(): void {
  // Where memory is plentiful, V8 lets the heap grow to four times what is alive before it collects.
  setFlagsFromString('--heap-growing-percent=40');
  // After a burst, V8 may decide to make a request's objects in the old generation, and then runs at half the speed.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // Node 24's. Other versions of V8 may not know the flags.
  if (process.versions.v8.startsWith('13.')) {
    // Otherwise twice as many unused buffers wait to be collected as on Node 20.
    setFlagsFromString('--scavenger-max-new-space-capacity-mb=8');
    growYoungGenerationOnlyWhenBusy();
    // These compilers only shorten the warm-up, or speed up undici's parser, and what they use stays in memory.
    for (const flag of ['--no-sparkplug', '--no-maglev', '--liftoff-only']) setFlagsFromString(flag);
  }
  // If a collection finds none of Node's tick objects alive, V8 forgets their shape and makes each later one slowly.
  process.nextTick(() => kept.push(executionAsyncResource()));
}

/**
 * V8 enlarges it, up to 128 MB, whenever many new objects survive. Requests that merely stay open have that effect.
 * This matters where relaunch.ts could not fix its size.
 */
function growYoungGenerationOnlyWhenBusy(): void {
  let factor = 0;
  const adjust = (): void => {
    const wanted = requests > BUSY ? 2 : 1;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${wanted}`);
    [factor, requests] = [wanted, 0];
  };
  adjust();
  setInterval(adjust, 1000).unref();
}
