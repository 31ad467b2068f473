import { errorCode } from '../../../text/describe-error.js';
import { FileStatus } from './file-status.js';
import { lstat, stat, type FileWork } from './file-work.js';

export interface PathStatus {
  /** With links followed. Absent where nothing is there. */
  readonly stats?: FileStatus | undefined;
  readonly link?: FileStatus | undefined;
  /** Why it cannot be known whether anything is there. */
  readonly error?: string | undefined;
}

const MEANS_ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG']);

export function* statusOf(path: string | Buffer): FileWork<PathStatus> {
  let link: FileStatus | undefined;
  try {
    const stats = yield* lstat(path);
    if (!stats.isSymbolicLink()) return { stats: new FileStatus(stats) };
    link = new FileStatus(stats);
    return { link, stats: new FileStatus(yield* stat(path)) };
  } catch (error) {
    const code = errorCode(error) ?? 'unknown error';
    return MEANS_ABSENT.has(code) ? { link } : { error: code };
  }
}
