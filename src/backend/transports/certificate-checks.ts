import { checkServerIdentity, type TLSSocket } from 'node:tls';

/** What an https upstream's certificate is checked for. Apache's `SSLProxy*` directives switch each one by itself. */
export interface CertificateChecks {
  readonly chain: boolean;
  readonly name: boolean;
  /** A check of the chain includes this one. */
  readonly expiry: boolean;
}

/** Node checks neither name nor dates where it does not check the chain. */
export function unverifiedCertificateError(
  socket: TLSSocket,
  name: string,
  checks: CertificateChecks,
): Error | undefined {
  // It passed when the session began, and is not sent again.
  if (socket.isSessionReused()) return undefined;
  const certificate = socket.getPeerCertificate();
  const now = Date.now();
  const isCurrent = Date.parse(certificate.valid_from) <= now && now <= Date.parse(certificate.valid_to);
  if (checks.expiry && !isCurrent) return new Error('its certificate has expired, or is not valid yet');
  return checks.name ? checkServerIdentity(name, certificate) : undefined;
}
