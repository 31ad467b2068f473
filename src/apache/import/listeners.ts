import { resolve } from 'node:path';
import { fileValues } from '../../config/schema/files.js';
import type { Context } from './context.js';
import type { Address, Host } from './hosts.js';
import { lastOf, valueOf } from './read/directive.js';
import type { RemoteIp } from './remote-ip.js';

export interface KeyFiles {
  readonly cert: string;
  readonly key: string;
}

const isStandardPort = ({ port }: Address): boolean => port === '80' || port === '443';

export function keyFilesOf({ directives, usesTls, source }: Host, { config, notes }: Context): KeyFiles | undefined {
  if (!usesTls) return undefined;
  const certificate = valueOf(directives, 'sslcertificatefile') ?? '';
  const [cert = '', key = ''] = [certificate, valueOf(directives, 'sslcertificatekeyfile') ?? certificate].map((name) =>
    resolve(config.serverRoot, name),
  );
  const problem = fileValues(config.serverRoot).keyPair.safeParse({ cert, key }).error?.issues[0];
  if (!problem) return { cert, key };
  const line = lastOf(directives, 'sslcertificatefile')?.source ?? source;
  notes.add('left-out', line, `set "tls" yourself: the ${String(problem.path[0] ?? 'pair')} ${problem.message}`);
  return undefined;
}

/** casgate serves every site on every listener, so it takes the addresses of the public hosts, or else of the first. */
export function chooseAddresses(hosts: readonly Host[]): Address[] {
  const reached = hosts.flatMap((host) => host.reachedAt);
  const everywhere = reached.filter((at) => isStandardPort(at) && at.host === '*');
  const first = (hosts.find((host) => host.reachedAt.some(isStandardPort)) ?? hosts[0])?.reachedAt ?? [];
  const alongside = reached.filter((at) => isStandardPort(at) && first.some(({ host }) => host === at.host));
  const chosen = [everywhere, alongside].find((addresses) => addresses.length > 0) ?? first;
  return [...new Map(chosen.map((at) => [`${at.host} ${at.port}`, at])).values()];
}

/** Whether these listeners would lead people to a host that Apache kept on an address or port of its own. */
export const wouldExpose = (addresses: readonly Address[], { reachedAt }: Host): boolean =>
  !addresses.every((listener) =>
    reachedAt.some(
      (at) =>
        (at.host === '*' || at.host === listener.host) &&
        (at.port === listener.port || (isStandardPort(at) && isStandardPort(listener))),
    ),
  );

export function writeListeners(
  addresses: readonly Address[],
  hosts: readonly Host[],
  remoteIp: RemoteIp,
  context: Context,
): unknown[] {
  return addresses.flatMap(({ host, port }): unknown[] => {
    const address = host === '*' ? Number(port) : `${host}:${port}`;
    const tlsHosts = hosts.filter(({ reachedAt, usesTls }) => usesTls && reachedAt.some((at) => at.port === port));
    const proxy_protocol = remoteIp.usesProxyProtocol({ host, port }) || undefined;
    if (tlsHosts.length === 0) return [proxy_protocol ? { address, proxy_protocol } : address];
    const tls = tlsHosts.map((each) => keyFilesOf(each, context)).find(Boolean);
    return tls ? [{ address, tls, proxy_protocol }] : [];
  });
}
