import type { SiteSettings } from '../config/settings.js';
import { compileGlob, type Glob } from '../text/glob.js';
import type { Mount, Refused } from './decision.js';
import type { TreeServices } from '../apache/contract.js';
import { MountVariants } from './mount-variants.js';
import { RuleTable } from './rule-table.js';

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

/** Gives a site's mounts their trees. It is in open-trees.ts, whose code a worker loads only if a site needs it. */
export type OpenTrees = (site: SiteSettings, services: TreeServices) => Pick<Policy, 'mounts' | 'allowEncodedSlashes'>;

export const hasTrees = ({ directives, user_dirs, mounts }: SiteSettings): boolean =>
  (directives ?? user_dirs) !== undefined || mounts.some(({ root, htaccess }) => (root ?? htaccess) !== undefined);

const withoutTrees: OpenTrees = (site) => {
  if (hasTrees(site)) throw new Error('the site needs the Apache engine');
  const mounts = site.mounts.map((settings) => ({ settings, tree: undefined, root: undefined }));
  return { mounts, allowEncodedSlashes: undefined };
};

export function compilePolicy(site: SiteSettings, services: TreeServices, openTrees = withoutTrees): Policy {
  const { mounts, allowEncodedSlashes } = openTrees(site, services);
  return {
    site,
    rules: new RuleTable(site, services.shared?.rules),
    mounts,
    mountVariants: new MountVariants(mounts),
    encodedSlashes: site.encoded_slashes.map(compileGlob),
    allowEncodedSlashes,
  };
}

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
