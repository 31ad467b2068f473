import { realpathSync } from 'node:fs';
import { basename, sep } from 'node:path';
import { DATA_FILE } from '../config/schema/server.js';
import type { Clock } from '../telemetry/clock.js';
import { describeError, errorCode } from '../text/describe-error.js';
import type { Resource } from '../apache/contract.js';

const CACHE_TTL = 900;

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

function realPathOf(file: string): string {
  try {
    return realpathSync.native(file);
  } catch {
    return file;
  }
}

export type Located =
  { readonly resource: Resource; readonly why?: undefined } | { readonly why: string; readonly status?: number };

/** Resolves the symbolic links in a served file's path, and refuses the files that must never be sent. */
export class ServedRoot {
  /** Needs no size limit: a key lives only as long as its entry in the tree's caches, which are bounded. */
  readonly #cache = new WeakMap<Resource, { located: Located; expiresAt: number }>();

  readonly #ownFiles: readonly string[];

  constructor(
    private readonly folder: string,
    private readonly urlPrefix: string,
    ownFiles: readonly string[],
    private readonly clock: Clock,
  ) {
    this.#ownFiles = [...new Set([...ownFiles, ...ownFiles.map(realPathOf)])];
  }

  /** The resource under its real name and URL path, or why it may not be sent. */
  locate(requested: Resource): Located {
    const onDisk = requested.kind === 'file' ? requested.file : requested.folder;
    const cached = this.#cache.get(requested);
    const now = this.clock.monotonic();
    if (cached && now < cached.expiresAt) return cached.located;
    const located = this.#resolve(requested, onDisk);
    this.#cache.set(requested, { located, expiresAt: now + CACHE_TTL });
    return located;
  }

  #resolve(requested: Resource, onDisk: string): Located {
    let real: string;
    let realRoot: string;
    try {
      real = realpathSync.native(onDisk);
      // If the whole path has no symbolic link, the served folder's path has none either.
      realRoot = (real === onDisk ? this.folder : realpathSync.native(this.folder)).replace(/[\\/]$/, '');
    } catch (error) {
      // Only a file that has just been removed is an ordinary 404, which is not logged as a refusal.
      return { why: describeError(error), status: errorCode(error) === 'ENOENT' ? 404 : 503 };
    }
    if (!(real + sep).startsWith(realRoot + sep)) return { why: 'a link leads out of the served folder' };
    // A store is recognised by its name, so that one left behind by another data_dir is safe too.
    const isStore = isFileOrSidecar(basename(real), DATA_FILE);
    if (isStore || this.#ownFiles.some((own) => isFileOrSidecar(real, own) || isFileOrSidecar(onDisk, own))) {
      return { why: "casgate's own configuration, secrets and store are never served" };
    }
    const below = real.slice(realRoot.length).replaceAll(sep, '/');
    const why =
      whyNeverServed(requested.path.slice(this.urlPrefix.length), requested.kind) ??
      whyNeverServed(below, requested.kind);
    if (why) return { why };
    const path = this.urlPrefix + below;
    return {
      resource:
        requested.kind === 'file'
          ? { ...requested, file: real, path }
          : { ...requested, folder: real, path: `${path}/` },
    };
  }
}
