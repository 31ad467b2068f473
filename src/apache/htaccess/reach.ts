// Which files the owner of an .htaccess file can make casgate read or test.
import { posix } from 'node:path';
import type { TreeSettings } from '../contract.js';
import type { FileTranslation, Home } from '../mapped-path.js';
import { isWithin } from './disk/confinement.js';

/** The home itself, and those readable folders that neither hold nor lie in the other homes. */
export function reachOfHome({ folder }: Home, { readable }: TreeSettings): string[] {
  const homes = posix.dirname(folder);
  return [folder, ...readable.filter((other) => !isWithin(other, homes) && !isWithin(homes, other))];
}

/** For the .htaccess file in `folder`. Nothing for a tree with one root, whose files all reach the same. */
export function reachOf(
  folder: string,
  { home, base }: FileTranslation,
  settings: TreeSettings,
): readonly string[] | undefined {
  const { server, root, readable } = settings;
  if (home && isWithin(home.folder, folder)) return reachOfHome(home, settings);
  if (!server) return undefined;
  return [folder, base.root, root ?? server.documentRoot ?? '', ...readable].filter(Boolean);
}

/** All that any .htaccess file of the tree can reach. A file is parsed without knowing its folder. */
export function widestReach({ server, root, readable }: TreeSettings): readonly string[] | undefined {
  if (!server) return undefined;
  const homes = server.userDirs?.forms.map((form) => (form.kind === 'path' ? form.before : '/')) ?? [];
  return [...(root === undefined ? [] : [root]), ...server.roots, ...homes, ...readable];
}
