import { lstatSync, statSync, type Stats } from 'node:fs';
import { errorCode } from '../../../text/describe-error.js';
import { FileStatus, isSameFile } from './file-status.js';
import { FRESH_FOR } from '../../limits.js';

interface Sighting {
  /** With links followed. Absent where nothing is there. */
  readonly stats?: Stats | undefined;
  readonly link?: Stats;
  /** Why it cannot be known whether anything is there. */
  readonly error?: string;
}

const NOTHING: Sighting = {};
const QUIETLY = { throwIfNoEntry: false } as const;
const MEANS_ABSENT = new Set(['ENOTDIR', 'ENAMETOOLONG']);

function sight(path: string): Sighting {
  try {
    const stats = lstatSync(path, QUIETLY);
    if (!stats) return NOTHING;
    return stats.isSymbolicLink() ? { link: stats, stats: statSync(path, QUIETLY) } : { stats };
  } catch (error) {
    const code = errorCode(error) ?? 'unknown error';
    return MEANS_ABSENT.has(code) ? NOTHING : { error: code };
  }
}

export const isFresh = (checkedAt: number, now: number): boolean => now - checkedAt < FRESH_FOR;

/** One version of what is at a path. Once that changes the entry is retired for good, and a new one takes over. */
export class Entry {
  readonly stats: FileStatus | undefined;
  readonly link: FileStatus | undefined;
  readonly error: string | undefined;
  retired = false;
  /** Its contents must be read again even if its times stay the same. */
  doubtful = false;
  /** What has been made of its contents, by the function that made it. */
  readings: Map<unknown, unknown> | undefined;

  constructor(
    readonly path: string,
    public checkedAt: number,
  ) {
    const { stats, link, error } = sight(path);
    this.stats = stats && new FileStatus(stats);
    this.link = link && new FileStatus(link);
    this.error = error;
  }

  isCurrent(now: number): boolean {
    if (this.retired) return false;
    if (isFresh(this.checkedAt, now)) return true;
    const { stats, link, error } = sight(this.path);
    if (this.doubtful || error !== this.error || !isSameFile(stats, this.stats) || !isSameFile(link, this.link)) {
      this.retire();
    }
    this.checkedAt = now;
    return !this.retired;
  }

  retire(): void {
    this.retired = true;
    this.readings = undefined;
  }
}
