import { basename } from 'node:path';
import { matchesAny } from '../paths/path-pattern.js';
import { regexMatch } from '../paths/regex.js';

/** Debian and Red Hat compile some of these in, so no LoadModule line names them. */
const BUILT_IN = 'core so watchdog http log_config logio version unixd'.split(' ');

/** The modules that a mod_auth_cas site is assumed to have if its file lists none. */
const COMMON_MODULES =
  `auth_cas authz_core authn_core authz_host authz_user authz_groupfile access_compat alias dir env headers
  mime proxy proxy_http rewrite setenvif ssl`.split(/\s+/);

const SOURCE_NAMES: Readonly<Record<string, string>> = {
  'event.c': 'mpm_event',
  'worker.c': 'mpm_worker',
  'prefork.c': 'mpm_prefork',
  'util_ldap.c': 'ldap',
  'core.c': 'core',
  'http_core.c': 'http',
};

const moduleName = (word: string): string => SOURCE_NAMES[word] ?? word.replace(/^mod_|\.(c|cpp|so)$|_module$/g, '');

/** The loaded modules, for `<IfModule>`. */
export class Modules {
  readonly #loaded = new Set(BUILT_IN);

  load(args: readonly string[]): void {
    for (const word of args) this.#loaded.add(moduleName(basename(word)));
  }

  /** False for a lone virtual host's file, and for an Apache that has its modules compiled in. */
  get areListed(): boolean {
    return this.#loaded.has('authz_core');
  }

  /** `undefined` if it is unknown whether the module is loaded. */
  has(word: string): boolean | undefined {
    const name = moduleName(word);
    return this.#loaded.has(name) || (this.areListed ? false : COMMON_MODULES.includes(name) || undefined);
  }
}

/** `<IfVersion>`, for an Apache 2.4 of any patch level. `undefined` where that level decides. */
export function versionHolds(args: readonly string[]): boolean | undefined {
  const [operator = '', version = ''] = args.length > 1 ? args : ['=', ...args];
  const regex = operator.endsWith('~') ? version : /^\/(.*)\/$/.exec(version)?.[1];
  const [major = 0, minor = 0, patch = 0] = version.split('.').map(Number);
  const [early, late] = [1, 99].map((level) => {
    if (regex !== undefined) return matchesAny(regexMatch(regex).possible, `2.4.${level}`);
    const order = 2 - major || 4 - minor || level - patch;
    return operator.includes(order < 0 ? '<' : order > 0 ? '>' : '=');
  });
  return early === late ? early !== operator.startsWith('!') : undefined;
}
