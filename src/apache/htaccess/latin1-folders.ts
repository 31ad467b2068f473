import { isUtf8 } from 'node:buffer';
import { readdir } from 'node:fs/promises';
import { foldCase } from '../../http/path-variants.js';
import { ResultKind } from '../awaited-results.js';
import type { EvaluationContext } from '../evaluation-context.js';
import type { FolderNames } from './disk/folder-names.js';

const LATIN1_FOLDERS = new ResultKind<ReadonlySet<string>>();
/** Kept as long as the listing is, so that a folder is not read for each request. */
const byListing = new WeakMap<FolderNames, ReadonlySet<string>>();

async function readLatin1Folders(folder: string, names: FolderNames): Promise<ReadonlySet<string>> {
  const entries = await readdir(folder, { encoding: 'buffer', withFileTypes: true });
  const found = entries.filter((entry) => !entry.isFile() && !isUtf8(entry.name));
  const folded = new Set(found.map(({ name }) => foldCase(name.toString())));
  byListing.set(names, folded);
  return folded;
}

/**
 * A folder whose name on disk is not UTF-8 seems to be missing, though the app can open it. Its .htaccess files would
 * go unread, so the request is denied. `name` has U+FFFD for the stray bytes, as the listing does.
 */
export function refuseLatin1Folder(context: EvaluationContext, folder: string, names: FolderNames, name: string): void {
  if (names.spellingsOf(name).length === 0) return;
  const read = (): Promise<ReadonlySet<string>> =>
    context.tree.shared.fileCalls.share(folder, () => readLatin1Folders(folder, names)).result;
  const folders = byListing.get(names) ?? context.loader.waitFor(LATIN1_FOLDERS, folder, read);
  if (folders.has(foldCase(name))) {
    context.failAt(folder + name, 'The name of this folder or link is not UTF-8, so it cannot be read. Rename it.');
  }
}
