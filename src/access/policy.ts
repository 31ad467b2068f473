import type { MountSettings, SiteSettings } from '../config/settings.js';
import { foldHeaderName, identityHeaderTest } from '../identity/headers.js';
import { compileGlob, type Glob } from '../text/glob.js';
import type { Mount, Refused } from './decision.js';
import type { TreeServices, TreeSettings } from '../apache/contract.js';
import { openTree } from '../apache/htaccess/tree.js';
import { MountVariants } from './mount-variants.js';
import { RuleTable } from './rule-table.js';
import { ServedRoot } from './served-root.js';

/** Everything that decides who may open what on one site. */
export interface Policy {
  readonly site: SiteSettings;
  readonly rules: RuleTable;
  /** Longest prefix first. */
  readonly mounts: readonly Mount[];
  readonly mountVariants: MountVariants;
  readonly encodedSlashes: readonly Glob[];
}

export function compilePolicy(site: SiteSettings, services: TreeServices): Policy {
  const mounts = site.mounts.map((settings): Mount => {
    const forTree = treeSettings(site, settings);
    const tree = forTree && openTree(forTree, services);
    const root =
      tree && settings.root !== undefined
        ? new ServedRoot(settings.root, settings.prefix, tree, site.ownFiles, services.clock)
        : undefined;
    return { settings, tree, root };
  });
  return {
    site,
    rules: new RuleTable(site, services.shared?.rules),
    mounts,
    mountVariants: new MountVariants(mounts),
    encodedSlashes: site.encoded_slashes.map(compileGlob),
  };
}

/** The settings for a mount's .htaccess tree, if it has one. */
export function treeSettings(site: SiteSettings, mount: MountSettings): TreeSettings | undefined {
  const { root, htaccess, prefix, index, listing, fallback } = mount;
  const isIdentity = identityHeaderTest(site);
  const isIdentityHeader = (name: string): boolean => isIdentity(foldHeaderName(name));
  const common = {
    ...site.htaccess_options,
    urlPrefix: prefix,
    isIdentityHeader,
    clientAddressHeader: site.clientAddressHeader,
  };
  if (root !== undefined) return { ...common, root, serving: { index, listing, fallback } };
  return htaccess === undefined ? undefined : { ...common, root: htaccess };
}

export const mountFor = ({ mounts }: Policy, path: string): Mount | undefined =>
  mounts.find(({ settings: { prefix } }) => path.startsWith(prefix) && (path[prefix.length] ?? '/') === '/');

/** A refusal that no one line of the configuration causes. */
export const refuse = ({ site }: Policy, status: number, text: string): Refused => ({
  kind: 'refuse',
  status,
  because: { file: site.place.file, text },
});
