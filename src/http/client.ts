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

export interface ClientSettings {
  readonly trusted_proxies: readonly Network[];
  /** In lower case, or `none`. */
  readonly client_address_header: string;
}

export const X_FORWARDED_FOR = 'x-forwarded-for';
/** As `client_address_header`: no header is believed. */
export const NO_HEADER = 'none';

const MAX_HOPS = 20;

/** `peer` is the connection's address in canonical form, or the one in its PROXY header. It is empty if unknown. */
export function readClient(request: HttpRequest, peer: string, settings: ClientSettings): Client {
  const { trusted_proxies: trusted, client_address_header: name } = settings;
  if (!inNetworks(peer, trusted)) return { address: peer, forwardedFor: peer || 'unknown', viaTrustedProxy: false };

  const header = name === NO_HEADER ? undefined : request.headers[name];
  // With no header, or an empty X-Forwarded-For list, the request is the proxy's own.
  const isOwn = header === undefined || (header === '' && name === X_FORWARDED_FOR);
  const claimed = isOwn ? [] : String(header).split(',').slice(-MAX_HOPS);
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
