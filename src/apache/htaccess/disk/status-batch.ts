// The messages between StatusThread and its thread. Numbers cross between threads far faster than objects do.
import type { Stats } from 'node:fs';
import type { FileStatus } from './file-status.js';

/** Between the paths of a batch. */
export const SEPARATOR = '\0';
const FIELDS = 5;
const MISSING = -1;

/** Until it is written, a status matches nothing. */
export const newStatuses = (count: number): Float64Array<ArrayBuffer> => new Float64Array(count * FIELDS).fill(NaN);

export function writeStatus(statuses: Float64Array, index: number, stats: Stats | undefined): void {
  statuses.set(stats ? [stats.size, stats.ctimeMs, stats.mtimeMs, stats.ino, stats.dev] : [MISSING], index * FIELDS);
}

/** As `isSameFile`. */
export function hasStatus(statuses: Float64Array, index: number, stats: FileStatus | undefined): boolean {
  const at = index * FIELDS;
  if (!stats) return statuses[at] === MISSING;
  return (
    statuses[at] === stats.size &&
    statuses[at + 1] === stats.ctimeMs &&
    statuses[at + 2] === stats.mtimeMs &&
    statuses[at + 3] === stats.ino &&
    statuses[at + 4] === stats.dev
  );
}
