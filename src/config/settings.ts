import type { Place, Problem } from './problem.js';
import type { BackendSettings } from './schema/backend.js';
import type { RedirectSettings } from './schema/redirects.js';
import type { RuleSettings } from './schema/rules.js';
import type { ServerSettings } from './schema/server.js';
import type { SiteValues } from './schema/site.js';

export interface PlacedRule extends RuleSettings {
  readonly place: Place;
}

export interface PlacedRedirect extends RedirectSettings {
  readonly place: Place;
}

export interface MountSettings extends BackendSettings {
  /** A name, or `none`. */
  readonly charset: string;
  /** The site is a virtual host's `directives`, so its files get the media types that Debian's Apache gives them. */
  readonly hasApacheTypes: boolean;
  readonly index: string[];
  /** Empty for the site's own back end, else like `/manual`. */
  readonly prefix: string;
  readonly place: Place;
}

/** A virtual host's contents, with the place of their first line. */
export interface DirectivesText {
  readonly text: string;
  readonly file: string;
  readonly firstLine: number;
  /** They were written as a quoted string, so every directive is cited at `firstLine`. */
  readonly isOneLine?: boolean;
}

/** One site, with what it inherits from the top of the file. It has `cas` or `oauth2`, never both. */
export interface SiteSettings extends Omit<
  SiteValues,
  keyof BackendSettings | 'mounts' | 'rules' | 'redirects' | 'directives'
> {
  readonly directives?: DirectivesText;
  /** The site's origin: its name in the store and in logs. */
  readonly id: string;
  readonly place: Place;
  readonly rules: readonly PlacedRule[];
  readonly redirects: readonly PlacedRedirect[];
  /** Longest prefix first. */
  readonly mounts: readonly MountSettings[];
  /** With `user_dirs.root`: the back end for the paths that start with `/~`. */
  readonly userDirsMount?: MountSettings;
  /** The configuration and the files of its secrets, as absolute paths. */
  readonly ownFiles: readonly string[];
  /** The process's `client_address_header`, in lower case. */
  readonly clientAddressHeader: string;
}

export interface Settings extends ServerSettings {
  readonly file: string;
  readonly sites: readonly SiteSettings[];
  /** For `check`: likely mistakes in the YAML source, such as missing quotes. */
  readonly warnings: readonly Problem[];
}
