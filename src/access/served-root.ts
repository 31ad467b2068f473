import { realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { DATA_FILE } from '../config/schema/server.js';
import type { Clock } from '../telemetry/clock.js';
import { describeError, errorCode } from '../text/describe-error.js';
import type { Bounds, HtaccessTree, ResourceOnDisk } from '../apache/contract.js';
import { isWithin } from '../apache/htaccess/disk/confinement.js';
import { checkTime, isFresh } from '../apache/htaccess/disk/entry.js';
import type { LinkFreePath } from '../apache/htaccess/disk/link-free-path.js';

const HIDDEN = /\/\.(?!well-known(?:\/|$))/;
// Apache runs `x.php.bak` as readily as `x.php`, and editors leave `x.php~` and `#x.php#` behind.
const SCRIPT_SOURCE =
  /\.(?:php\d*|phps|pht|phtml|phar|cgi|fcgi|wsgi|aspx?|ashx|asax|jspx?|cfm|cfc|shtml)(?:[.~# ][^/]*)?$|\.(?:pl|pm|py|pyc|rb|inc)(?:~|\.(?:bak|old|orig|save|swp))?$/i;

/** The file itself, or its lock or a backup beside it. */
const isFileOrSidecar = (file: string, own: string): boolean =>
  file.startsWith(own) && /^([.~-][^/]*)?$/.test(file.slice(own.length));

function tryRealPath(file: string): string | undefined {
  try {
    return realpathSync.native(file);
  } catch {
    return undefined;
  }
}

const onDiskOf = (resource: ResourceOnDisk): string => (resource.kind === 'listing' ? resource.folder : resource.file);

const withoutEndSeparator = (folder: string): string => folder.replace(/[\\/]$/, '');

export interface NotServed {
  readonly kind: 'not-served';
  readonly why: string;
  readonly status: number;
}

const notServed = (why: string, status = 404): NotServed => ({ kind: 'not-served', why, status });

interface Resolved {
  readonly located: ResourceOnDisk | NotServed;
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
  readonly #realRoots = new WeakMap<Bounds, { real: string | undefined; checkedAt: number }>();

  constructor(
    private readonly tree: HtaccessTree,
    ownFiles: readonly string[],
    private readonly clock: Clock,
  ) {
    this.#ownFiles = [...new Set([...ownFiles, ...ownFiles.map((file) => tryRealPath(file) ?? file)])];
  }

  /** The resource under its real name and URL path, or why it may not be sent. */
  locate(requested: ResourceOnDisk): ResourceOnDisk | NotServed {
    const now = checkTime(this.clock);
    const cached = this.#cache.get(requested);
    if (cached && (isFresh(cached.checkedAt, now) || this.#renew(cached, requested.bounds, now))) return cached.located;
    const resolved = this.#resolve(requested, now);
    this.#cache.set(requested, resolved);
    return resolved.located;
  }

  /** Returns false if the path must be resolved again. */
  #renew(cached: Resolved, bounds: Bounds, now: number): boolean {
    const checkedAt = cached.path?.confirm(now);
    if (checkedAt === undefined) return false;
    let root = this.#realRoots.get(bounds);
    if (!root || !isFresh(root.checkedAt, now)) {
      const real = tryRealPath(bounds.root || '/');
      root = { real: real && withoutEndSeparator(real), checkedAt: now };
      this.#realRoots.set(bounds, root);
    }
    if (cached.realRoot !== root.real) return false;
    cached.checkedAt = Math.min(checkedAt, root.checkedAt);
    return true;
  }

  #resolve(requested: ResourceOnDisk, now: number): Resolved {
    const { root, linkTargets, isRootTrusted } = requested.bounds;
    const onDisk = onDiskOf(requested);
    // Before `realpath`, so that a change between the two is noticed later.
    const path =
      requested.kind !== 'listing' && onDisk !== root ? this.tree.linkFreePath(root, onDisk, now) : undefined;
    let real: string;
    let realRoot: string;
    try {
      real = realpathSync.native(onDisk);
      // If the whole path has no symbolic link, the served folder's path has none either.
      realRoot = withoutEndSeparator(real === onDisk ? root : realpathSync.native(root || '/'));
    } catch (error) {
      // Only a file that has just been removed is an ordinary 404, which is not logged as a refusal.
      return { located: notServed(describeError(error), errorCode(error) === 'ENOENT' ? 404 : 503), checkedAt: now };
    }
    const isInBounds =
      real === onDisk ||
      (isRootTrusted && isWithin(realRoot, real)) ||
      linkTargets.some((folder) => isWithin(tryRealPath(folder) ?? folder, real));
    const located = isInBounds
      ? this.#check(requested, real, realRoot)
      : notServed('a link leads out of the served folder');
    const isLinkFree = located.kind !== 'not-served' && real === realRoot + onDisk.slice(root.length);
    return isLinkFree ? { located, checkedAt: now, path, realRoot } : { located, checkedAt: now };
  }

  #check(requested: ResourceOnDisk, real: string, realRoot: string): ResourceOnDisk | NotServed {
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
    if (requested.kind === 'file' && (SCRIPT_SOURCE.test(onDisk) || SCRIPT_SOURCE.test(real)))
      return notServed('script source is never served');
    const hasOwnUrl = below !== undefined && below !== writtenBelow && urlPrefix !== undefined;
    const path = hasOwnUrl ? urlPrefix + below + (requested.kind === 'listing' ? '/' : '') : requested.path;
    if (requested.kind === 'listing') return { ...requested, folder: real, path };
    // A script is run under the name that was asked for, as in Apache, since it may find its other files by that.
    const file = requested.kind === 'script' ? onDisk : real;
    return file === onDisk && path === requested.path ? requested : { ...requested, file, path };
  }
}
