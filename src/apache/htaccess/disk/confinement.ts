import { closeSync, constants, fstatSync, openSync, readSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { decodeRuleFile } from '../../../text/decode-rule-file.js';
import { EncodingError } from '../../../text/decode.js';
import { errorCode } from '../../../text/describe-error.js';
import type { TreeSettings } from '../../contract.js';
import { fail, EngineError } from '../../errors.js';
import { isSameFile } from './file-status.js';

export const withoutEndSlash = (path: string): string => (path.endsWith('/') ? path.slice(0, -1) : path);

export const isWithin = (folder: string, path: string): boolean => `${path}/`.startsWith(`${withoutEndSlash(folder)}/`);

/** The reach of the operator's own lines. */
export const EVERYWHERE: readonly string[] = ['/'];

export const readableHint = (folder: string): string =>
  `If that is meant, list ${realOrSame(folder)} in htaccess_options.readable.`;

const isListed = (path: string, folders: readonly string[]): boolean =>
  folders.some((folder) => isWithin(folder, path));

function realOrSame(folder: string): string {
  try {
    return realpathSync.native(folder);
  } catch {
    return folder;
  }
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

  leadsInside(path: string, reach = this.folders): boolean {
    const real = realOrSame(path);
    return reach.some((folder) => isWithin(realOrSame(folder), real));
  }

  /** Never waits on a pipe or device, and never quotes the file. */
  readText(path: string, limit: number, reach = this.folders): string {
    try {
      return decodeRuleFile(this.readBytes(path, limit, reach));
    } catch (error) {
      if (error instanceof EngineError) throw error;
      if (error instanceof EncodingError) fail(`${path}: ${error.message}`);
      return fail(`${path} cannot be read (${errorCode(error) ?? 'unknown error'}).`);
    }
  }

  private readBytes(path: string, limit: number, reach: readonly string[]): Buffer {
    const real = realpathSync.native(path);
    if (!this.leadsInside(real, reach)) {
      fail(`${path} leads out of the tree by a link. ${readableHint(dirname(real))}`);
    }
    const expected = statSync(real);
    if (!expected.isFile()) fail(`${path} is not a regular file.`);
    if (expected.size > limit) fail(`${path} is larger than ${limit / 1024} KiB.`);
    const file = openSync(real, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW | constants.O_NOCTTY);
    try {
      const bytes = Buffer.allocUnsafe(expected.size);
      const isWhole = readSync(file, bytes) === bytes.length && isSameFile(fstatSync(file), expected);
      // A folder on the way may have been swapped for a link since the check.
      return isWhole && realpathSync.native(real) === real ? bytes : fail(`${path} changed while it was read.`);
    } finally {
      closeSync(file);
    }
  }
}
