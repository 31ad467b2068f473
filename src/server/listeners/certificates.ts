import { createPrivateKey } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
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
      if (context) for (const { hostname } of [url, ...aliases]) this.#byName.set(hostname, context);
    }
    // Node adds a named certificate to the unnamed one, which then competes with it unless their keys are of one type.
    const isUniform = sites.every(({ tls }) => !tls || keyType(tls) === keyType(own));
    this.unnamed = isUniform ? own : undefined;
  }

  for(name: string): SecureContext {
    return this.#byName.get(name.toLowerCase()) ?? this.#fallback;
  }
}

const keyType = ({ key }: KeyPair): string | undefined => createPrivateKey(key).asymmetricKeyType;
