import { realpathSync } from 'node:fs';
import { basename, sep } from 'node:path';
import { DATA_FILE } from '../config/schema/server.js';
import type { Clock } from '../telemetry/clock.js';
import { describeError, errorCode } from '../text/describe-error.js';
import type { Resource } from '../apache/contract.js';

const FRESH_FOR = 900;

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
const isOrAccompanies = (file: string, own: string): boolean =>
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

/** Finds out what a file in a served folder really is. */
export class ServedRoot {
  /** The tree's caches bound this one too, since a file's resource lives as long as its entry there. */
  readonly #known = new WeakMap<Resource, { located: Located; until: number }>();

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
  locate(asked: Resource): Located {
    const onDisk = asked.kind === 'file' ? asked.file : asked.folder;
    const known = this.#known.get(asked);
    const now = this.clock.monotonic();
    if (known && now < known.until) return known.located;
    const located = this.#resolve(asked, onDisk);
    this.#known.set(asked, { located, until: now + FRESH_FOR });
    return located;
  }

  #resolve(asked: Resource, onDisk: string): Located {
    let real: string;
    let top: string;
    try {
      real = realpathSync.native(onDisk);
      // A path with no link in it has none in its first part either.
      top = (real === onDisk ? this.folder : realpathSync.native(this.folder)).replace(/[\\/]$/, '');
    } catch (error) {
      // Only a file that has just been removed is an ordinary 404, which is not logged as a refusal.
      return { why: describeError(error), status: errorCode(error) === 'ENOENT' ? 404 : 503 };
    }
    if (!(real + sep).startsWith(top + sep)) return { why: 'a link leads out of the served folder' };
    // A store is known by its name, so that one left behind by another data_dir is safe too.
    const isStore = isOrAccompanies(basename(real), DATA_FILE);
    if (isStore || this.#ownFiles.some((own) => isOrAccompanies(real, own) || isOrAccompanies(onDisk, own))) {
      return { why: "casgate's own configuration, secrets and store are never served" };
    }
    const below = real.slice(top.length).replaceAll(sep, '/');
    const why =
      whyNeverServed(asked.path.slice(this.urlPrefix.length), asked.kind) ?? whyNeverServed(below, asked.kind);
    if (why) return { why };
    const path = this.urlPrefix + below;
    return {
      resource: asked.kind === 'file' ? { ...asked, file: real, path } : { ...asked, folder: real, path: `${path}/` },
    };
  }
}
