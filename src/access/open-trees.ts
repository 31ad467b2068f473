import { isWithin } from '../apache/htaccess/disk/confinement.js';
import { SharedByTrees } from '../apache/htaccess/shared.js';
import { openTree } from '../apache/htaccess/tree.js';
import type { MountSettings, SiteSettings } from '../config/settings.js';
import type { Mount } from './decision.js';
import type { OpenTrees } from './policy.js';
import { ServedRoot } from './served-root.js';
import { mountsOf, serverOf } from './tree-settings.js';

/** A mount whose own root lies in one of them says for itself what its files are. */
const scriptFoldersBeside = (own: MountSettings, { mounts }: SiteSettings): string[] =>
  mounts.flatMap(({ root, cgi }) => (root !== undefined && cgi?.all && !isWithin(root, own.root ?? '') ? [root] : []));

export const openTrees: OpenTrees = (site, services) => {
  const server = serverOf(site, services);
  const shared = services.shared ?? new SharedByTrees(services);
  const mounts = mountsOf(site, server, services).map(({ settings, tree: forTree }): Mount => {
    const tree = forTree && openTree(forTree, { ...services, shared });
    const root =
      tree && forTree.serving && new ServedRoot(tree, site.ownFiles, scriptFoldersBeside(settings, site), shared);
    return { settings, tree, root };
  });
  return { mounts, allowEncodedSlashes: server?.encodedSlashes };
};
