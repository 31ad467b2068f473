import type { Entry } from './htaccess/disk/entry.js';
import type { Layer } from './section.js';

/** A folder that the configuration maps URLs into: a `root`, a `DocumentRoot`, an `Alias` or a user's web folder. */
export interface Base {
  /** With no slash at the end, so empty for `/`. An `Alias` may name a file. */
  readonly root: string;
  /** The URL path that leads to `root`. Absent where a pattern or a rewrite rule chose the file. */
  readonly urlPrefix: string | undefined;
  /** `CONTEXT_PREFIX` and `CONTEXT_DOCUMENT_ROOT`, as an `Alias` wrote them. */
  readonly written?: readonly [prefix: string, root: string];
}

export interface Home {
  readonly user: string;
  /** Such as /home/kim. Its owner's links and .htaccess lines reach nothing outside it. */
  readonly folder: string;
  /** The part of it that is served, such as /home/kim/public_html. */
  readonly root: string;
}

/** The result of Apache's translate phase, for a URL that leads to the disk. */
export interface FileTranslation {
  readonly kind: 'file';
  /** Absolute, with no dot segments, and with the path info still on it. */
  readonly filename: string;
  readonly base: Base;
  readonly home?: Home;
  /** From `ScriptAlias`, `WSGIScriptAlias` or a `ProxyPass` to a FastCGI server. */
  readonly handler?: string;
}

/** `proxy` is for mod_proxy, `app` for the mount's own `upstream`, and `none` for a URL that nothing is mapped to. */
export type Translation = FileTranslation | { readonly kind: 'proxy' | 'app' | 'none'; readonly filename: string };

interface Mapped {
  readonly filename: string;
  /** The rest of the path, after `filename`. */
  readonly pathInfo: string;
  /** The server's own sections, then the folders' or the `<Proxy>` sections, outermost first. */
  readonly layers: readonly Layer[];
  /** Bits of OPTION. */
  readonly options: number;
}

/** Where a URL path leads on disk. As in Apache, the walk ends at the first name that is not a folder. */
export interface MappedOnDisk extends Mapped {
  readonly kind: 'file' | 'folder' | 'missing';
  readonly translation: FileTranslation;
  readonly entry: Entry;
  /** The last folder on the way, with a slash at the end. */
  readonly folder: string;
  readonly folderEntry: Entry;
  /** A link on the way belongs neither to root nor to the owner of its target. */
  readonly hasForeignLink: boolean;
}

export interface MappedElsewhere extends Mapped {
  readonly kind: 'proxy' | 'app' | 'none';
  readonly translation?: undefined;
}

export type MappedPath = MappedOnDisk | MappedElsewhere;
