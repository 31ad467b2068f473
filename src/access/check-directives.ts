import { servicesForParsing } from '../apache/server/check.js';
import { ConfigError } from '../config/problem.js';
import type { Settings } from '../config/settings.js';
import { serverOf } from './tree-settings.js';

/** Throws a `ConfigError` if a site's `directives` have errors, so that they are never served or reloaded. */
export function checkDirectives({ sites }: Settings): void {
  const problems = sites.flatMap((site) => {
    const server = serverOf(site, servicesForParsing(site.ldap !== undefined));
    return server?.errors.map(({ line, text }) => ({ file: server.file, line, message: text })) ?? [];
  });
  if (problems.length > 0) throw new ConfigError(problems);
}
