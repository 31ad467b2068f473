import { once } from 'node:events';
import { isIP } from 'node:net';
import { connect } from 'node:tls';
import type { CasSettings } from '../../config/schema/cas.js';
import { CasClient } from '../../login/cas/client.js';
import { systemClock } from '../../telemetry/clock.js';
import { randomToken } from '../../text/secrets.js';

const DAY = 86_400_000;
const EXPIRY_WARNING_DAYS = 14;

/** Validates a made-up ticket. A well-formed rejection shows that the URL, TLS trust and protocol are right. */
export async function probeCas(settings: CasSettings, service: string): Promise<string[]> {
  const client = new CasClient(settings, systemClock);
  const reply = await client
    .validate({ service, ticket: `ST-${randomToken()}`, mode: {} })
    .finally(() => client.close());
  if (reply.kind !== 'rejection') throw new Error('it accepted a made-up ticket, so anyone could sign in as anyone');
  const warnings = await checkExpiry(new URL(client.endpoints.validate), settings);
  if (!/UNAUTHORIZED_SERVICE/.test(reply.code)) return warnings;
  return [...warnings, `it does not know the service ${service}. Have that registered there.`];
}

async function checkExpiry(url: URL, settings: CasSettings): Promise<string[]> {
  const { ca_file, client_certificate, outbound_proxy, timeout } = settings;
  // Behind an outbound proxy the certificate has been verified, but cannot be inspected.
  if (url.protocol !== 'https:' || outbound_proxy) return [];
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const servername = isIP(host) ? undefined : host;
  const socket = connect({ host, port: Number(url.port || 443), servername, ca: ca_file, ...client_certificate });
  try {
    await once(socket, 'secureConnect', { signal: AbortSignal.timeout(timeout) });
    const end = new Date(socket.getPeerCertificate().valid_to);
    if (end.getTime() - Date.now() > EXPIRY_WARNING_DAYS * DAY) return [];
    return [
      `its certificate expires on ${end.toISOString().slice(0, 10)}, and sign-ins will then fail. Have it renewed.`,
    ];
  } finally {
    socket.destroy();
  }
}
