import type { Clock } from '../../../telemetry/clock.js';
import { FRESH_FOR } from '../../limits.js';
import type { TypedMap } from '../../typed-map.js';
import { isSameFile, type FileStatus } from './file-status.js';
import type { PathStatus } from './path-status.js';

let entriesMade = 0;

/** In whole milliseconds, since V8 would allocate an object for each fraction that is stored. */
export const checkTime = (clock: Clock): number => Math.floor(clock.monotonic());

/** `now` is when the request began, so a status that it has waited for stays fresh however slow the disk is. */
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
    { stats, link, error }: PathStatus,
    /** When the call that gave or confirmed the status began. */
    public checkedAt: number,
  ) {
    this.stats = stats;
    this.link = link;
    this.error = error;
  }

  /** Takes a newer status, and says whether the entry still holds. */
  confirm({ stats, link, error }: PathStatus, checkedAt: number): boolean {
    if (this.mustReread || error !== this.error || !isSameFile(stats, this.stats) || !isSameFile(link, this.link)) {
      this.invalidate();
    } else {
      this.checkedAt = checkedAt;
    }
    return !this.invalidated;
  }

  invalidate(): void {
    this.invalidated = true;
    this.derived = undefined;
    // Otherwise one cached entry could keep any number of evicted ones alive.
    this.folder = undefined;
  }
}
