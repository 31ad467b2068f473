import { Option, type Command } from 'commander';
import { loadSettings } from '../config/load.js';
import type { Settings } from '../config/settings.js';
import { run } from '../server/cluster/run.js';
import { configOption } from './options.js';
import { settingsFromFlags, type SiteFlags } from './site-flags.js';

export function define(command: Command): void {
  command
    .addOption(configOption())
    .option('--url <url>', "with no file: the site's public address")
    .option('--cas <url>', 'with no file: the CAS server')
    .addOption(new Option('--upstream <url>', 'with no file: the app to protect').conflicts('root'))
    .option('--root <folder>', 'with no file: the folder to serve')
    .option(
      '--listen <address>',
      "with no file: where to listen (default: a localhost URL's port, else 127.0.0.1:8080)",
    )
    .action(({ config, ...flags }: SiteFlags & { config: string }) =>
      run(() => (Object.keys(flags).length > 0 ? settingsFromFlags(flags, command) : loadChecked(config))),
    );
}

async function loadChecked(config: string): Promise<Settings> {
  const settings = loadSettings(config);
  // Loaded only where it is needed, since the primary process evaluates no request.
  if (settings.sites.some(({ directives }) => directives))
    (await import('../access/check-directives.js')).checkDirectives(settings);
  return settings;
}
