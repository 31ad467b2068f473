import { basename } from 'node:path';
import { DATA_FILE } from '../config/schema/server.js';
import { describeError, errorCode } from '../text/describe-error.js';
import type { HtaccessTree } from '../apache/contract.js';
import type { Bounds, ResourceOnDisk } from '../apache/resources.js';
import { isWithin, liesIn } from '../apache/htaccess/disk/confinement.js';
import { checkTime, isFresh } from '../apache/htaccess/disk/entry.js';
import { DiskUnavailable } from '../apache/htaccess/disk/file-calls.js';
import { realOrSame, realpath, runBlocking, runInThreads } from '../apache/htaccess/disk/file-work.js';
import type { LinkFreePath } from '../apache/htaccess/disk/link-free-path.js';
import { WorkInProgress } from '../apache/htaccess/disk/work-in-progress.js';
import type { SharedByTrees } from '../apache/htaccess/shared.js';

const MAX_REAL_ROOTS = 10_000;
const HIDDEN = /\/\.(?!well-known(?:\/|$))/;
// Apache runs `x.php.bak` as readily as `x.php`, and editors leave `x.php~` and `#x.php#` behind.
const SCRIPT_SOURCE =
  /\.(?:php\d*|phps|pht|phtml|phar|cgi|fcgi|wsgi|aspx?|ashx|asax|jspx?|cfm|cfc|shtml)(?:[.~# ][^/]*)?$|\.(?:pl|pm|py|pyc|rb|inc)(?:~|\.(?:bak|old|orig|save|swp))?$/i;

function isScriptSource(
  { file, isNoScript }: Extract<ResourceOnDisk, { kind: 'file' }>,
  real: string,
  isLinked: boolean,
): boolean {
  // What a link leads to may be a script where it really lies.
  if (isNoScript && !isLinked) return false;
  return SCRIPT_SOURCE.test(file) || SCRIPT_SOURCE.test(real);
}

/** The file itself, or its lock or a backup beside it. */
const isFileOrSidecar = (file: string, own: string): boolean =>
  file.startsWith(own) && /^([.~-][^/]*)?$/.test(file.slice(own.length));

const onDiskOf = (resource: ResourceOnDisk): string => (resource.kind === 'listing' ? resource.folder : resource.file);

const withoutEndSeparator = (folder: string): string => folder.replace(/[\\/]$/, '');

export interface NotServed {
  readonly kind: 'not-served';
  readonly why: string;
  readonly status: number;
}

const notServed = (why: string, status = 404): NotServed => ({ kind: 'not-served', why, status });

type Located = ResourceOnDisk | NotServed;

function cannotResolve(error: unknown): NotServed {
  if (error instanceof DiskUnavailable) return notServed(error.reason, error.status);
  // Only a file that has just been removed is an ordinary 404, which is not logged as a refusal.
  return notServed(describeError(error), errorCode(error) === 'ENOENT' ? 404 : 503);
}

interface RealPath {
  readonly path: string;
  readonly checkedAt: number;
}

interface Resolved {
  readonly located: Located;
  checkedAt: number;
  /** These two are present for a file with no link below the root. Its real path stays the same while they do. */
  readonly path?: LinkFreePath;
  readonly realRoot?: string;
}

/** Resolves the symbolic links in a served file's path, and refuses the files that must never be sent. */
export class ServedRoot {
  /** Needs no size limit: a key lives only as long as its entry in the tree's caches, which are bounded. */
  readonly #cache = new WeakMap<ResourceOnDisk, Resolved>();
  readonly #ownFiles: readonly string[];
  /** The real paths of the roots in use, each trusted for under a second. */
  readonly #realRoots = new Map<string, RealPath>();
  readonly #resolving = new WorkInProgress<string, RealPath>();

  constructor(
    private readonly tree: HtaccessTree,
    ownFiles: readonly string[],
    /** The roots of the site's other mounts in which every file is a script. */
    private readonly scriptFolders: readonly string[],
    private readonly shared: Pick<SharedByTrees, 'clock' | 'fileCalls'>,
  ) {
    this.#ownFiles = [...new Set([...ownFiles, ...ownFiles.map((file) => runBlocking(realOrSame(file)))])];
  }

  /** The resource under its real name and URL path, or why it may not be sent. */
  locate(requested: ResourceOnDisk): Located | Promise<Located> {
    const now = checkTime(this.shared.clock);
    const cached = this.#cache.get(requested);
    if (cached && (isFresh(cached.checkedAt, now) || this.#renew(cached, requested.bounds, now))) return cached.located;
    return this.#locateOnDisk(requested, cached, now).catch(cannotResolve);
  }

  /** From what is known already. Returns false if the disk must be asked. */
  #renew(cached: Resolved, bounds: Bounds, now: number): boolean {
    const checkedAt = cached.path?.checkedAt;
    const root = this.#realRoots.get(bounds.root);
    if (checkedAt === undefined || !root || cached.realRoot !== root.path) return false;
    cached.checkedAt = Math.min(checkedAt, root.checkedAt);
    return isFresh(cached.checkedAt, now);
  }

  async #locateOnDisk(requested: ResourceOnDisk, cached: Resolved | undefined, now: number): Promise<Located> {
    if (cached?.path?.checkedAt !== undefined) {
      await Promise.all([cached.path.revalidate(now), this.#realRootOf(requested.bounds, now)]);
      if (this.#renew(cached, requested.bounds, now)) return cached.located;
    }
    const resolved = await this.#resolve(requested, now);
    this.#cache.set(requested, resolved);
    return resolved.located;
  }

  async #resolve(requested: ResourceOnDisk, now: number): Promise<Resolved> {
    const { root, linkTargets, isRootTrusted } = requested.bounds;
    const onDisk = onDiskOf(requested);
    // Before `realpath`, so that a change between the two is noticed later.
    const path =
      requested.kind !== 'listing' && onDisk !== root ? await this.tree.linkFreePath(root, onDisk, now) : undefined;
    const file = await this.#realPathOf(onDisk, now);
    const real = file.path;
    // If the whole path has no symbolic link, the served folder's path has none either.
    const folder = real === onDisk ? { ...file, path: root } : await this.#realRootOf(requested.bounds, now);
    const realRoot = withoutEndSeparator(folder.path);
    const isInBounds =
      real === onDisk ||
      (isRootTrusted && isWithin(realRoot, real)) ||
      (await this.shared.fileCalls.run(onDisk, liesIn(real, linkTargets)));
    const mayBeScript = requested.kind === 'file' && this.scriptFolders.length > 0;
    const isScript = mayBeScript && (await this.shared.fileCalls.run(onDisk, liesIn(real, this.scriptFolders)));
    let located = isInBounds
      ? this.#check(requested, real, realRoot)
      : notServed('a link leads out of the served folder');
    if (isScript) located = notServed('it is a script of another mount, whose source is never served');
    const isLinkFree = located.kind !== 'not-served' && real === realRoot + onDisk.slice(root.length);
    const checkedAt = Math.min(file.checkedAt, folder.checkedAt);
    return isLinkFree ? { located, checkedAt, path, realRoot } : { located, checkedAt };
  }

  async #realRootOf(bounds: Bounds, now: number): Promise<RealPath> {
    const known = this.#realRoots.get(bounds.root);
    if (known && isFresh(known.checkedAt, now)) return known;
    const { path, checkedAt } = await this.#realPathOf(bounds.root || '/', now);
    const root = { path: withoutEndSeparator(path), checkedAt };
    if (this.#realRoots.size >= MAX_REAL_ROOTS) this.#realRoots.clear();
    this.#realRoots.set(bounds.root, root);
    return root;
  }

  async #realPathOf(path: string, now: number): Promise<RealPath> {
    const { clock, fileCalls } = this.shared;
    const resolve = (): Promise<RealPath> =>
      this.#resolving.run(fileCalls, path, path, async (onProgress) => ({
        checkedAt: checkTime(clock),
        path: await runInThreads(realpath(path), onProgress),
      }));
    const real = await resolve();
    // A shared call may have begun long before this request.
    return isFresh(real.checkedAt, now) ? real : resolve();
  }

  #check(requested: ResourceOnDisk, real: string, realRoot: string): Located {
    const { root, urlPrefix } = requested.bounds;
    const onDisk = onDiskOf(requested);
    // A store is recognised by its name, so that one left behind by another data_dir is safe too.
    const isStore = isFileOrSidecar(basename(real), DATA_FILE);
    if (isStore || this.#ownFiles.some((own) => isFileOrSidecar(real, own) || isFileOrSidecar(onDisk, own))) {
      return notServed("casgate's own configuration, secrets and store are never served");
    }
    const below = isWithin(realRoot, real) ? real.slice(realRoot.length) : undefined;
    const writtenBelow = withoutEndSeparator(onDisk).slice(root.length);
    if (HIDDEN.test(writtenBelow) || HIDDEN.test(below ?? real)) return notServed('dot files are never served');
    if (requested.kind === 'file' && isScriptSource(requested, real, below !== writtenBelow))
      return notServed('script source is never served');
    const home = requested.kind === 'script' && !requested.isInHome && real !== onDisk && this.tree.homeRootOf(real);
    if (home && !isWithin(home, realRoot)) return notServed("a link leads to a script in a user's home", 403);
    const hasOwnUrl = below !== undefined && below !== writtenBelow && urlPrefix !== undefined;
    const path = hasOwnUrl ? urlPrefix + below + (requested.kind === 'listing' ? '/' : '') : requested.path;
    if (requested.kind === 'listing') return { ...requested, folder: real, path, asRequested: onDisk };
    // A script is run under the name that was asked for, as in Apache, since it may find its other files by that.
    if (requested.kind === 'script' || real === onDisk)
      return path === requested.path ? requested : { ...requested, path };
    return { ...requested, file: real, path, asRequested: onDisk };
  }
}
