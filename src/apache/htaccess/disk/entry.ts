import { lstatSync, statSync, type Stats } from 'node:fs';
import type { Clock } from '../../../telemetry/clock.js';
import { errorCode } from '../../../text/describe-error.js';
import { FRESH_FOR } from '../../limits.js';
import type { TypedMap } from '../../typed-map.js';
import { FileStatus, isSameFile } from './file-status.js';

interface StatResult {
  /** With links followed. Absent where nothing is there. */
  readonly stats?: Stats | undefined;
  readonly link?: Stats;
  /** Why it cannot be known whether anything is there. */
  readonly error?: string;
}

const ABSENT: StatResult = {};
const NO_THROW = { throwIfNoEntry: false } as const;
const MEANS_ABSENT = new Set(['ENOTDIR', 'ENAMETOOLONG']);

function statPath(path: string): StatResult {
  try {
    const stats = lstatSync(path, NO_THROW);
    if (!stats) return ABSENT;
    return stats.isSymbolicLink() ? { link: stats, stats: statSync(path, NO_THROW) } : { stats };
  } catch (error) {
    const code = errorCode(error) ?? 'unknown error';
    return MEANS_ABSENT.has(code) ? ABSENT : { error: code };
  }
}

let entriesMade = 0;

/** In whole milliseconds, since V8 would allocate an object for each fraction that is stored. */
export const checkTime = (clock: Clock): number => Math.floor(clock.monotonic());

export const isFresh = (checkedAt: number, now: number): boolean => now - checkedAt < FRESH_FOR;

/**
 * The cached status of one path. When the file changes, the entry is invalidated for good and a new one replaces it.
 */
export class Entry {
  readonly stats: FileStatus | undefined;
  readonly link: FileStatus | undefined;
  readonly error: string | undefined;
  /** A later entry has a higher one. */
  readonly serial = entriesMade++;
  /** The folder that it is in, once a LinkFreePath has led through it. None at the top of the tree. */
  folder: Entry | undefined;
  invalidated = false;
  /** Its contents must be read again even if its times stay the same. */
  mustReread = false;
  /** What has been derived from its contents: a listing, or the digest of its text. */
  derived: TypedMap | undefined;

  constructor(
    readonly path: string,
    public checkedAt: number,
  ) {
    const { stats, link, error } = statPath(path);
    this.stats = stats && new FileStatus(stats);
    this.link = link && new FileStatus(link);
    this.error = error;
  }

  isCurrent(now: number): boolean {
    if (this.invalidated) return false;
    if (isFresh(this.checkedAt, now)) return true;
    const { stats, link, error } = statPath(this.path);
    if (this.mustReread || error !== this.error || !isSameFile(stats, this.stats) || !isSameFile(link, this.link)) {
      this.invalidate();
    }
    this.checkedAt = now;
    return !this.invalidated;
  }

  invalidate(): void {
    this.invalidated = true;
    this.derived = undefined;
    // Otherwise one cached entry could keep any number of evicted ones alive.
    this.folder = undefined;
  }
}
