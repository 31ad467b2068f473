import type { MountSettings, SiteSettings } from '../config/settings.js';
import { compileGlob, type Glob } from '../text/glob.js';
import type { Mount, Refused } from './decision.js';
import type { TreeServices } from '../apache/contract.js';
import { isWithin } from '../apache/htaccess/disk/confinement.js';
import { SharedByTrees } from '../apache/htaccess/shared.js';
import { openTree } from '../apache/htaccess/tree.js';
import { MountVariants } from './mount-variants.js';
import { RuleTable } from './rule-table.js';
import { ServedRoot } from './served-root.js';
import { mountsOf, serverOf } from './tree-settings.js';

/** Everything that decides who may open what on one site. */
export interface Policy {
  readonly site: SiteSettings;
  readonly rules: RuleTable;
  /** Longest prefix first. */
  readonly mounts: readonly Mount[];
  readonly mountVariants: MountVariants;
  readonly encodedSlashes: readonly Glob[];
  /** The `AllowEncodedSlashes` of a site with `directives`. */
  readonly allowEncodedSlashes: 'off' | 'on' | 'nodecode' | undefined;
}

export function compilePolicy(site: SiteSettings, services: TreeServices): Policy {
  const server = serverOf(site, services);
  const shared = services.shared ?? new SharedByTrees(services);
  const mounts = mountsOf(site, server, services).map(({ settings, tree: forTree }): Mount => {
    const tree = forTree && openTree(forTree, { ...services, shared });
    const root =
      tree && forTree.serving && new ServedRoot(tree, site.ownFiles, scriptFoldersBeside(settings, site), shared);
    return { settings, tree, root };
  });
  return {
    site,
    rules: new RuleTable(site, services.shared?.rules),
    mounts,
    mountVariants: new MountVariants(mounts),
    encodedSlashes: site.encoded_slashes.map(compileGlob),
    allowEncodedSlashes: server?.encodedSlashes,
  };
}

/** A mount whose own root lies in one of them says for itself what its files are. */
const scriptFoldersBeside = (own: MountSettings, { mounts }: SiteSettings): string[] =>
  mounts.flatMap(({ root, cgi }) => (root !== undefined && cgi?.all && !isWithin(root, own.root ?? '') ? [root] : []));

export const mountFor = ({ mounts, site }: Policy, path: string): Mount | undefined =>
  mounts.find(
    ({ settings }) =>
      path.startsWith(settings.prefix) &&
      ((path[settings.prefix.length] ?? '/') === '/' || settings === site.userDirsMount),
  );

/** A refusal that no one line of the configuration causes. */
export const refuse = ({ site }: Policy, status: number, text: string): Refused => ({
  kind: 'refuse',
  status,
  because: { file: site.place.file, text },
});
