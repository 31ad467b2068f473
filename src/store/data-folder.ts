import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { open } from 'lmdb';
import { DATA_FILE } from '../config/schema/server.js';
import { errorCode } from '../text/describe-error.js';

export const MAX_READERS = 1024;
/** LMDB's table of readers takes 64 bytes for each, after a short header. */
export const LOCK_BYTES = 64 * MAX_READERS + 4096;
/** Two pages of the largest size. */
const MAX_HEADER_BYTES = 2 * 65_536;
const WRITABLE_BY_OTHERS = 0o022;

type Owner = Pick<fs.Stats, 'uid' | 'gid'>;
type Writer = (file: string) => void;

export const lockFileOf = (dataFile: string): string => `${dataFile}-lock`;

const isRoot = (): boolean => process.geteuid?.() === 0;

/**
 * Creates the folder and LMDB's two files, private to their owner, and returns the path of the data file. What root
 * creates goes to the owner of the data file or parent folder, or `sudo casgate accounts` would lock the service out.
 */
export function prepareDataFolder(folder: string): string {
  makeFolder(folder);
  const data = join(folder, DATA_FILE);
  const owner = fs.statSync(data, { throwIfNoEntry: false }) ?? fs.statSync(folder);
  prepareFile(data, writeDataFile, owner);
  prepareFile(lockFileOf(data), writeLockFile, owner);
  makePrivate(folder);
  return data;
}

export const isWritableByOthers = (folder: string): boolean =>
  process.platform !== 'win32' && (fs.statSync(folder).mode & WRITABLE_BY_OTHERS) !== 0;

function unlessItExists(create: () => void): void {
  try {
    create();
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  }
}

function makeFolder(folder: string, mode = 0o700): void {
  if (fs.existsSync(folder)) return;
  makeFolder(dirname(folder), 0o755);
  const { uid, gid } = fs.statSync(dirname(folder));
  unlessItExists(() => {
    fs.mkdirSync(folder, { mode });
    if (isRoot()) fs.lchownSync(folder, uid, gid);
  });
}

/** Leaves the mode alone if the folder holds other files, or is root's and gives a service access by its mode. */
function makePrivate(folder: string): void {
  const { uid, mode } = fs.statSync(folder);
  const mayRestrict = isRoot() ? uid !== 0 || (mode & WRITABLE_BY_OTHERS) === 0 : uid === process.geteuid?.();
  if ((mode & 0o077) === 0 || !mayRestrict) return;
  if (fs.readdirSync(folder).every((name) => name.startsWith(DATA_FILE) || name === 'lost+found')) {
    fs.chmodSync(folder, 0o700);
  }
}

const writeZeros = (file: string, bytes: number): void =>
  fs.writeFileSync(file, Buffer.alloc(bytes), { mode: 0o600, flag: 'wx' });

/** LMDB would map a sparse file, and the first write to that on a full disk kills the process. */
const writeLockFile = (file: string): void => writeZeros(file, LOCK_BYTES);

/** Writes LMDB's header, so that an empty data file is always one that was truncated. */
function writeDataFile(file: string): void {
  try {
    writeLockFile(lockFileOf(file));
    // The lmdb package crashes if it cannot write the header, so first make sure that the disk has room.
    writeZeros(file, MAX_HEADER_BYTES);
    fs.truncateSync(file);
    // With nothing to write, it closes at once.
    void open({ path: file, overlappingSync: false }).close();
    // After a power cut, the name must not lead to an empty file.
    fs.appendFileSync(file, Buffer.alloc(0), { flush: true });
  } finally {
    fs.rmSync(lockFileOf(file), { force: true });
  }
}

function prepareFile(file: string, write: Writer, owner: Owner): void {
  if (!fs.lstatSync(file, { throwIfNoEntry: false })) createAtomically(file, write, owner);
  const stats = fs.lstatSync(file);
  if (!stats.isFile()) throw new Error(`${file} is not a plain file`);
  try {
    // Never opened here: closing any descriptor of the lock file would drop this process's locks on it.
    fs.accessSync(file, fs.constants.R_OK | fs.constants.W_OK);
  } catch (cause) {
    throw new Error(`${file} belongs to user ${stats.uid}. Run casgate as that user, or change the owner`, { cause });
  }
  if ((stats.mode & 0o077) !== 0 && (isRoot() || stats.uid === process.geteuid?.())) fs.chmodSync(file, 0o600);
}

/** Uses a temporary name first, so that a process starting at the same moment sees the finished file or none. */
function createAtomically(file: string, write: Writer, { uid, gid }: Owner): void {
  const temporary = `${file}.${randomUUID()}`;
  try {
    write(temporary);
    if (isRoot()) fs.lchownSync(temporary, uid, gid);
    unlessItExists(() => fs.linkSync(temporary, file));
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}
