import { opendirSync, type Dirent } from 'node:fs';
import { opendir } from 'node:fs/promises';
import { errorCode } from '../../../text/describe-error.js';
import { foldCase } from '../../readings.js';
import { Fault } from '../fault.js';

/** More would hold the worker too long, so a larger folder is read in the background. */
const MAX_NAMES_AT_ONCE = 5000;
const MAX_NAMES = 250_000;
const BYTES_PER_NAME = 60;

/** The names in one folder. */
export class FolderNames {
  readonly all = new Set<string>();
  /** Whether it holds pages, and is not just a place for .htaccess files. */
  holdsFiles = false;
  /** Roughly the memory that it takes. */
  bytes = 0;
  /** Only the names that folding changes, by their folded form. */
  readonly #unfolded = new Map<string, string[]>();

  add(item: Dirent): void {
    const { name } = item;
    const folded = foldCase(name);
    this.all.add(name);
    if (folded !== name && !this.#unfolded.get(folded)?.push(name)) this.#unfolded.set(folded, [name]);
    this.bytes += (BYTES_PER_NAME + name.length * 2) * (folded === name ? 1 : 3);
    this.holdsFiles ||= item.isFile() && !name.startsWith('.');
  }

  /** Every name here that differs from this one only in letter case or Unicode composition. */
  otherSpellings(name: string): string[] {
    const folded = foldCase(name);
    const spellings = [...(this.all.has(folded) ? [folded] : []), ...(this.#unfolded.get(folded) ?? [])];
    return spellings.filter((spelling) => spelling !== name);
  }
}

function unlistable(error: unknown): Fault {
  const code = errorCode(error) ?? 'unknown error';
  return code === 'EACCES'
    ? new Fault("The folder cannot be listed (EACCES). Let casgate's user read it.")
    : new Fault(`The folder cannot be listed (${code}).`, 503);
}

/** Nothing for a large folder, which needs `readManyNames`. */
export function readNames(folder: string): FolderNames | Fault | undefined {
  const names = new FolderNames();
  try {
    const listing = opendirSync(folder, { bufferSize: 256 });
    try {
      for (let item; (item = listing.readSync());) {
        if (names.all.size === MAX_NAMES_AT_ONCE) return undefined;
        names.add(item);
      }
    } finally {
      listing.closeSync();
    }
  } catch (error) {
    return unlistable(error);
  }
  return names;
}

export async function readManyNames(folder: string): Promise<FolderNames | Fault> {
  const names = new FolderNames();
  try {
    for await (const item of await opendir(folder, { bufferSize: 1024 })) {
      if (names.all.size === MAX_NAMES) return new Fault(`The folder holds over ${MAX_NAMES} names. Split it up.`);
      names.add(item);
    }
  } catch (error) {
    return unlistable(error);
  }
  return names;
}
