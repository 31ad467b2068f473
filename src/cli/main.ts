#!/usr/bin/env node
// The `casgate` command line. Each command has one file, which exports `define`.
import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { relaunchWithMemorySettings } from '../server/relaunch.js';
import { describeError } from '../text/describe-error.js';

interface CommandModule {
  /** Adds the command's options, subcommands and action. */
  define(command: Command): void;
}

/** Only the command that was called is loaded, which keeps start-up short. */
const COMMANDS: Record<string, { summary: string; load: () => Promise<CommandModule> }> = {
  demo: {
    summary: 'try casgate with a built-in CAS server and sample site',
    load: () => import('./demo.js'),
  },
  serve: {
    summary: 'run the gateway',
    load: () => import('./serve.js'),
  },
  check: {
    summary: 'report every error and warning in the configuration and .htaccess files',
    load: () => import('./check.js'),
  },
  explain: {
    summary: 'say who gets in at a URL, and which line decides',
    load: () => import('./explain.js'),
  },
  'import-apache': {
    summary: 'write an Apache configuration as casgate YAML',
    load: () => import('./import-apache.js'),
  },
  sessions: {
    summary: 'list and revoke sessions',
    load: () => import('./sessions.js'),
  },
  accounts: {
    summary: 'list, add, edit, remove and import accounts',
    load: () => import('./accounts.js'),
  },
  'cas-server': {
    summary: 'run the built-in CAS server, for development and tests',
    load: () => import('./cas-server.js'),
  },
};

function readVersion(): string {
  const manifest: unknown = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const version = manifest instanceof Object && 'version' in manifest ? manifest.version : undefined;
  if (typeof version !== 'string') throw new Error("casgate's package.json has no version.");
  return version;
}

// First, since all that is loaded before it is loaded twice.
if (process.argv[2] === 'serve') relaunchWithMemorySettings();

const commander = await import('commander');
const program = new commander.Command('casgate')
  .description('A reverse proxy that signs people in through CAS and decides who may open what.')
  .version(readVersion())
  .showHelpAfterError('Add --help for usage.')
  .exitOverride();

const called = process.argv[process.argv[2] === 'help' ? 3 : 2];
try {
  for (const [name, { summary, load }] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(summary);
    if (name === called) (await load()).define(command);
  }
  await program.parseAsync();
} catch (error) {
  // Exit code 1 is a finding or a failure. 2 is a usage error, which commander has already printed.
  if (error instanceof commander.CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    console.error(describeError(error));
    process.exitCode = 1;
  }
}
