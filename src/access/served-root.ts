import { realpathSync } from 'node:fs';
import { basename, sep } from 'node:path';
import { DATA_FILE } from '../config/schema/server.js';
import type { Clock } from '../telemetry/clock.js';
import { describeError, errorCode } from '../text/describe-error.js';
import type { HtaccessTree, Resource } from '../apache/contract.js';
import { checkTime, isFresh } from '../apache/htaccess/disk/entry.js';
import type { LinkFreePath } from '../apache/htaccess/disk/link-free-path.js';

const HIDDEN = /\/\.(?!well-known(?:\/|$))/;
// Apache runs `x.php.bak` as readily as `x.php`, and editors leave `x.php~` and `#x.php#` behind.
const SCRIPT_SOURCE =
  /\.(?:php\d*|phps|pht|phtml|phar|cgi|fcgi|wsgi|aspx?|ashx|asax|jspx?|cfm|cfc|shtml)(?:[.~# ][^/]*)?$|\.(?:pl|pm|py|pyc|rb|inc)(?:~|\.(?:bak|old|orig|save|swp))?$/i;

/** Takes a path below the root, starting with a slash. */
function whyNeverServed(path: string, kind: Resource['kind']): string | undefined {
  if (HIDDEN.test(path)) return 'dot files are never served';
  return kind === 'file' && SCRIPT_SOURCE.test(path) ? 'script source is never served' : undefined;
}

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

type OnDisk = Exclude<Resource, { kind: 'proxy' }>;

const onDiskOf = (resource: OnDisk): string => (resource.kind === 'listing' ? resource.folder : resource.file);

const withoutEndSeparator = (folder: string): string => folder.replace(/[\\/]$/, '');

export interface NotServed {
  readonly kind: 'not-served';
  readonly why: string;
  readonly status: number;
}

const notServed = (why: string, status = 404): NotServed => ({ kind: 'not-served', why, status });

interface Resolved {
  readonly located: Resource | NotServed;
  checkedAt: number;
  /** These two are present for a file with no link below the root. Its real path stays the same while they do. */
  readonly path?: LinkFreePath;
  readonly realRoot?: string;
}

/** Resolves the symbolic links in a served file's path, and refuses the files that must never be sent. */
export class ServedRoot {
  /** Needs no size limit: a key lives only as long as its entry in the tree's caches, which are bounded. */
  readonly #cache = new WeakMap<Resource, Resolved>();
  readonly #ownFiles: readonly string[];
  /** Absent if the root could not be resolved. */
  #realRoot: string | undefined;
  #rootCheckedAt = -Infinity;

  constructor(
    private readonly folder: string,
    private readonly urlPrefix: string,
    private readonly tree: HtaccessTree,
    ownFiles: readonly string[],
    private readonly clock: Clock,
  ) {
    this.#ownFiles = [...new Set([...ownFiles, ...ownFiles.map((file) => tryRealPath(file) ?? file)])];
  }

  /** The resource under its real name and URL path, or why it may not be sent. */
  locate(requested: Resource): Resource | NotServed {
    if (requested.kind === 'proxy') return requested;
    const now = checkTime(this.clock);
    const cached = this.#cache.get(requested);
    if (cached && (isFresh(cached.checkedAt, now) || this.#renew(cached, now))) return cached.located;
    const resolved = this.#resolve(requested, now);
    this.#cache.set(requested, resolved);
    return resolved.located;
  }

  /** Returns false if the path must be resolved again. */
  #renew(cached: Resolved, now: number): boolean {
    const checkedAt = cached.path?.confirm(now);
    if (checkedAt === undefined) return false;
    if (!isFresh(this.#rootCheckedAt, now)) {
      const real = tryRealPath(this.folder);
      this.#realRoot = real && withoutEndSeparator(real);
      this.#rootCheckedAt = now;
    }
    if (cached.realRoot !== this.#realRoot) return false;
    cached.checkedAt = Math.min(checkedAt, this.#rootCheckedAt);
    return true;
  }

  #resolve(requested: OnDisk, now: number): Resolved {
    // Before `realpath`, so that a change between the two is noticed later.
    const path = requested.kind === 'file' ? this.tree.linkFreePath(requested.file, now) : undefined;
    const onDisk = onDiskOf(requested);
    let real: string;
    let realRoot: string;
    try {
      real = realpathSync.native(onDisk);
      // If the whole path has no symbolic link, the served folder's path has none either.
      realRoot = withoutEndSeparator(real === onDisk ? this.folder : realpathSync.native(this.folder));
    } catch (error) {
      // Only a file that has just been removed is an ordinary 404, which is not logged as a refusal.
      return { located: notServed(describeError(error), errorCode(error) === 'ENOENT' ? 404 : 503), checkedAt: now };
    }
    const located = this.#check(requested, real, realRoot);
    const isLinkFree = located.kind === 'file' && located.path === requested.path;
    return isLinkFree ? { located, checkedAt: now, path, realRoot } : { located, checkedAt: now };
  }

  #check(requested: OnDisk, real: string, realRoot: string): Resource | NotServed {
    const onDisk = onDiskOf(requested);
    if (!(real + sep).startsWith(realRoot + sep)) return notServed('a link leads out of the served folder');
    // A store is recognised by its name, so that one left behind by another data_dir is safe too.
    const isStore = isFileOrSidecar(basename(real), DATA_FILE);
    if (isStore || this.#ownFiles.some((own) => isFileOrSidecar(real, own) || isFileOrSidecar(onDisk, own))) {
      return notServed("casgate's own configuration, secrets and store are never served");
    }
    const below = real.slice(realRoot.length).replaceAll(sep, '/');
    const why =
      whyNeverServed(requested.path.slice(this.urlPrefix.length), requested.kind) ??
      whyNeverServed(below, requested.kind);
    if (why) return notServed(why);
    const path = this.urlPrefix + below;
    if (requested.kind === 'listing') return { ...requested, folder: real, path: `${path}/` };
    return real === onDisk && path === requested.path ? requested : { ...requested, file: real, path };
  }
}
