import type { Bounds } from '../resources.js';
import { urlPathOf } from '../htaccess/directory-walk.js';
import { EVERYWHERE } from '../htaccess/disk/confinement.js';
import { reachOfHome } from '../htaccess/reach.js';
import type { Base, MappedOnDisk } from '../mapped-path.js';
import type { RequestRecord } from '../request-record.js';

const withoutLinksOut = new WeakMap<Base, Bounds>();

/**
 * Where the symbolic links on the way to a file may lead. Under a YAML `root`, nowhere else. Under directives, wherever
 * `Options` lets them, unless someone other than root has linked to another owner's file.
 */
export function boundsOf({ context: { tree } }: RequestRecord, mapped: MappedOnDisk): Bounds {
  const { base, home } = mapped.translation;
  const { root, urlPrefix } = base;
  const { settings } = tree;
  if (home) return { root, urlPrefix, linkTargets: reachOfHome(home, settings), isRootTrusted: false };
  if (settings.root === undefined || base !== tree.base)
    return {
      root,
      urlPrefix,
      linkTargets: mapped.hasForeignLink ? settings.readable : EVERYWHERE,
      isRootTrusted: true,
    };
  const bounds = withoutLinksOut.get(base) ?? { root, urlPrefix, linkTargets: [], isRootTrusted: true };
  withoutLinksOut.set(base, bounds);
  return bounds;
}

/** The URL path of the file or folder itself, or failing that, the one which led to it. */
export const urlPathOfFile = (record: RequestRecord, { filename, translation }: MappedOnDisk): string =>
  urlPathOf(record.context, translation.base, filename) ?? record.path;
