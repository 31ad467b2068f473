// Parses the header of the PROXY protocol: HAProxy's doc/proxy-protocol.txt, sections 2.1 (version 1) and 2.2 (version 2).
import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { canonicalAddress } from '../../http/address.js';

const V1_SIGNATURE = Buffer.from('PROXY ', 'latin1');
const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n', 'latin1');

/** With its CRLF, as the specification sets it. */
const V1_MAX_LENGTH = 107;
const V1_ADDRESSES = /^PROXY TCP([46]) ([\da-fA-F:.]+) ([\da-fA-F:.]+) (0|[1-9]\d*) (0|[1-9]\d*)$/;

const V2_FIXED_LENGTH = 16;
/** The format allows 64 KiB. This leaves room for a client's certificate in a TLV. */
const V2_MAX_LENGTH = 16 * 1024;
const [LOCAL, PROXY] = [0x20, 0x21];
const [AF_INET, AF_INET6] = [1, 2];
const [UNSPEC, STREAM, DGRAM] = [0, 1, 2];
/** By family: AF_UNSPEC, AF_INET, AF_INET6 and AF_UNIX. */
const ADDRESS_BLOCK_LENGTHS = [0, 12, 36, 216];

export type ProxyHeader =
  /** `address` is the source in canonical form. It is empty where the header names no TCP client. */
  | { readonly kind: 'complete'; readonly length: number; readonly address: string }
  /** Nothing more can be said before there are `needs` bytes in all. */
  | { readonly kind: 'incomplete'; readonly needs: number }
  | { readonly kind: 'malformed'; readonly cause: string }
  | { readonly kind: 'absent' };

const complete = (length: number, address = ''): ProxyHeader => ({ kind: 'complete', length, address });
const incomplete = (needs: number): ProxyHeader => ({ kind: 'incomplete', needs });
const malformed = (cause: string): ProxyHeader => ({ kind: 'malformed', cause });

/** Whether both agree, as far as the shorter goes. */
const mayStartWith = (bytes: Buffer, signature: Buffer): boolean =>
  bytes.subarray(0, signature.length).equals(signature.subarray(0, bytes.length));

export const hasProxySignature = (bytes: Buffer): boolean =>
  [V1_SIGNATURE, V2_SIGNATURE].some((signature) => bytes.length >= signature.length && mayStartWith(bytes, signature));

/** Takes the first bytes of a connection, which may go on past the header. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader {
  if (mayStartWith(bytes, V1_SIGNATURE)) return parseVersion1(bytes);
  return mayStartWith(bytes, V2_SIGNATURE) ? parseVersion2(bytes) : { kind: 'absent' };
}

function parseVersion1(bytes: Buffer): ProxyHeader {
  const text = bytes.toString('latin1', 0, V1_MAX_LENGTH);
  const length = text.indexOf('\n') + 1;
  if (length === 0) {
    return text.length < V1_MAX_LENGTH ? incomplete(text.length + 1) : malformed(`it is over ${V1_MAX_LENGTH} bytes`);
  }
  if (text[length - 2] !== '\r') return malformed('it does not end in CRLF');
  const line = text.slice(0, length - 2);
  if (/^PROXY UNKNOWN( |$)/.test(line)) return complete(length);

  const [, family, source = '', destination = '', ...ports] = V1_ADDRESSES.exec(line) ?? [];
  if (!family) return malformed('it is not UNKNOWN, nor TCP4 or TCP6 with two addresses and two ports');
  if ([source, destination].some((address) => isIP(address) !== Number(family))) {
    return malformed(`an address is not IPv${family}`);
  }
  if (ports.some((port) => Number(port) > 65535)) return malformed('a port is over 65535');
  return complete(length, canonicalAddress(source));
}

function parseVersion2(bytes: Buffer): ProxyHeader {
  if (bytes.length < V2_FIXED_LENGTH) return incomplete(bytes.length + 1);
  const command = bytes.readUInt8(12);
  if (command !== LOCAL && command !== PROXY) return malformed('its version or command is unknown');
  const length = V2_FIXED_LENGTH + bytes.readUInt16BE(14);
  if (length > V2_MAX_LENGTH) return malformed(`it is over ${V2_MAX_LENGTH} bytes`);
  if (bytes.length < length) return incomplete(length);
  if (command === LOCAL) return complete(length);

  const [family, transport] = [bytes.readUInt8(13) >> 4, bytes.readUInt8(13) & 15];
  const blockLength = ADDRESS_BLOCK_LENGTHS[family];
  if (blockLength === undefined || transport > DGRAM) return malformed('its address family or transport is unknown');
  if (transport !== UNSPEC && length < V2_FIXED_LENGTH + blockLength) return malformed('its addresses are cut short');
  if (transport !== STREAM || (family !== AF_INET && family !== AF_INET6)) return complete(length);
  // The source comes first. The destination, the ports and any TLVs are skipped.
  const source = bytes.subarray(V2_FIXED_LENGTH, V2_FIXED_LENGTH + (family === AF_INET ? 4 : 16));
  return complete(length, canonicalAddress(ipaddr.fromByteArray([...source]).toString()));
}
