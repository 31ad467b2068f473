import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { memoise } from '../text/memoise.js';

const CACHED_ADDRESSES = 5000;

/** Unmaps `::ffff:10.0.0.1`. ipaddr.js takes `::10.0.0.1` for the same, though it is another IPv6 address. */
const parseUnmapped = (text: string): ipaddr.IPv4 | ipaddr.IPv6 => ipaddr.process(text.replace(/^::(?=\d+\.)/, '::0:'));

/** An address in canonical text: lower case, compressed, and IPv4 where it was IPv4-mapped. */
export const canonicalAddress = memoise(CACHED_ADDRESSES, (text): string | undefined => {
  const version = isIP(text);
  if (version === 0) return undefined;
  return version === 4 ? text : parseUnmapped(text.replace(/%.*/, '')).toString();
});

const parseAddress = memoise(CACHED_ADDRESSES, (text) => (isIP(text) === 0 ? undefined : ipaddr.parse(text)));

export type Network = readonly [ipaddr.IPv4 | ipaddr.IPv6, number];

/** `10.0.0.0/8`, `2001:db8::/32` or one address. */
export function parseNetwork(text: string): Network | undefined {
  const [, host = '', bits] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  if (isIP(host) === 0) return undefined;
  const written = isIP(host) === 4 ? 32 : 128;
  const address = parseUnmapped(host);
  const width = address.kind() === 'ipv4' ? 32 : 128;
  const prefix = Number(bits ?? written) - (written - width);
  return prefix >= 0 && prefix <= width ? [address, prefix] : undefined;
}

/** Takes a canonical address. */
export function inNetworks(address: string, networks: readonly Network[]): boolean {
  const parsed = networks.length > 0 && parseAddress(address);
  if (!parsed) return false;
  return networks.some(([base, prefix]) => base.kind() === parsed.kind() && parsed.match(base, prefix));
}

/** Takes a URL's `hostname` or a bare address. */
export const isLoopback = (host: string): boolean =>
  host === 'localhost' || host.endsWith('.localhost') || /^(127(\.\d+){3}|\[::1\]|::1)$/.test(host);
