import type { Command } from 'commander';
import { parseSettings } from '../config/load.js';
import { ConfigError } from '../config/problem.js';
import type { Settings } from '../config/settings.js';

export interface SiteFlags {
  readonly url?: string;
  readonly cas?: string;
  readonly upstream?: string;
  readonly root?: string;
  readonly listen?: string;
}

/** Settings for one site from `serve`'s flags, validated in the same way as a configuration file. */
export function settingsFromFlags({ url, cas, upstream, root, listen }: SiteFlags, command: Command): Settings {
  if (command.getOptionValueSource('config') === 'cli')
    command.error('error: give --config or the site flags, not both');
  if (!url || !cas || !(upstream ?? root))
    command.error('error: with no file, give --url, --cas, and --upstream or --root');
  const data = { listen, cas: { url: cas }, sites: [{ url, upstream, root }] };
  try {
    return parseSettings(JSON.stringify(data), 'flags');
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const asFlag = (message: string): string =>
      `error: ${message.replace(/^sites\[0\]\.|^(?=listen)/, '--').replace(/^cas\.url/, '--cas')}`;
    return command.error(error.problems.map(({ message }) => asFlag(message)).join('\n'));
  }
}
