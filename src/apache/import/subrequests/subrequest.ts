import type { Source } from '../../../text/source.js';
import { readTarget } from '../../../http/target.js';
import type { Route } from '../routes.js';
import type { Scope } from '../scope.js';

/**
 * A second URL with which Apache may respond, by a subrequest or an internal redirect. Apache used to authorise it too.
 * Behind casgate it does not, so whoever may send the first request must be allowed the second.
 */
export interface Subrequest {
  readonly source: Source;
  /** A decoded URL path. Absent where only Apache can work it out. */
  readonly target: string | undefined;
  /** Otherwise the target is asked for with GET. */
  readonly keepsMethod?: boolean;
  /** Whatever follows the first URL's path follows the target's. */
  readonly takesPathInfo?: boolean;
  /** The gateway itself applies the .htaccess files to this target. */
  readonly isChecked?: boolean;
  /** The target is this alias's path without its final slash, which Apache leaves to a later route. */
  readonly skippedRoute?: Route;
  /** How to do without the restriction. */
  readonly cure: string;
}

/** One that any request in a section may cause. */
export type SectionSubrequest = Subrequest & {
  readonly scope: Scope;
  /** The URL path of the folder whose .htaccess file has the line. */
  readonly folder?: string;
};

/** One that the request for this URL path causes. */
export type PathSubrequest = Subrequest & { readonly path: string };

/** The path of a URL as a line has it, which may be relative to the folder at `base`. */
export function targetOf(url: string, base = ''): string | undefined {
  const path = url.replace(/[?#].*/s, '');
  if (/%\{|\$[{\d]/.test(path)) return undefined;
  const folder = url.startsWith('/') ? '' : `${base.split('/').map(encodeURIComponent).join('/')}/`;
  try {
    return readTarget(folder + path.replace(/[^!-~]+/g, encodeURIComponent)).path;
  } catch {
    return undefined;
  }
}
