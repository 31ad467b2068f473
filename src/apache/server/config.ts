// This folder reads a site's `directives`, and runs the phases that only a server's configuration takes part in.
import type { Pattern } from '../pcre/pattern.js';
import type { Layer } from '../section.js';
import type { Line } from '../syntax/outline.js';

/** A `<Directory>`, `<Location>` or `<Proxy>`. */
export interface PathSection {
  readonly path: string;
  /** For a path with wildcards, or a regular expression. */
  readonly pattern: Pattern | undefined;
  readonly isRegex: boolean;
  readonly layer: Layer;
  readonly at: Line;
}

/** One form of `UserDir`. The user's name stands between `before` and `after`. */
export type UserDir =
  | { readonly kind: 'path' | 'url'; readonly before: string; readonly after: string }
  | { readonly kind: 'in-home'; readonly folder: string };

export interface UserDirs {
  readonly forms: readonly UserDir[];
  /** In lower case, since Apache compares the names without case. */
  readonly disabled: ReadonlySet<string>;
  /** Present after `UserDir disabled`: the only names that have a home. */
  readonly enabled: ReadonlySet<string> | undefined;
  /** The form that `user_dirs.root` gives. Its .htaccess files are read without an `AllowOverride`. */
  readonly fromYaml: UserDir | undefined;
}

/** A virtual host, compiled: Apache's `server_rec`. Other modules keep their part of it in the layers' sections. */
export interface ServerConfig {
  readonly file: string;
  /** The lines outside any section: `<MainServer>`'s, if there is one, and then the host's. */
  readonly layers: readonly Layer[];
  readonly hasMainServer: boolean;
  readonly documentRoot: string | undefined;
  /** What `DocumentRoot`, `Alias` and `ScriptAlias` name. */
  readonly roots: readonly string[];
  /** The `<Directory>` sections without a regular expression, by the number of names in their path. */
  readonly directories: readonly (readonly PathSection[] | undefined)[];
  readonly directoryPatterns: readonly PathSection[];
  readonly locations: readonly PathSection[];
  readonly proxies: readonly PathSection[];
  readonly userDirs: UserDirs | undefined;
  readonly accessFileNames: readonly string[];
  readonly encodedSlashes: 'off' | 'on' | 'nodecode';
  /** Whether a directive gives any file to PHP. If none does, the `php` key runs every .php file. */
  readonly namesPhpHandler: boolean;
  /** Whether a handler names a FastCGI server. */
  readonly namesRunner: boolean;
  /** Whether a line names a password file, whose passwords the homes' owners must not learn. */
  readonly namesPasswordFile: boolean;
  /** The folded names of the request headers that the operator's `RequestHeader` lines change. */
  readonly requestHeaders: ReadonlySet<string>;
  /** With the message as their text. A site with errors denies every request. */
  readonly errors: readonly Line[];
  readonly warnings: readonly Line[];
}
