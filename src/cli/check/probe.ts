import type { Place } from '../../config/problem.js';

/** A connection test of one server that the configuration names. */
export interface Probe {
  /** Such as "CAS at https://cas.example.edu/cas". */
  readonly name: string;
  readonly place: Place;
  /** What to check when the error is none that `adviceFor` recognises. */
  readonly advice: string;
  /** The configuration key that names the certificate authorities to trust. */
  readonly caKey: string;
  /** The key that sets the name to expect in its certificate, if there is one. */
  readonly nameKey?: string;
  /** Resolves to warnings, and rejects when the server cannot be used. */
  readonly run: () => Promise<string[] | void>;
}

/** What to fix, going by the words and codes of an error. */
export function adviceFor(reason: string, { advice, caKey, nameKey }: Probe): string {
  const known: [RegExp, string][] = [
    [/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/, "Have its certificate renewed, or set this machine's clock."],
    [/ALTNAME_INVALID/, `${nameKey ? `Set ${nameKey} to` : 'Use'} a host name that its certificate holds.`],
    [/SELF_SIGNED|UNABLE_TO_(GET|VERIFY)/, `Set ${caKey} to the authority that signed its certificate.`],
    [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/i, "That port does not speak TLS. Check the URL's scheme and port."],
    [/ENOTFOUND|EAI_AGAIN/, 'Check the spelling of the host name, and DNS on this machine.'],
    [/ECONNREFUSED/, 'Nothing listens there. Start it, or correct the address.'],
    [/UNREACH|TIMEOUT|TIMEDOUT/i, 'Check that it is running, and that no firewall is in the way.'],
  ];
  return known.find(([pattern]) => pattern.test(reason))?.[1] ?? advice;
}
