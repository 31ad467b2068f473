import { userHeadersIn } from '../../config/schema/identity.js';
import type { DirectivesText } from '../../config/settings.js';
import { systemClock } from '../../telemetry/clock.js';
import { createLog } from '../../telemetry/log.js';
import type { TreeServices, TreeSettings } from '../contract.js';
import type { Line } from '../syntax/outline.js';
import type { ServerConfig } from './config.js';
import { parseServer } from './parse-server.js';

const RUNNER = { origin: 'fcgi://localhost:9000', basePath: '' };

/** Whether a warning says that requests are denied for want of support. */
export const deniesRequests = ({ text }: Line): boolean => /covers are denied|nobody can sign in/.test(text);

/** `import-apache` puts a `# FILE:LINE` above what it copies. */
export const isImported = ({ text }: DirectivesText): boolean => /^ *# \/.*:\d+$/m.test(text);

/** What the engine cannot read of a host's directives, on a site that has every runner. */
export function problemsOf(text: string, { hasLdap = false } = {}): Pick<ServerConfig, 'errors' | 'warnings'> {
  const settings: TreeSettings = {
    urlPrefix: '',
    dialect: 'apache',
    remap: {},
    readable: [],
    headers: userHeadersIn(text),
    defines: [],
    serving: { index: [], listing: false, php: RUNNER, cgi: { address: RUNNER, all: false }, wsgi: RUNNER },
  };
  return parseServer({ text, file: 'directives', firstLine: 1 }, settings, servicesForParsing(hasLdap));
}

/** Parsing asks only whether there is a directory, and looks nothing up. */
export function servicesForParsing(hasLdap: boolean): TreeServices {
  const never = (): Promise<never> => Promise.reject(new Error('no request is evaluated'));
  const lookups = { isOneOf: never, hasDn: never, inGroup: never, hasAttribute: never, matchesFilter: never };
  return {
    clock: systemClock,
    log: createLog({ level: 'silent', format: 'json' }),
    directory: hasLdap ? lookups : undefined,
  };
}
