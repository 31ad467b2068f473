import { constants } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { decodeRuleFile } from '../../../text/decode-rule-file.js';
import { EncodingError } from '../../../text/decode.js';
import { errorCode } from '../../../text/describe-error.js';
import type { TreeSettings } from '../../contract.js';
import { fail, EngineError } from '../../errors.js';
import { isSameFile } from './file-status.js';
import { readInto, realOrSame, realpath, stat, type FileWork } from './file-work.js';

const READ_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW | constants.O_NOCTTY;

export const withoutEndSlash = (path: string): string => (path.endsWith('/') ? path.slice(0, -1) : path);

export const isWithin = (folder: string, path: string): boolean => `${path}/`.startsWith(`${withoutEndSlash(folder)}/`);

/** The reach of the operator's own lines. */
export const EVERYWHERE: readonly string[] = ['/'];

export const readableHint = (realFolder: string): string =>
  `If that is meant, list ${realFolder} in htaccess_options.readable.`;

const isListed = (path: string, folders: readonly string[]): boolean =>
  folders.some((folder) => isWithin(folder, path));

/** Whether a real path lies in one of the folders, which may be reached by links. */
export function* liesIn(realPath: string, folders: readonly string[]): FileWork<boolean> {
  // A real path has no link in it, so neither has a folder that it begins with.
  if (isListed(realPath, folders)) return true;
  for (const folder of folders) if (isWithin(yield* realOrSame(folder), realPath)) return true;
  return false;
}

/** Limits the files that a tree's owners can make casgate read or test. A `reach` replaces the tree's own folders. */
export class Confinement {
  private readonly folders: readonly string[];
  private readonly moves: readonly (readonly [from: string, to: string])[];

  constructor({ root, readable, remap }: TreeSettings) {
    this.folders = root === undefined ? readable : [root, ...readable];
    this.moves = Object.entries(remap)
      .map(([from, to]) => [withoutEndSlash(from), withoutEndSlash(to)] as const)
      .sort(([one], [other]) => other.length - one.length);
  }

  /** Where an absolute path of the old server is now. */
  remap(path: string, reach = this.folders): string {
    const move = isListed(path, reach) ? undefined : this.moves.find(([from]) => isWithin(from, path));
    return move ? move[1] + path.slice(move[0].length) : path;
  }

  /** The remapped path, or nothing if it is outside the tree and the readable folders. Links are checked on reading. */
  permit(name: string, reach = this.folders): string | undefined {
    if (!name.startsWith('/') || name.includes('\0')) return undefined;
    const path = resolve(this.remap(resolve(name), reach));
    return isListed(path, reach) ? path : undefined;
  }

  holds(realPath: string, reach = this.folders): FileWork<boolean> {
    return liesIn(realPath, reach);
  }

  /** Never waits on a pipe or device, and never quotes the file. */
  *readText(path: string, limit: number, reach = this.folders): FileWork<string> {
    try {
      return decodeRuleFile(yield* this.readBytes(path, limit, reach));
    } catch (error) {
      if (error instanceof EngineError) throw error;
      if (error instanceof EncodingError) fail(`${path}: ${error.message}`);
      return fail(`${path} cannot be read (${errorCode(error) ?? 'unknown error'}).`);
    }
  }

  private *readBytes(path: string, limit: number, reach: readonly string[]): FileWork<Buffer> {
    const real = yield* realpath(path);
    if (!(yield* liesIn(real, reach))) fail(`${path} leads out of the tree by a link. ${readableHint(dirname(real))}`);
    const expected = yield* stat(real);
    if (!expected.isFile()) fail(`${path} is not a regular file.`);
    if (expected.size > limit) fail(`${path} is larger than ${limit / 1024} KiB.`);
    const bytes = Buffer.allocUnsafe(expected.size);
    const [count, after] = yield* readInto(bytes, real, READ_FLAGS);
    const isWhole = count === bytes.length && isSameFile(after, expected);
    // A folder on the way may have been swapped for a link since the check.
    return isWhole && (yield* realpath(real)) === real ? bytes : fail(`${path} changed while it was read.`);
  }
}
