// mod_remoteip's lines, as `trusted_proxies`, `client_address_header` and each listener's `proxy_protocol`.
import { resolve } from 'node:path';
import { clientAddressHeader } from '../../config/schema/client-address-header.js';
import { NO_HEADER, X_FORWARDED_FOR } from '../../http/client.js';
import type { Context } from './context.js';
import type { Address, Host } from './hosts.js';
import { networkText } from './networks.js';
import { isOn, lastOf, named, withNested, type Directive } from './read/directive.js';
import { kindOnDisk, readText } from './read/read-text.js';

const PROXY_PROTOCOL = 'remoteipproxyprotocol';
const EXCEPTIONS = 'remoteipproxyprotocolexceptions';
const LISTS = ['remoteiptrustedproxy', 'remoteipinternalproxy'];
const LIST_FILES = LISTS.map((name) => `${name}list`);

interface Trust {
  readonly proxies: readonly string[];
  /** Absent for X-Forwarded-For. */
  readonly header?: string;
}

export interface RemoteIp extends Trust {
  readonly usesProxyProtocol: (address: Address) => boolean;
  /** Whether casgate would see the address that Apache saw for this host's visitors. */
  readonly knowsAddress: (host: Host) => boolean;
}

/** `addresses` are those of casgate's listeners. */
export function readRemoteIp(addresses: readonly Address[], hosts: readonly Host[], context: Context): RemoteIp {
  const { directives, serverRoot } = context.config;
  // The header comes before any host name, so the last host to set it decides for all on that address and port.
  const usesProxyProtocol = ({ host, port }: Address): boolean => {
    const there = hosts.filter(({ reachedAt }) => reachedAt.some((at) => at.host === host && at.port === port));
    return isOn([...directives, ...there.flatMap(({ own }) => own)], PROXY_PROTOCOL);
  };
  const isOnEveryListener = addresses.every(usesProxyProtocol);
  const trust = readTrust(directives, isOnEveryListener, serverRoot) ?? { proxies: [] };

  const knowsAddress = (host: Host): boolean => {
    const own = readTrust(host.directives, isOnEveryListener, serverRoot);
    const isUndecided = lastOf(host.directives, PROXY_PROTOCOL)?.isInDoubt;
    const losesProxyProtocol = host.reachedAt.some(usesProxyProtocol) && !isOnEveryListener;
    const isSame =
      own?.proxies.join() === trust.proxies.join() && own.header?.toLowerCase() === trust.header?.toLowerCase();
    return isSame && !isUndecided && !losesProxyProtocol;
  };
  for (const host of hosts) if (!knowsAddress(host)) noteProxyAddress(host, context);
  if (!addresses.some(usesProxyProtocol)) return { ...trust, usesProxyProtocol, knowsAddress };

  noteDifferences(trust, context);
  // The note asks for `trusted_proxies`, whose X-Forwarded-For would be believed by default.
  const header = trust.proxies.length === 0 ? NO_HEADER : trust.header;
  return { ...trust, header, usesProxyProtocol, knowsAddress };
}

/** Whom mod_remoteip trusts: nobody without it, and `undefined` if casgate cannot express its settings. */
function readTrust(directives: readonly Directive[], hasProxyProtocol: boolean, serverRoot: string): Trust | undefined {
  const lines = withNested(directives).filter(({ name }) => name.startsWith('remoteip'));
  const headers = named(lines, 'remoteipheader').map(({ args }) => args[0] ?? '');
  // With no RemoteIPHeader the lists did nothing, and casgate would believe X-Forwarded-For from those on them.
  if (headers.length === 0 && !hasProxyProtocol) return { proxies: [] };

  const files = named(lines, ...LIST_FILES).map(({ args }) => resolve(serverRoot, args[0] ?? ''));
  if (files.some((file) => kindOnDisk(file) !== 'file')) return undefined;
  const words = [
    ...named(lines, ...LISTS).flatMap(({ args }) => args),
    ...files.flatMap((file) => readText(file).replace(/#.*/g, '').match(/\S+/g) ?? []),
  ].flatMap((word) => (word === 'localhost' ? ['127.0.0.1', '::1'] : [word]));
  const networks = words.flatMap((word) => networkText(word) ?? []);
  if (networks.length < words.length) return undefined;
  const proxies = [...new Set(networks)];
  const [header] = headers;
  // mod_remoteip reads no header on a connection that has a PROXY header.
  if (header === undefined || hasProxyProtocol) return { proxies, header: NO_HEADER };
  const name = clientAddressHeader.safeParse(header).data;
  if (proxies.length === 0 || name === NO_HEADER || headers.some((other) => other.toLowerCase() !== name))
    return undefined;
  return { proxies, header: name === X_FORWARDED_FOR ? undefined : header };
}

const SEES_PROXY =
  "casgate may see the proxy's address in place of the visitor's. The server's address rules admit nobody, but those " +
  'in .htaccess files would test the proxy, and may admit everyone. Set "trusted_proxies" and "client_address_header"';

function noteProxyAddress(host: Host, { config, notes }: Context): void {
  const lines = withNested([...config.directives, ...host.directives]);
  const line = lastOf(lines, 'remoteipheader') ?? lines.findLast(({ name }) => name.startsWith('remoteip'));
  if (line) notes.add('closed', line.source, SEES_PROXY);
}

/** Apache demands a PROXY header of all but its exceptions. casgate does so of `trusted_proxies`, and believes no other. */
function noteDifferences({ proxies }: Trust, { config, notes }: Context): void {
  const lines = withNested(config.directives);
  for (const line of named(lines, PROXY_PROTOCOL).filter((each) => isOn([each], PROXY_PROTOCOL))) {
    if (proxies.length === 0) notes.add('closed', line.source, 'list the load balancers in "trusted_proxies"');
    else notes.add('narrowed', line.source, 'the header is believed only from "trusted_proxies". Check that list');
  }
  for (const { source } of named(lines, EXCEPTIONS)) {
    notes.add('narrowed', source, 'a peer needs no PROXY header only if it is outside "trusted_proxies"');
  }
}
