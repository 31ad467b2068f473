import { hostname } from 'node:os';
import type { Source } from '../../text/source.js';
import type { Context } from './context.js';
import {
  directive,
  isOn,
  lastOf,
  named,
  quote,
  reject,
  valueOf,
  withNested,
  type Directive,
} from './read/directive.js';
import { matchesWildcard } from './read/included-files.js';
import { kindOnDisk } from './read/read-text.js';

const PLAIN_NAME = /^[\w.-]+$/;
/** These may keep some URLs from a redirect to https. */
const EXEMPTION =
  /^(rewritecond\s+(?!\s|"?%\{(https|server_name|server_port|http_host)\})|rewriterule\s+\S+\s+"?-|<if\s)/i;
const AMBIGUOUS = 'Apache may give this name to another host. Give each host its own ServerName and CASRootProxiedAs';

export interface Address {
  /** `*` for every address of the machine. */
  readonly host: string;
  readonly port: string;
}

/** A virtual host, or the main server on the addresses that no virtual host takes. */
export interface Host {
  readonly source: Source;
  /** The lines that it inherits. The main server has none. */
  readonly main: readonly Directive[];
  readonly own: readonly Directive[];
  /** The main server's lines, then the host's own. */
  readonly directives: readonly Directive[];
  readonly url: URL;
  readonly aliases: readonly string[];
  /** The `Listen` addresses at which it receives requests. */
  readonly reachedAt: readonly Address[];
  readonly usesTls: boolean;
  /** Set if Apache may have given its name's requests to another host. */
  readonly whyDenied?: string;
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

type Server = Pick<Host, 'source' | 'main' | 'own' | 'reachedAt'>;

const isSame = (one: Address, other: Address): boolean => one.host === other.host && one.port === other.port;

/** At one address Apache considers only the hosts that name it most exactly. */
const exactness = ({ host, port }: Address): number => 2 * Number(host !== '*') + Number(port !== '*');

/** Whether the first host's wildcard takes in an address that the second one names. */
const coversAddressOf = (host: Server, other: Server): boolean =>
  host.reachedAt.some(
    (at) => at.host === '*' && other.reachedAt.some((its) => its.port === at.port && its.host !== '*'),
  );

function readServers({ config: { directives, file }, notes }: Context): Server[] {
  const main = directives.filter(({ name }) => name !== '<virtualhost');
  const listened = named(main, 'listen').map((line) => readAddress(line, line.args[0] ?? ''));
  const listening = listened.length > 0 ? listened : [{ host: '*', port: '*' }];
  const sections = named(directives, '<virtualhost');
  const claims = sections.flatMap((section) =>
    section.args.flatMap((text) => {
      const address = readAddress(section, text);
      const reached = listening.flatMap((listener) => overlap(address, listener));
      return reached.map((at) => ({ section, at, rank: exactness(address) }));
    }),
  );
  const virtual = sections.map((section) => {
    const own = claims.filter((claim) => claim.section === section);
    const won = own.filter(({ at, rank }) => !claims.some((other) => other.rank > rank && isSame(other.at, at)));
    if (won.length === 0 && own.length > 0)
      notes.add('closed', section.source, 'Apache never reaches this host, since another names its address exactly');
    return { source: section.source, main, own: section.children, reachedAt: won.map(({ at }) => at) };
  });
  const taken = virtual.flatMap(({ reachedAt }) => reachedAt);
  const unclaimed = listening.filter((at) => !taken.some((address) => overlap(address, at).length > 0));
  const line = lastOf(main, 'servername') ?? lastOf(main, 'documentroot');
  // Debian listens on 443 as soon as mod_ssl is loaded, whether or not a host is there.
  if (unclaimed.length === 0 || (virtual.length > 0 && named(main, 'documentroot', 'proxypass').length === 0))
    return virtual;
  const source = line?.source ?? { file, text: 'ServerName' };
  return [...virtual, { source, main: [], own: main, reachedAt: unclaimed.flatMap((at) => overlap(at, at)) }];
}

/** Only with a `DocumentRoot` does the engine take `upstream` for an Apache. These are Apache's usual defaults. */
function withDocumentRoot(server: Server, { serverRoot }: Context['config']): Server {
  if (lastOf([...server.main, ...server.own], 'documentroot')) return server;
  const root = kindOnDisk(`${serverRoot}/htdocs`) ? `${serverRoot}/htdocs` : '/var/www/html';
  return { ...server, own: [directive(server.source, `DocumentRoot ${quote(root)}`), ...server.own] };
}

/** One host for each site, and the addresses at which http hosts gave way to the https hosts of their names. */
export function readHosts(context: Context): { hosts: Host[]; redirecting: Address[] } {
  const { config, notes, options } = context;
  const servers = readServers(context).map((server) => (options.upstream ? withDocumentRoot(server, config) : server));
  const hasNames = servers.some((server) => nameOf(server) !== undefined);
  const hosts = servers.flatMap((server, index): Host[] => {
    const { source, main, own, reachedAt } = server;
    const directives = [...main, ...own];
    const usesTls = isOn(directives, 'sslengine');
    const isTaken = (name: string): boolean =>
      servers.slice(0, index).some((earlier) => takesName(earlier, name, reachedAt));
    const name = nameOf(server) ?? (hasNames ? undefined : hostname());
    if (reachedAt.length === 0) return [];
    if (!hasNames) notes.add('left-out', source, `with no ServerName, "url" has this machine's name. Check it`);
    if (name === undefined) {
      if (!redirectsAll(own)) notes.add('closed', source, 'this host has no ServerName, and a site needs one');
      return [];
    }
    const url = urlOf(name, usesTls, server);
    if (!isTaken(url.hostname))
      return [{ ...server, directives, url, aliases: aliasesOf(server, url, isTaken, notes), usesTls }];
    notes.add('closed', source, `an earlier host has its name, ${url.hostname}`);
    return [];
  });
  const redirecting = servers.filter(({ own }) => onlyRedirects(own) && !isOn(own, 'sslengine'));
  const kept = withoutDuplicateNames(hosts, notes);
  for (const { source } of kept.filter((host) =>
    servers.some((other) => other.source !== host.source && coversAddressOf(host, other)),
  ))
    notes.add(
      'left-out',
      source,
      `it is now also served at another host's own address. To prevent that, set "listeners"`,
    );
  const replaced = hosts.filter((host) => !host.usesTls && !kept.some(({ source }) => source === host.source));
  return { hosts: kept, redirecting: [...redirecting, ...replaced].flatMap(({ reachedAt }) => reachedAt) };
}

const nameOf = ({ main, own }: Server): string | undefined =>
  valueOf([...main, ...own], 'casrootproxiedas') ??
  valueOf([...main, ...own], 'servername') ??
  named(own, 'serveralias')
    .flatMap(({ args }) => args)
    .find((name) => PLAIN_NAME.test(name));

/** Whether the host sends its requests to https. */
const onlyRedirects = (own: readonly Directive[]): boolean =>
  withNested(own).some(({ text }) =>
    /^(redirect\w*\s+(\w+\s+)?"?(\/|\^?\/?\(\.\*\)\$?)|rewriterule\s+"?\^?\/?\??(\(?\/?\.[*+]?\)?)?\$?)"?\s+"?https:/i.test(
      text,
    ),
  );

const redirectsAll = (own: readonly Directive[]): boolean =>
  onlyRedirects(own) && !withNested(own).some(({ text }) => EXEMPTION.test(text));

/** Whether Apache would choose the host for this name. `CASRootProxiedAs` plays no part in that. */
const hasName = ({ main, own }: Server, name: string): boolean =>
  valueOf([...main, ...own], 'servername')
    ?.toLowerCase()
    .replace(/.*\/\/|:\d+$/g, '') === name ||
  named(own, 'serveralias').some(({ args }) => args.some((alias) => matchesWildcard(alias.toLowerCase(), name)));

const takesName = (host: Server, name: string, addresses: readonly Address[]): boolean =>
  addresses.every((address) => host.reachedAt.some((at) => isSame(at, address))) && hasName(host, name);

function urlOf(name: string, usesTls: boolean, { reachedAt, source }: Server): URL {
  const usual = usesTls ? '443' : '80';
  const port = reachedAt.some((at) => at.port === usual) ? usual : (reachedAt[0]?.port ?? usual);
  const text = name.includes('://')
    ? name
    : `${usesTls ? 'https' : 'http'}://${name}${/:\d+$/.test(name) ? '' : `:${port}`}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && /^https?:\/\/([\w.-]+|\[.*\])(:\d+)?$/.test(url.origin)
    ? new URL(url.origin)
    : reject(source, `"${name}" is not one host's name.`);
}

function aliasesOf(server: Server, url: URL, isTaken: (name: string) => boolean, notes: Context['notes']): string[] {
  const { own, reachedAt } = server;
  const names = named(own, 'serveralias').flatMap(({ args, source }) => {
    const written = args.map((name) => name.toLowerCase().replace(/:\d+$/, ''));
    const usable = written.filter((name) => PLAIN_NAME.test(name.replace(/^\*\.(?=.*\.)/, '')));
    if (usable.length < args.length)
      notes.add('closed', source, 'a wildcard stands only for the first label of a name');
    return usable.filter((name) => !isTaken(name));
  });
  const ownPort = url.port || (url.protocol === 'https:' ? '443' : '80');
  const ports = reachedAt.map(({ port }) => port);
  // Behind a load balancer, the ports that Apache listens on are not those of the URL.
  const further = ports.includes(ownPort) ? ports.filter((port) => ![ownPort, '80', '443'].includes(port)) : [];
  const origins = [url.port, ...further].flatMap((port) =>
    [url.hostname, ...names].map((name) => `${url.protocol}//${name}${port && `:${port}`}`),
  );
  return [...new Set(origins)].filter((origin) => origin !== url.origin);
}

/** An https host wins a name over an http one. Then the host that has the name wins, then one at an exact address. */
const rank = (host: Host): number =>
  4 * (Number(host.url.protocol === 'https:') + Number(host.usesTls)) +
  2 * Number(hasName(host, host.url.hostname)) +
  Number(host.reachedAt.every((at) => at.host !== '*'));

function isAmbiguous(host: Host, hosts: readonly Host[]): boolean {
  const { url, usesTls } = host;
  return hosts.some((other) => {
    const isRival = other.url.host === url.host || (hasName(other, url.hostname) && other.url.port === url.port);
    if (other.source === host.source || !isRival || other.usesTls !== usesTls) return false;
    return (nameOf(host) !== undefined && !hasName(host, url.hostname)) || coversAddressOf(host, other);
  });
}

/** A name and port belong to one site. Among equals the first wins, as in Apache. */
function withoutDuplicateNames(hosts: readonly Host[], notes: Context['notes']): Host[] {
  const owners = new Map<string, Host>();
  const claim = (origin: string, host: Host): boolean => {
    const name = origin.replace(/.*\//, '');
    return !owners.has(name) && Boolean(owners.set(name, host));
  };
  const withItsNames = (host: Host): Host[] => {
    const owner = claim(host.url.origin, host) ? undefined : owners.get(host.url.host);
    const whyDenied = isAmbiguous(host, hosts) ? AMBIGUOUS : undefined;
    if (!owner) return [{ ...host, whyDenied, aliases: host.aliases.filter((alias) => claim(alias, host)) }];
    if (!owner.usesTls || host.usesTls) {
      notes.add('closed', host.source, `another host has its name, ${host.url.host}`);
      return [];
    }
    if (!redirectsAll(host.own))
      notes.add('left-out', host.source, `all requests for ${host.url.host} are now redirected to ${owner.url.origin}`);
    // It stays a site for the names that the https host lacks.
    const aliases = host.aliases.filter((alias) => !hasName(owner, alias.replace(/.*\/|:\d+$/g, '')));
    const url = aliases.find((alias) => !alias.includes('*'));
    if (url) return withItsNames({ ...host, url: new URL(url), aliases: aliases.filter((alias) => alias !== url) });
    if (aliases.length > 0) notes.add('closed', host.source, 'its wildcard aliases belong to no site');
    return [];
  };
  return hosts.toSorted((a, b) => rank(b) - rank(a)).flatMap(withItsNames);
}
