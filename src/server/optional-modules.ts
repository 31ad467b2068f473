import { hasTrees } from '../access/policy.js';
import type { Settings } from '../config/settings.js';
import type { Descriptors } from './listeners/descriptors.js';

/** The keys whose code is loaded only where a site sets them. */
const FEATURES = ['admin', 'assertion', 'compress', 'ldap', 'oauth2', 'token_login'] as const;
/** Node reads all that a module imports at once. */
const DESCRIPTORS_TO_LOAD = 64;

/** Node 20 never again tries an import that has failed for lack of file descriptors, so none may fail. */
export class OptionalModules {
  readonly #loaded = new Set<string>();

  constructor(private readonly descriptors: Descriptors | undefined) {}

  /** Call this just before the settings are compiled. Rejects if they need code that cannot be loaded now. */
  async prepare({ sites }: Settings): Promise<void> {
    const used: string[] = FEATURES.filter((feature) => sites.some((site) => site[feature]));
    if (sites.some(hasTrees)) used.push('the Apache engine');
    const added = used.filter((feature) => !this.#loaded.has(feature));
    if (added.length > 0 && this.descriptors?.hasFree(DESCRIPTORS_TO_LOAD) === false) {
      throw new Error(
        `too few file descriptors are free to turn on ${added.join(', ')}. Raise the limit, or try under less load`,
      );
    }
    // These two would otherwise be loaded by the first request that needs them.
    if (added.includes('admin')) {
      await import('../endpoints/admin/admin.js');
      await import('../identity/accounts/import/import-accounts.js');
    }
    for (const feature of added) this.#loaded.add(feature);
  }
}
