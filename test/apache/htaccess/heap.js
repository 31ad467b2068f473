import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

/** What is alive, in and beside the heap. */
export async function liveBytes() {
  // The first collection only schedules the release of buffers.
  collect();
  await nextTurn();
  collect();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** Lines, or words, made from a running number, up to a size. */
export function fill(size, make, separator = '\n') {
  let text = '';
  for (let count = 0; ; count++) {
    const next = make(count.toString(36)) + separator;
    if (text.length + next.length > size) return Buffer.from(text).toString();
    text += next;
  }
}
