import { basename } from 'node:path';
import { isExact } from '../../conditional-sections.js';

/** Debian and Red Hat compile some of these in, so no LoadModule line names them. */
const BUILT_IN = 'core so watchdog http log_config logio version unixd'.split(' ');

/** The modules that a mod_auth_cas site is assumed to have if its file lists none. */
const COMMON_MODULES =
  /^(auth_(cas|basic)|auth[nz]_(core|file|host|user|groupfile)|access_compat|alias|autoindex|cgid?|deflate|dir|env|expires|filter|headers|macro|mime|negotiation|php\d?|proxy(_\w+)?|remoteip|rewrite|setenvif|ssl|userdir|wsgi)$/;

const SOURCE_NAMES: Readonly<Record<string, string>> = {
  'event.c': 'mpm_event',
  'worker.c': 'mpm_worker',
  'prefork.c': 'mpm_prefork',
  'util_ldap.c': 'ldap',
  'core.c': 'core',
  'http_core.c': 'http',
};

/** For `<IfDirective>` and `<IfSection>`. */
const MODULE_OF: readonly (readonly [RegExp, string])[] = [
  [/^(documentroot|directory|location|files|if|virtualhost|cgipassauth|options|protocols)(match)?$/, 'core'],
  [/^cas/, 'auth_cas'],
  [/^require(all|any|none)?$/, 'authz_core'],
  [/^(order|allow|deny|satisfy)$/, 'access_compat'],
  [/^((script)?alias|redirect)(match)?$/, 'alias'],
  [/^(request)?header$/, 'headers'],
  [/^proxy(pass\w*|match)?$/, 'proxy'],
  [/^rewrite/, 'rewrite'],
  [/^ssl/, 'ssl'],
  [/^expires/, 'expires'],
  [/^remoteip/, 'remoteip'],
  [/^wsgi/, 'wsgi'],
];

export const moduleName = (word: string): string =>
  SOURCE_NAMES[word] ?? word.replace(/^mod_|\.(c|cpp|so)$|_module$/g, '');

/** The loaded modules. A question about them gives `undefined` if the files do not settle it. */
export class Modules {
  readonly #loaded = new Set(BUILT_IN);
  readonly #identifiers = new Set<string | undefined>();

  load(args: readonly string[]): void {
    this.#identifiers.add(args[0]);
    for (const word of args) this.#loaded.add(moduleName(basename(word)));
  }

  /** False for a lone virtual host's file, and for an Apache that has its modules compiled in. */
  get areListed(): boolean {
    return this.#loaded.has('authz_core');
  }

  has(word: string): boolean | undefined {
    const name = moduleName(word);
    return this.#loaded.has(name) || (this.areListed ? false : COMMON_MODULES.test(name) || undefined);
  }

  /** For `<IfModule>`. Another maker's module may have capitals, C++ source, or an identifier such as `mod_shib`. */
  hasExactly(word: string): boolean | undefined {
    return this.#identifiers.has(word) || (this.has(word) && isExact(word.toLowerCase().replace(/\.cpp$/, '.c')));
  }

  define(directive: string): boolean | undefined {
    const module = MODULE_OF.find(([names]) => names.test(directive.toLowerCase()))?.[1];
    return module === undefined ? undefined : this.has(module);
  }
}
