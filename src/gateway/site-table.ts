import { SharedByTrees } from '../apache/htaccess/shared.js';
import { Pools } from '../backend/proxy/upstreams.js';
import type { LdapSettings } from '../config/schema/ldap.js';
import type { Settings, SiteSettings } from '../config/settings.js';
import type { Assertions } from '../identity/assertion.js';
import type { Directory } from '../identity/directory/directory.js';
import { CasLogin } from '../login/cas/cas-login.js';
import type { LoginContext, Provider } from '../login/provider.js';
import { RateLimit } from '../http/rate-limit.js';
import type { Services } from './services.js';
import { Site } from './site.js';

export interface Address {
  readonly site: Site;
  readonly origin: URL;
}

/** The sites of one configuration, by host. */
export class SiteTable {
  readonly #byHost = new Map<string, Address>();

  private constructor(
    readonly sites: readonly Site[],
    private readonly directories: readonly Directory[],
    private readonly pools: Pools,
  ) {
    for (const site of sites) {
      for (const origin of [site.settings.url, ...site.settings.aliases]) {
        this.#byHost.set(origin.host, { site, origin });
        const spelledOut = `${origin.hostname}:${origin.protocol === 'https:' ? 443 : 80}`;
        if (origin.port === '' && !this.#byHost.has(spelledOut)) this.#byHost.set(spelledOut, { site, origin });
      }
    }
  }

  static async open(settings: Settings, services: Services): Promise<SiteTable> {
    const attempts = new RateLimit(settings.limits.logins_per_minute, services.clock);
    const assertions = settings.sites.some((site) => site.assertion) ? await openAssertions(services) : undefined;
    const directories = new Map<string, Directory>();
    const directoryFor = async (ldap: LdapSettings): Promise<Directory> => {
      const { Directory } = await import('../identity/directory/directory.js');
      // Sites that inherit one directory share its connections and answers.
      const key = JSON.stringify(ldap);
      if (!directories.has(key)) directories.set(key, new Directory(ldap, services));
      return directories.get(key)!;
    };
    const pools = new Pools();
    const shared = new SharedByTrees(services);
    const sites: Site[] = [];
    for (const site of settings.sites) {
      const extras = {
        directory: site.ldap && (await directoryFor(site.ldap)),
        assertions: site.assertion && assertions,
        ClientApi: site.token_login && (await import('../endpoints/client/client-api.js')).ClientApi,
      };
      sites.push(new Site(site, services, attempts, extras, sites, pools, shared, await providerFactory(site)));
    }
    return new SiteTable(sites, [...directories.values()], pools);
  }

  find(host: string | undefined): Address | undefined {
    if (host === undefined) return undefined;
    // Only ASCII is folded: U+212A would otherwise become a plain `k`.
    return this.#byHost.get(host) ?? this.#byHost.get(host.replace(/[A-Z]+/g, lower).replace(/\.(?=:|$)/, ''));
  }

  /** Proxied requests in flight go on. */
  async close(): Promise<void> {
    await Promise.allSettled([this.pools.close(), ...this.sites.map(({ provider }) => provider.close())]);
    for (const directory of this.directories) directory.close();
  }
}

const lower = (letters: string): string => letters.toLowerCase();

async function openAssertions({ store, keyring, clock }: Services): Promise<Assertions> {
  const { Assertions } = await import('../identity/assertion.js');
  return new Assertions(store, keyring, clock);
}

async function providerFactory({ cas, oauth2 }: SiteSettings): Promise<(context: LoginContext) => Provider> {
  if (!oauth2) return (context) => new CasLogin(cas!, context);
  const { OAuth2Login } = await import('../login/oauth2/oauth2-login.js');
  return (context) => new OAuth2Login(oauth2, context);
}
