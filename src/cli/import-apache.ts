import { InvalidArgumentError, type Command } from 'commander';
import { importApache } from '../apache/import/import-apache.js';
import { describeNotes } from '../apache/import/notes.js';
import { collect, jsonOption } from './options.js';

interface Flags {
  upstream?: string;
  define?: string[];
  ignore?: string[];
  json?: boolean;
}

function parseOrigin(text: string): string {
  const url = /^https?:\/\//.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (url && url.href === `${url.origin}/`) return url.origin;
  throw new InvalidArgumentError('It is a URL with no path, such as http://127.0.0.1:8081.');
}

export function define(command: Command): void {
  command
    .argument('<file>', "Apache's main file, such as /etc/apache2/apache2.conf")
    .option('--upstream <url>', 'keep Apache at this address, behind casgate, to run the scripts', parseOrigin)
    .option('-D, --define <name[=value]>', 'what Apache is started with; may be repeated', collect)
    .option(
      '--ignore <directive>',
      'pass over a directive that refuses nobody and maps no URL; may be repeated',
      collect,
    )
    .addOption(jsonOption())
    .action((file: string, { json, ...options }: Flags) => {
      const imported = importApache(file, { ...options, environment: process.env });
      process.stdout.write(json ? `${JSON.stringify(imported, null, 2)}\n` : imported.yaml);
      if (!json) for (const line of describeNotes(imported.notes)) console.error(line);
    });
}
