import { InvalidArgumentError, Option, type Command } from 'commander';
import { importApache } from '../apache/import/import-apache.js';
import { describeNotes } from '../apache/import/notes.js';
import { readRunnerAddress, readUpstreamAddress } from '../config/schema/upstream-address.js';
import { describeError } from '../text/describe-error.js';
import { collect, jsonOption } from './options.js';

interface Flags {
  upstream?: string;
  writeApache?: string;
  php?: string;
  cgi?: string;
  wsgi?: string;
  define?: string[];
  ignore?: string[];
  json?: boolean;
}

function parseOrigin(text: string): string {
  const url = /^https?:\/\//.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (url && url.href === `${url.origin}/`) return url.origin;
  throw new InvalidArgumentError('It is a URL with no path, such as http://127.0.0.1:8081.');
}

/** The YAML may be kept in any folder, so a socket's path must be absolute. */
const checkedBy =
  (read: typeof readRunnerAddress) =>
  (text: string): string => {
    if (/unix:(?!\/)/.test(text)) throw new InvalidArgumentError("The socket's path must be absolute.");
    try {
      read(text, (path) => path);
    } catch (error) {
      throw new InvalidArgumentError(`It ${describeError(error)}`);
    }
    return text;
  };
const parseRunner = checkedBy(readRunnerAddress);
const parseAppServer = checkedBy(readUpstreamAddress);

export function define(command: Command): void {
  command
    .argument('<file>', "Apache's main file, such as /etc/apache2/apache2.conf")
    .option('--php <address>', "PHP-FPM, for mod_php's scripts: unix:PATH or HOST:PORT", parseRunner)
    .option('--cgi <address>', "fcgiwrap, for mod_cgi's scripts: unix:PATH or HOST:PORT", parseRunner)
    .option('--wsgi <url>', "uWSGI, for mod_wsgi's apps, such as uwsgi://127.0.0.1:3031", parseAppServer)
    .addOption(
      new Option('--upstream <url>', 'keep Apache at this address, behind casgate, for what only it can run')
        .argParser(parseOrigin)
        .conflicts(['php', 'cgi', 'wsgi']),
    )
    .option('--write-apache <file>', "with --upstream: write that Apache's configuration to this file")
    .option('-D, --define <name[=value]>', 'what Apache is started with; may be repeated', collect)
    .option(
      '--ignore <directive>',
      'pass over a directive that refuses nobody and maps no URL; may be repeated',
      collect,
    )
    .addOption(jsonOption())
    .action((file: string, { json, ...options }: Flags) => {
      if (options.writeApache !== undefined && options.upstream === undefined)
        command.error('error: --write-apache needs --upstream, the address at which that Apache is to listen.');
      const imported = importApache(file, { ...options, environment: process.env });
      process.stdout.write(json ? `${JSON.stringify(imported, null, 2)}\n` : imported.yaml);
      if (!json) for (const line of describeNotes(imported.notes)) console.error(line);
    });
}
