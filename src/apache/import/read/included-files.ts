import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Budget } from '../../errors.js';
import { wildcard } from '../../pcre/pattern.js';
import { kindOnDisk } from './read-text.js';

const MAX_FOLDER_DEPTH = 32;

export const hasWildcard = (text: string): boolean => /[*?[]/.test(text);

export const matchesWildcard = (glob: string, text: string): boolean =>
  wildcard(glob).match(text, new Budget()) !== undefined;

const namesIn = (folder: string): string[] => readdirSync(folder).sort();

/** The files that an `Include` names, in Apache's order. Takes an absolute path. */
export function includedFiles(pattern: string): string[] {
  let found = ['/'];
  for (const segment of pattern.split('/').filter(Boolean)) {
    const fits = (name: string): boolean =>
      name.startsWith('.') === segment.startsWith('.') && matchesWildcard(segment, name);
    found = found
      .filter((path) => kindOnDisk(path) === 'folder')
      .flatMap((folder) =>
        (hasWildcard(segment) ? namesIn(folder).filter(fits) : [segment]).map((name) => join(folder, name)),
      )
      // Only a missing file may be passed over. One that cannot be reached is an error, since it may hold denials.
      .filter((path) => statSync(path, { throwIfNoEntry: false }));
  }
  return found.flatMap((path) => filesAt(path, 0));
}

function filesAt(path: string, depth: number): string[] {
  const kind = kindOnDisk(path);
  if (kind !== 'folder') return [path];
  if (depth > MAX_FOLDER_DEPTH) throw new Error(`${path} is over ${MAX_FOLDER_DEPTH} folders deep`);
  return namesIn(path).flatMap((name) => filesAt(join(path, name), depth + 1));
}
