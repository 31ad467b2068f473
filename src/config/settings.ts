import type { Place, Problem } from './problem.js';
import type { BackendSettings } from './schema/backend.js';
import type { RuleSettings } from './schema/rules.js';
import type { ServerSettings } from './schema/server.js';
import type { SiteValues } from './schema/site.js';

export interface PlacedRule extends RuleSettings {
  readonly place: Place;
}

export interface MountSettings extends BackendSettings {
  /** Empty for the site's own back end, else like `/manual`. */
  readonly prefix: string;
  readonly place: Place;
}

/** One site, with what it inherits from the top of the file. It has `cas` or `oauth2`, never both. */
export interface SiteSettings extends Omit<SiteValues, keyof BackendSettings | 'mounts' | 'rules'> {
  /** The site's origin: its name in the store and in logs. */
  readonly id: string;
  readonly place: Place;
  readonly rules: readonly PlacedRule[];
  /** Longest prefix first. */
  readonly mounts: readonly MountSettings[];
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
