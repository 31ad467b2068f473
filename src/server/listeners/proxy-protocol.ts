// On a listener with `proxy_protocol`: takes the PROXY header off a connection, before TLS or HTTP reads from it.
import type { Socket } from 'node:net';
import { hasProxySignature, parseProxyHeader } from './proxy-header.js';

const MISSING =
  'a peer in trusted_proxies sent no PROXY header. Have it send one, or point it at a listener without proxy_protocol';
const NOT_TRUSTED =
  'a PROXY header came from a peer outside trusted_proxies. If that is your load balancer, list it there';
const UNFINISHED =
  'the PROXY header was not complete when the connection ended or limits.header_timeout passed. Check the load balancer';
const malformed = (cause: string): string =>
  `the PROXY header is malformed: ${cause}. Have the load balancer send version 1 or 2 of the PROXY protocol`;

export interface ProxyHeaderHandler {
  /** Asked when bytes arrive, since a reload may have changed it after the connection was accepted. */
  isTrusted(): boolean;
  /** The socket is paused at the first byte after the header. `address` is absent if an untrusted peer sent none. */
  onAccepted(address: string | undefined): void;
  /** The socket has been destroyed. */
  onRefused(reason: string): void;
}

/** Keeps no timer: `Connections` closes a connection that has no protocol after `limits.header_timeout`. */
export function readProxyHeader(socket: Socket, handler: ProxyHeaderHandler): void {
  const chunks: Buffer[] = [];
  let [received, needs] = [0, 1];

  function onData(chunk: Buffer): void {
    chunks.push(chunk);
    received += chunk.length;
    if (received < needs) return;
    const bytes = Buffer.concat(chunks);
    if (!handler.isTrusted() && hasProxySignature(bytes)) return refuse(NOT_TRUSTED);
    const header = parseProxyHeader(bytes);
    if (header.kind === 'incomplete') needs = header.needs;
    else if (header.kind === 'complete') accept(header.address, bytes.subarray(header.length));
    else if (header.kind === 'malformed') refuse(malformed(header.cause));
    else if (handler.isTrusted()) refuse(MISSING);
    else accept(undefined, bytes);
  }

  function accept(address: string | undefined, rest: Buffer): void {
    stopListening();
    socket.pause().off('error', destroy);
    if (rest.length > 0) socket.unshift(rest);
    handler.onAccepted(address);
  }

  function refuse(reason: string): void {
    stopListening();
    destroy();
    handler.onRefused(reason);
  }

  /** A health check may connect and send nothing. */
  function onClose(): void {
    if (received > 0 && handler.isTrusted()) handler.onRefused(UNFINISHED);
  }

  const destroy = (): void => void socket.destroy();
  const stopListening = (): void => void socket.off('data', onData).off('end', destroy).off('close', onClose);
  socket.on('data', onData).on('end', destroy).on('error', destroy).on('close', onClose);
}
