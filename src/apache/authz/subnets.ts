import { isIPv4 } from 'node:net';
import { inNetworks, parseNetwork, type Network } from '../../http/address.js';
import { fail } from '../errors.js';

/** IPv4 is kept as numbers, because old files list thousands of them and a netmask need not be a prefix. */
export type Subnet = { readonly base: number; readonly mask: number } | { readonly network: Network };

export const looksLikeAddress = (word: string): boolean => /[:/]|^[\d.]+$/.test(word);

function toNumber(dotted: string): number {
  let number = 0;
  let octet = 0;
  for (let at = 0; at < dotted.length; at++) {
    const digit = dotted.charCodeAt(at) - 48;
    if (digit < 0) number = (number << 8) | octet;
    octet = digit < 0 ? 0 : octet * 10 + digit;
  }
  return (number << 8) | octet;
}

const prefixMask = (bits: number): number => -1 << (32 - bits);

/** `10.1`, `10.1.0.0/16`, `10.1.0.0/255.255.0.0`, `2001:db8::/32` or one address. */
export function readSubnet(word: string): Subnet {
  const invalid = (): never => fail(`"${word}" is not an address or a network.`);
  if (word.includes(':')) {
    const network = parseNetwork(word);
    return network?.[0].kind() === 'ipv6' && network[1] > 0 ? { network } : invalid();
  }
  const [address = '', mask, extra] = word.split('/');
  if (mask === undefined) {
    const octets = /^(\d+\.){0,3}\d+\.?$/.test(address) ? address.split('.').filter(Boolean).map(Number) : invalid();
    if (octets.some((octet) => octet > 255)) invalid();
    return { base: toNumber([...octets, 0, 0, 0].slice(0, 4).join('.')), mask: prefixMask(octets.length * 8) };
  }
  const isPrefix = /^\d+$/.test(mask) && Number(mask) > 0 && Number(mask) <= 32;
  if (extra !== undefined || !isIPv4(address) || !(isPrefix || isIPv4(mask))) invalid();
  const bits = isPrefix ? prefixMask(Number(mask)) : toNumber(mask);
  return { base: toNumber(address) & bits, mask: bits };
}

/** The index of the first subnet that holds a canonical address, or -1. */
export function findSubnet(address: string, subnets: readonly Subnet[]): number {
  if (address.includes(':')) return subnets.findIndex((it) => 'network' in it && inNetworks(address, [it.network]));
  if (!address.includes('.')) return -1;
  const number = toNumber(address);
  return subnets.findIndex((subnet) => 'mask' in subnet && (number & subnet.mask) === subnet.base);
}

export const inSubnets = (address: string, subnets: readonly Subnet[]): boolean => findSubnet(address, subnets) >= 0;
