import type { Source } from '../../text/source.js';
import type { Context } from './context.js';
import { matchesAny } from './paths/path-pattern.js';
import { parseWildcard } from './paths/wildcard.js';
import { isOn, lastOf, named, reject, type Directive } from './read/directive.js';

export interface Address {
  /** `*` for every address of the machine. */
  readonly host: string;
  readonly port: string;
}

/** A virtual host, or the main server on the addresses that no virtual host takes. */
export interface Host {
  readonly source: Source;
  readonly main: readonly Directive[];
  readonly own: readonly Directive[];
  /** The main server's lines, then the host's own. */
  readonly directives: readonly Directive[];
  readonly url: URL;
  readonly aliases: readonly string[];
  /** The `Listen` addresses at which it receives requests. */
  readonly reachedAt: readonly Address[];
  readonly usesTls: boolean;
}

function readAddress({ source }: Directive, text: string): Address {
  const [, host = '*', port = '*'] =
    /^(?:(?!\d+$)(\[.*\]|[^:]+))?:?(\d+|\*)?$/.exec(text) ?? reject(source, `"${text}" is not an address.`);
  return { host: ['_default_', '0.0.0.0', '[::]'].includes(host) ? '*' : host, port };
}

function overlap(one: Address, other: Address): Address[] {
  const pick = (key: keyof Address): string | undefined =>
    one[key] === '*' ? other[key] : other[key] === '*' || other[key] === one[key] ? one[key] : undefined;
  const [host, port] = [pick('host'), pick('port')];
  return host && port ? [{ host, port: port === '*' ? '80' : port }] : [];
}

/** One host for each site. */
export function readHosts({ config, notes }: Context): Host[] {
  const main = config.directives.filter(({ name }) => name !== '<virtualhost');
  const listened = named(main, 'listen').map((line) => readAddress(line, line.args[0] ?? ''));
  const listening = listened.length > 0 ? listened : [{ host: '*', port: '*' }];
  const virtual = named(config.directives, '<virtualhost').map((section) => {
    const addresses = section.args.map((text) => readAddress(section, text));
    const reachedAt = addresses.flatMap((address) => listening.flatMap((listener) => overlap(address, listener)));
    return { source: section.source, own: section.children, reachedAt };
  });
  const taken = virtual.flatMap(({ reachedAt }) => reachedAt);
  const unclaimed = listening.filter((at) => !taken.some((address) => overlap(address, at).length > 0));
  const ownSource = (lastOf(main, 'servername') ?? lastOf(main, 'documentroot'))?.source ?? {
    file: config.file,
    text: 'ServerName',
  };
  const mainServer = { source: ownSource, own: [], reachedAt: unclaimed.flatMap((at) => overlap(at, at)) };

  const hosts: Host[] = [];
  for (const [index, { source, own, reachedAt }] of (unclaimed.length > 0
    ? [...virtual, mainServer]
    : virtual
  ).entries()) {
    const isTaken = (name: string): boolean =>
      virtual.slice(0, index).some((earlier) => takesName(earlier, name, reachedAt));
    const directives = [...main, ...own];
    const url = publicUrl(directives, reachedAt);
    if (reachedAt.length === 0) notes.add('left-out', source, 'no Listen line leads to this host');
    else if (!url) notes.add('closed', source, 'this host has no ServerName, and a site needs one');
    else if (isTaken(url.hostname)) {
      notes.add('left-out', source, "an earlier host's ServerAlias takes its name");
    } else {
      const aliases = aliasesOf(own, url, isTaken, notes);
      hosts.push({ source, main, own, directives, url, aliases, reachedAt, usesTls: isOn(directives, 'sslengine') });
    }
  }
  return withoutDuplicateNames(hosts, notes);
}

const takesName = (host: Pick<Host, 'own' | 'reachedAt'>, hostname: string, addresses: readonly Address[]): boolean =>
  addresses.every((address) => host.reachedAt.some((at) => at.host === address.host && at.port === address.port)) &&
  named(host.own, 'serveralias').some(({ args }) =>
    matchesAny(
      args.map((name) => parseWildcard(name.toLowerCase())),
      hostname,
    ),
  );

function publicUrl(directives: readonly Directive[], reachedAt: readonly Address[]): URL | undefined {
  const line = lastOf(directives, 'casrootproxiedas') ?? lastOf(directives, 'servername');
  if (!line) return undefined;
  const [name = ''] = line.args;
  const scheme = isOn(directives, 'sslengine') ? 'https' : 'http';
  const port = /:\d+$/.test(name) ? '' : `:${reachedAt[0]?.port ?? 80}`;
  const text = name.includes('://') ? name : `${scheme}://${name}${port}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && /^https?:\/\/([\w.-]+|\[.*\])(:\d+)?$/.test(url.origin)
    ? new URL(url.origin)
    : reject(line.source, `"${name}" is not one host's name.`);
}

function aliasesOf(
  own: readonly Directive[],
  url: URL,
  isTaken: (name: string) => boolean,
  notes: Context['notes'],
): string[] {
  const names = named(own, 'serveralias').flatMap(({ args, source }) => {
    const plain = args.filter((name) => /^[\w.-]+$/.test(name));
    if (plain.length < args.length) notes.add('closed', source, 'aliases have no wildcards. List each name');
    const free = plain.filter((name) => !isTaken(name.toLowerCase()));
    if (free.length < plain.length)
      notes.add('left-out', source, "an earlier host's ServerAlias takes one of its names");
    return free;
  });
  const origins = names.map((name) => Object.assign(new URL(url), { hostname: name }).origin);
  return [...new Set(origins)].filter((origin) => origin !== url.origin);
}

/** A host name belongs to one site. An https host wins over an http one, and otherwise the first, as in Apache. */
function withoutDuplicateNames(hosts: readonly Host[], notes: Context['notes']): Host[] {
  const owners = new Map<string, Host>();
  const claim = (origin: string, host: Host): boolean => {
    const name = new URL(origin).host;
    return !owners.has(name) && Boolean(owners.set(name, host));
  };
  const isSecure = (host: Host): number => Number(host.url.protocol === 'https:');
  return hosts
    .toSorted((a, b) => isSecure(b) - isSecure(a))
    .flatMap((host) => {
      if (claim(host.url.origin, host))
        return [{ ...host, aliases: host.aliases.filter((alias) => claim(alias, host)) }];
      notes.add('left-out', host.source, `its name goes to ${owners.get(host.url.host)?.url.origin} alone`);
      return [];
    });
}
