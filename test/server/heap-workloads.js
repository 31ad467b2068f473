// Run as a program: `WORKLOAD tuned|default`. Prints the megabytes that the workload held in some part of memory.
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeapSpaceStatistics } from 'node:v8';
import { countRequest, tuneRuntime } from '../../dist/server/tune-runtime.js';
import { detached } from '../../dist/text/memoise.js';

const MB = 1024 * 1024;
const space = (name) => getHeapSpaceStatistics().find(({ space_name }) => space_name === name);

/** Replaces each of `count` live objects `rounds` times, and returns the readings in rising order. */
function replaceObjects(count, rounds, read) {
  const alive = [];
  const readings = [];
  for (let step = 0; step < count * rounds; step++) {
    alive[step % count] = new Array(30).fill(step);
    if (step % 5000 === 0) readings.push(read());
  }
  return readings.sort((a, b) => a - b);
}

/** The median, because V8 lets the young generation exceed its capacity while it marks the old one. */
function youngGeneration() {
  const sizes = replaceObjects(100_000, 20, () => space('new_space').space_size);
  return sizes[sizes.length >> 1];
}

const WORKLOADS = {
  oldGeneration: () => replaceObjects(400_000, 12, () => space('old_space').space_used_size).at(-1),
  youngGeneration,
  async youngGenerationWhenBusy() {
    for (let count = 0; count < 5000; count++) countRequest();
    await sleep(1200);
    return youngGeneration();
  },
  detachedSlices() {
    const slices = Array.from({ length: 400 }, (_, index) =>
      detached(
        Buffer.alloc(MB / 2, index % 128)
          .toString()
          .slice(0, 40),
      ),
    );
    return slices.length && process.memoryUsage().heapUsed;
  },
  buffers() {
    let peak = 0;
    for (let count = 0; count < 10_000; count++) {
      Buffer.allocUnsafeSlow(64 * 1024);
      if (count % 16 === 0) peak = Math.max(peak, process.memoryUsage().arrayBuffers);
    }
    return peak;
  },
};

const [workload, mode] = process.argv.slice(2);
if (mode === 'tuned') tuneRuntime();
console.log(Math.round((await WORKLOADS[workload]()) / MB));
