import { constants, type Stats } from 'node:fs';

/** What casgate needs of a file's status. Node's own `Stats` is five times the size, and thousands are kept. */
export class FileStatus {
  readonly mode: number;
  readonly uid: number;
  readonly size: number;
  readonly dev: number;
  readonly ino: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;

  constructor(stats: Stats) {
    this.mode = stats.mode;
    this.uid = stats.uid;
    this.size = stats.size;
    this.dev = stats.dev;
    this.ino = stats.ino;
    this.mtimeMs = stats.mtimeMs;
    this.ctimeMs = stats.ctimeMs;
  }

  isFile(): boolean {
    return (this.mode & constants.S_IFMT) === constants.S_IFREG;
  }

  isDirectory(): boolean {
    return (this.mode & constants.S_IFMT) === constants.S_IFDIR;
  }
}

export const isSameFile = (one: FileStatus | undefined, other: FileStatus | undefined): boolean =>
  one === undefined || other === undefined
    ? one === other
    : one.ctimeMs === other.ctimeMs &&
      one.mtimeMs === other.mtimeMs &&
      one.size === other.size &&
      one.ino === other.ino &&
      one.dev === other.dev;
