import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { fileValues } from '../../config/schema/files.js';
import type { Context } from './context.js';
import type { Address, Host } from './hosts.js';
import { lastOf, valueOf } from './read/directive.js';
import type { RemoteIp } from './remote-ip.js';

interface KeyFiles {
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
  const chain = lastOf(directives, 'sslcertificatechainfile');
  if (chain && chain.args[0] !== certificate)
    notes.add('left-out', chain.source, 'append the chain to the file in "tls.cert"');
  if (!problem) return { cert, key };
  const line = lastOf(directives, 'sslcertificatefile')?.source ?? source;
  notes.add('left-out', line, `set "tls" yourself: the ${String(problem.path[0] ?? 'pair')} ${problem.message}`);
  return undefined;
}

const textOf = ({ host, port }: Address): string | number => (host === '*' ? Number(port) : `${host}:${port}`);

/** The addresses to listen on. A wildcard, or a name that may stand for any of them, takes in the others on its port. */
export function chooseAddresses(reached: readonly Address[]): Address[] {
  const addresses = reached.map((at) => {
    const there = reached.filter(({ port }) => port === at.port);
    const overlap = there.some(({ host }) => host !== at.host) && there.some((one) => one.host === '*' || isNamed(one));
    return overlap ? { ...at, host: '*' } : at;
  });
  return [...new Map(addresses.map((at) => [textOf(at), at])).values()];
}

/** A site's `listeners`, if some listener would otherwise lead to a host that Apache did not serve there. */
export function confinement(
  addresses: readonly Address[],
  { reachedAt, usesTls }: Host,
): (string | number)[] | undefined {
  // A site's name leads to it on both standard ports, if only for the redirect.
  const own = reachedAt.flatMap((at) => (isStandardPort(at) ? [at, { ...at, port: usesTls ? '80' : at.port }] : [at]));
  const isOwn = (listener: Address): boolean =>
    own.some((at) => at.port === listener.port && (at.host === '*' || at.host === listener.host));
  const isShared = (listener: Address): boolean => isStandardPort(listener) && isOwn({ ...listener, port: '80' });
  if (addresses.every((listener) => isOwn(listener) || isShared(listener))) return undefined;
  const listened = own.filter(({ port }) => addresses.some((listener) => listener.port === port));
  return [...new Set(listened.map((at) => textOf(isNamed(at) ? { ...at, host: '*' } : at)))];
}

const isNamed = ({ host }: Address): boolean => host !== '*' && !isIP(host.replace(/[[\]]/g, ''));

/** Whether the host's address is a name, so that casgate cannot tell it from the others on its port. */
export const hasUnknownAddress = (addresses: readonly Address[], { reachedAt }: Host): boolean =>
  reachedAt.some((at) => isNamed(at) && addresses.some(({ host, port }) => port === at.port && host !== at.host));

export function writeListeners(
  addresses: readonly Address[],
  hosts: readonly Host[],
  remoteIp: RemoteIp,
  context: Context,
): unknown[] {
  return addresses.flatMap((at): unknown[] => {
    const address = textOf(at);
    const there = hosts.filter(({ reachedAt }) =>
      reachedAt.some(({ host, port }) => port === at.port && (at.host === '*' || host === at.host)),
    );
    const proxy_protocol = remoteIp.usesProxyProtocol(at) || undefined;
    if (there.some(({ usesTls }) => usesTls)) {
      const tls = there.map((host) => keyFilesOf(host, context)).find(Boolean);
      return tls ? [{ address, tls, proxy_protocol }] : [];
    }
    // An https site that comes here is behind a load balancer, and a redirect would loop.
    const redirects = hosts.some(({ usesTls }) => usesTls) && there.every(({ url }) => url.protocol === 'http:');
    return [
      redirects || proxy_protocol ? { address, redirect_to_https: redirects || undefined, proxy_protocol } : address,
    ];
  });
}
