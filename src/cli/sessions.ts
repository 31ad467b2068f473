import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { loadSettings } from '../config/load.js';
import { siteOf } from '../config/origins.js';
import { SessionRepository, type StoredSession } from '../session/repository.js';
import { POLL_INTERVAL } from '../session/invalidation-feed.js';
import { beginRevocation, endInBatches, searchSessions, summarise, type SessionQuery } from '../session/search.js';
import { configOption, jsonOption } from './options.js';
import { pluralise, formatTable, printableJson } from './terminal.js';
import { auditCommand, withStore } from './with-store.js';

interface Options extends Pick<SessionQuery, 'user' | 'site'> {
  readonly config: string;
  readonly json?: boolean;
  readonly all?: boolean;
}

export function define(command: Command): void {
  const subcommand = (name: string, description: string): Command =>
    command
      .command(name)
      .description(description)
      .addOption(configOption())
      .option('--user <name>', "only this person's, in any letter case")
      .option('--site <url>', "only this site's", parseSite)
      .addOption(jsonOption());

  subcommand('list', 'list the sessions, the last used first').action((options: Options) =>
    withSessions(options, undefined, searchSessions, (found) => print(found, options)),
  );

  const revoking = subcommand('revoke', 'end sessions, on every worker and machine')
    .argument('[id]', 'an id from the list, or its first 4 or more characters', parseId)
    .addOption(new Option('--all', 'every session').conflicts(['user', 'site']))
    .action((id: string | undefined, options: Options) => {
      const isNarrowed = (id ?? options.user ?? options.site) !== undefined;
      if (isNarrowed === Boolean(options.all)) revoking.error('error: give an id, --user or --site, or else --all');
      return withSessions(options, id, beginRevocation, (found, repository) => revoke(found, repository, id, options));
    });
}

function parseId(text: string): string {
  if (!/^[\da-f]{4,16}$/i.test(text)) throw new InvalidArgumentError('An id has 4 to 16 hex digits. Try --user.');
  return text;
}

function parseSite(text: string): string {
  if (!/^https?:/i.test(text) || !URL.canParse(text)) throw new InvalidArgumentError('A site is named by its URL.');
  return new URL(text).origin;
}

function withSessions(
  { config, user, site: origin }: Options,
  id: string | undefined,
  find: (repository: SessionRepository, query: SessionQuery) => Promise<StoredSession[]>,
  work: (found: StoredSession[], repository: SessionRepository) => void | Promise<void>,
): Promise<void> {
  const settings = loadSettings(config);
  // A site that was removed from the configuration may still have sessions, so an unknown one is not an error.
  const site = origin && (siteOf(settings.sites, new URL(origin))?.site.id ?? origin);
  return withStore(settings, async (store) => {
    const repository = new SessionRepository(store);
    await work(await find(repository, { id, user, site }), repository);
  });
}

function print(found: readonly StoredSession[], { json }: Options): void {
  const sessions = found.map(summarise);
  if (json) return console.log(`[${sessions.map((session) => `\n${printableJson(session)}`).join(',')}\n]`);
  if (sessions.length === 0) return console.log('No sessions.');
  const short = (time: string): string => `${time.slice(0, 16)}Z`;
  const rows = sessions.map(({ id, user, site, kind, address, created, seen }) => {
    return [id, user, site, kind, address, short(created), short(seen)];
  });
  console.log(formatTable([['ID', 'USER', 'SITE', 'KIND', 'ADDRESS', 'SIGNED IN', 'LAST SEEN'], ...rows]));
}

async function revoke(
  found: StoredSession[],
  repository: SessionRepository,
  id: string | undefined,
  options: Options,
): Promise<void> {
  const { user, site, all, json } = options;
  const { length: revoked } = found;
  if (id !== undefined && revoked > 1)
    throw new Error(`${revoked} ids start with ${id}, so none was revoked. Give more.`);
  await endInBatches(found, repository);
  auditCommand('sessions-revoked', { id, user, site, all, revoked });
  // Gives running workers time to poll the invalidation feed before success is reported.
  await sleep(POLL_INTERVAL * 1.5);
  // Fails when nothing matches, so that a misspelt name does not look like a successful revocation.
  if (revoked === 0 && !all) process.exitCode = 1;
  const sentence = revoked === 0 ? 'No session matches.' : `Revoked ${pluralise(revoked, 'session')}.`;
  console.log(json ? JSON.stringify({ revoked }) : sentence);
}
