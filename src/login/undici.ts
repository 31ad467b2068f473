import { createRequire } from 'node:module';
import type * as Undici from 'undici';

const load: (name: 'undici') => typeof Undici = createRequire(import.meta.url);

/**
 * Loaded by the first call to a login server, since it would take a fifth of the start-up. Unlike `import`, `require`
 * tries again after it has failed for lack of file descriptors.
 */
export const undici = (): typeof Undici => load('undici');
