import { canonicalAddress, inNetworks, type Network } from './address.js';
import type { HttpRequest } from './request.js';

export interface Client {
  /** The visitor's address: the nearest one that is not a trusted proxy. Empty when it cannot be read. */
  readonly address: string;
  /** The addresses from the visitor to our peer, without anything that the visitor claimed. */
  readonly forwardedFor: string;
  /** Whether our peer is one of `trusted_proxies`. */
  readonly viaTrustedProxy: boolean;
}

const MAX_HOPS = 20;

export function readClient(request: HttpRequest, trusted: readonly Network[]): Client {
  const peer = canonicalAddress(request.socket.remoteAddress ?? '') ?? '';
  if (!inNetworks(peer, trusted)) return { address: peer, forwardedFor: peer, viaTrustedProxy: false };

  const header = request.headers['x-forwarded-for'];
  const claimed = header ? String(header).split(',').slice(-MAX_HOPS) : [];
  const chain = [peer];
  let address = peer;
  for (const entry of claimed.reverse()) {
    if (!inNetworks(address, trusted)) break;
    // An entry that cannot be read must not fall back to the proxy's own address, which rules may well allow.
    address = canonicalAddress(withoutPort(entry.trim())) ?? '';
    chain.unshift(address || 'unknown');
  }
  return { address, forwardedFor: chain.join(', '), viaTrustedProxy: true };
}

const withoutPort = (entry: string): string => entry.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');
