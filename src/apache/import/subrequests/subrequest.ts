// With `--upstream`, Apache's subrequests and internal redirects (error pages, index files, MultiViews) bypass casgate.
// This folder finds them, and narrows the rules so that they reach nothing that the visitor is denied.
import type { Source } from '../../../text/source.js';
import { readTarget } from '../../../http/target.js';
import type { Route } from '../routes.js';
import type { Scope } from '../scope.js';

/**
 * A second URL with which Apache may respond, by a subrequest or an internal redirect. On its own, Apache authorises it
 * too. Behind casgate it does not, so whoever may send the first request must be allowed the second.
 */
export interface Subrequest {
  readonly source: Source;
  /** A decoded URL path. Absent where only Apache can work it out. */
  readonly target: string | undefined;
  /** The target is requested with the main request's method, and not with GET. */
  readonly keepsMethod?: boolean;
  /** The main request's path info is appended to the target. */
  readonly takesPathInfo?: boolean;
  /** The gateway itself applies the .htaccess files to this target. */
  readonly isChecked?: boolean;
  /** The target is this alias's path without its final slash, which Apache leaves to a later route. */
  readonly skippedRoute?: Route;
  /** What the operator can do to avoid the restriction, for the note. */
  readonly cure: string;
}

/** A subrequest that any request in a section may cause. */
export type SectionSubrequest = Subrequest & {
  readonly scope: Scope;
  /** The URL path of the folder whose .htaccess file has the line. */
  readonly folder?: string;
};

/** A subrequest that the request for this URL path causes. */
export type PathSubrequest = Subrequest & { readonly path: string };

/** The decoded path of a URL in a directive, which may be relative to the folder at `base`. */
export function targetOf(url: string, base = ''): string | undefined {
  const path = url.replace(/[?#].*/s, '');
  if (/%\{|\$[{\d]/.test(path)) return undefined;
  const folder = url.startsWith('/') ? '' : `${base.split('/').map(encodeURIComponent).join('/')}/`;
  try {
    const target = readTarget(folder + path.replace(/[^!-~]+/g, encodeURIComponent));
    return target.hasLatin1 ? undefined : target.path;
  } catch {
    return undefined;
  }
}
