import type { Command } from 'commander';
import { explain, type Explanation } from '../access/explain.js';
import { findSite, ExplainQueryError, OUTSIDE_ADDRESS, type ExplainQuery } from '../access/explain-query.js';
import { openTrees } from '../access/open-trees.js';
import { compilePolicy } from '../access/policy.js';
import { formatLocation } from '../text/source.js';
import { loadSettings } from '../config/load.js';
import type { Settings } from '../config/settings.js';
import { Accounts } from '../identity/accounts/accounts.js';
import { systemClock } from '../telemetry/clock.js';
import { collect, configOption, jsonOption } from './options.js';
import { printable, printableJson } from './terminal.js';
import { commandServices, withStore } from './with-store.js';

interface Options extends Pick<ExplainQuery, 'user' | 'address' | 'method'> {
  readonly config: string;
  readonly json?: boolean;
  readonly group?: readonly string[];
  readonly attribute?: readonly string[];
  readonly header?: readonly string[];
}

export function define(command: Command): void {
  command
    .argument('<url>', 'a whole URL, or a path if there is one site')
    .addOption(configOption())
    .option('--user <name>', 'who asks (default: an anonymous visitor)')
    .option('--group <group>', 'a group that the login server gives them; may be repeated', collect)
    .option('--attribute <name=value>', 'an attribute that it releases; may be repeated', collect)
    .option('--address <ip>', 'where they ask from', OUTSIDE_ADDRESS)
    .option('--method <method>', "the request's method", 'GET')
    .option('--header <name: value>', 'a request header; may be repeated', collect)
    .addOption(jsonOption())
    .action(async (url: string, { config, json, group, attribute, header, ...rest }: Options) => {
      const query = { ...rest, url, groups: group, attributes: attribute, headers: header };
      try {
        const explanation = await explainQuery(loadSettings(config), query);
        console.log(json ? printableJson(explanation, 2) : format(explanation));
      } catch (error) {
        if (error instanceof ExplainQueryError) command.error(`error: ${error.message}`);
        throw error;
      }
    });
}

async function explainQuery(settings: Settings, query: ExplainQuery): Promise<Explanation> {
  const { site } = findSite(settings.sites, query.url);
  const directory =
    site.ldap && new (await import('../identity/directory/directory.js')).Directory(site.ldap, commandServices);
  return explain(compilePolicy(site, { ...commandServices, directory }, openTrees), query, {
    directory,
    findAccount: (name) => withStore(settings, (store) => new Accounts(store, systemClock).find(name)),
  });
}

function format({ url, method, address, user, groups, summary, because, trace }: Explanation): string {
  const others = trace.filter((source) => source !== because);
  const lines = [
    summary,
    '',
    `Request  ${method} ${url} from ${address}`,
    ...(user === undefined ? [] : [`Groups   ${groups.join(', ') || '(none)'}`]),
    `Because  ${formatLocation(because)}: ${because.text}`,
    ...others.map((source, index) => `${index === 0 ? 'Also' : '    '}     ${formatLocation(source)}: ${source.text}`),
  ];
  return lines.map(printable).join('\n');
}
