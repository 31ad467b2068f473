import { segmentsOf } from '../text/glob.js';
import type { Mount } from './decision.js';
import type { HtaccessTree } from '../apache/contract.js';
import { foldCase, pathVariantsOf } from '../http/path-variants.js';

/** A path variant, spelt with the prefix of the mount that it falls under. */
export interface TreePath {
  readonly mount: Mount;
  readonly tree: HtaccessTree;
  readonly path: string;
}

const NONE: readonly TreePath[] = [];

/** Finds the trees that a path falls under if an app interprets it differently, as `/DOCS/x` does under `/docs`. */
export class MountVariants {
  readonly #byFoldedPrefix = new Map<string, Mount[]>();
  readonly #withTrees: readonly Mount[];
  readonly #maxSegments: number;

  constructor(mounts: readonly Mount[]) {
    for (const mount of mounts) {
      const key = foldCase(mount.settings.prefix);
      this.#byFoldedPrefix.set(key, [...(this.#byFoldedPrefix.get(key) ?? []), mount]);
    }
    this.#withTrees = mounts.filter(({ tree }) => tree);
    this.#maxSegments = mounts.reduce((max, { settings }) => Math.max(max, segmentsOf(settings.prefix).length), 0);
  }

  /**
   * `servingMount`'s back end gets the request. `evaluated` is skipped: its tree has evaluated these
   * paths already, and a tree tries the variants below its own prefix by itself.
   */
  treesFor(paths: readonly string[], servingMount: Mount, evaluated?: Mount): readonly TreePath[] {
    if (this.#withTrees.every((mount) => mount === evaluated)) return NONE;
    const found: TreePath[] = [];
    for (const variant of paths.flatMap(pathVariantsOf)) {
      for (const { mount, rest } of this.#mountsFor(variant, servingMount)) {
        const { tree, settings } = mount;
        const path = settings.prefix + rest;
        if (!tree || mount === evaluated) continue;
        if (!found.some((other) => other.mount === mount && pathVariantsOf(other.path).includes(path))) {
          found.push({ mount, tree, path });
        }
      }
    }
    return found;
  }

  /**
   * The longest prefix that matches as it is written, and the longest that match in any letter case. A mount nested
   * below the serving mount does not get the request, so the .htaccess files of the enclosing mounts apply too.
   */
  #mountsFor(path: string, servingMount: Mount): { mount: Mount; rest: string }[] {
    const found: { mount: Mount; rest: string }[] = [];
    const servingDepth = servingMount.settings.prefix.split('/').length;
    for (const segments = path.split('/', this.#maxSegments + 1); segments.length > 0; segments.pop()) {
      const prefix = segments.join('/');
      const isInside = segments.length > servingDepth;
      const mounts = this.#byFoldedPrefix.get(foldCase(prefix)) ?? [];
      const exact = mounts.filter(({ settings }) => settings.prefix === prefix);
      for (const mount of isInside || found.length === 0 ? mounts : exact)
        found.push({ mount, rest: path.slice(prefix.length) });
      if (exact.length > 0 && !isInside) break;
    }
    return found;
  }
}
