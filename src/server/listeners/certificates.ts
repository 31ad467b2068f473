import { createPrivateKey } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { wildcardFor } from '../../config/origins.js';
import type { KeyPair } from '../../config/schema/files.js';
import type { SiteSettings } from '../../config/settings.js';

/** What one TLS listener presents: each site's own certificate, and the listener's for every other name. */
export class Certificates {
  /** For clients that name no host. */
  readonly unnamed: KeyPair | undefined;
  readonly #fallback: SecureContext;
  readonly #byName = new Map<string, SecureContext>();

  constructor(own: KeyPair, sites: readonly SiteSettings[]) {
    this.#fallback = createSecureContext(own);
    for (const { tls, url, aliases } of sites) {
      const context = tls && createSecureContext(tls);
      // A name with no certificate of its own is listed too, so that it does not get a wildcard's.
      for (const { hostname } of [url, ...aliases])
        this.#byName.set(hostname, context ?? this.#byName.get(hostname) ?? this.#fallback);
    }
    // Node adds a named certificate to the unnamed one, which then competes with it unless their keys are of one type.
    const isUniform = sites.every(({ tls }) => !tls || keyType(tls) === keyType(own));
    this.unnamed = isUniform ? own : undefined;
  }

  for(name: string): SecureContext {
    const hostname = name.toLowerCase();
    return this.#byName.get(hostname) ?? this.#byName.get(wildcardFor(hostname) ?? '') ?? this.#fallback;
  }
}

const keyType = ({ key }: KeyPair): string | undefined => createPrivateKey(key).asymmetricKeyType;
