import type { Dispatcher } from 'undici';
import type { OutboundSettings } from '../config/schema/outbound.js';
import { undici } from './undici.js';

/** Connections to a login server. Certificates are always verified, whatever the environment says. */
export function createDispatcher({
  ca_file,
  client_certificate,
  outbound_proxy,
  timeout,
}: OutboundSettings): Dispatcher {
  const { Agent, EnvHttpProxyAgent, ProxyAgent } = undici();
  const tls = { ca: ca_file, ...client_certificate, rejectUnauthorized: true, timeout };
  // A ticket gets one attempt, so a connection is not used again once the server might be closing it.
  const options = { connect: { ...tls, autoSelectFamily: true }, keepAliveTimeout: 1000, keepAliveMaxTimeout: 1000 };
  if (outbound_proxy === undefined) return new Agent(options);
  // Many proxies allow CONNECT to port 443 only, so plain http is sent as an ordinary proxy request.
  const proxied = { ...options, requestTls: tls, proxyTunnel: false };
  return outbound_proxy === 'env'
    ? new EnvHttpProxyAgent(proxied)
    : new ProxyAgent({ ...proxied, uri: outbound_proxy });
}
