import { hasTrees } from '../access/policy.js';
import { SharedByTrees } from '../apache/htaccess/shared.js';
import { Transports } from '../backend/proxy/upstreams.js';
import { isWildcard, wildcardFor, withHostname } from '../config/origins.js';
import type { LdapSettings } from '../config/schema/ldap.js';
import type { Settings, SiteSettings } from '../config/settings.js';
import type { Assertions } from '../identity/assertion.js';
import type { Directory } from '../identity/directory/directory.js';
import { CasLogin } from '../login/cas/cas-login.js';
import type { LoginContext, Provider } from '../login/provider.js';
import { RateLimit } from '../http/rate-limit.js';
import { memoise } from '../text/memoise.js';
import type { EndpointTable, OpenEndpoints } from './endpoint.js';
import type { Services } from './services.js';
import { Site } from './site.js';
import { SiteResponses } from './site-responses.js';

const CACHED_WILDCARD_NAMES = 1000;

/** One name under which a site is served. */
export interface VirtualHost {
  readonly site: Site;
  readonly endpoints: EndpointTable;
  readonly responses: SiteResponses;
  /** The site's `url`, one of its `aliases`, or a name that a wildcard among those covers. */
  readonly origin: URL;
}

/** The sites of one configuration, by host. */
export class SiteTable {
  readonly #byHost = new Map<string, VirtualHost>();
  readonly #byWildcard = new Map<string, VirtualHost>();

  private constructor(
    readonly sites: readonly Site[],
    hosts: readonly VirtualHost[],
    private readonly directories: readonly Directory[],
    private readonly transports: Transports,
  ) {
    for (const host of hosts) {
      const { origin } = host;
      const table = isWildcard(origin) ? this.#byWildcard : this.#byHost;
      table.set(origin.host, host);
      const withPort = `${origin.hostname}:${origin.protocol === 'https:' ? 443 : 80}`;
      if (origin.port === '' && !table.has(withPort)) table.set(withPort, host);
    }
  }

  static async open(settings: Settings, services: Services, openEndpoints: OpenEndpoints): Promise<SiteTable> {
    const loginRateLimit = new RateLimit(settings.limits.logins_per_minute, services.clock);
    const assertions = settings.sites.some((site) => site.assertion) ? await openAssertions(services) : undefined;
    const directories = new Map<string, Directory>();
    const directoryFor = async (ldap: LdapSettings): Promise<Directory> => {
      const { Directory } = await import('../identity/directory/directory.js');
      // Sites that inherit one directory share its connections and its cache.
      const key = JSON.stringify(ldap);
      const directory = directories.get(key) ?? new Directory(ldap, services);
      directories.set(key, directory);
      return directory;
    };
    const transports = new Transports();
    const shared = new SharedByTrees(services);
    const sites: Site[] = [];
    for (const site of settings.sites) {
      const extras = {
        directory: site.ldap && (await directoryFor(site.ldap)),
        assertions: site.assertion && assertions,
        openTrees: hasTrees(site) ? (await import('../access/open-trees.js')).openTrees : undefined,
      };
      sites.push(
        new Site(site, services, loginRateLimit, extras, sites, transports, shared, await providerFactory(site)),
      );
    }
    const hosts: VirtualHost[] = [];
    for (const site of sites) {
      const endpoints = await openEndpoints(site);
      const responses = await SiteResponses.open(site.settings, endpoints);
      for (const origin of [site.settings.url, ...site.settings.aliases])
        hosts.push({ site, endpoints, responses, origin });
    }
    return new SiteTable(sites, hosts, [...directories.values()], transports);
  }

  find(host: string | undefined): VirtualHost | undefined {
    if (host === undefined) return undefined;
    const exact = this.#byHost.get(host);
    if (exact) return exact;
    const folded = foldHost(host);
    return this.#byHost.get(folded) ?? this.#findByWildcard(folded);
  }

  /** Memoised, so that what is cached by origin is found again. */
  readonly #findByWildcard = memoise(CACHED_WILDCARD_NAMES, (host): VirtualHost | undefined => {
    const covering = this.#byWildcard.get(wildcardFor(host) ?? '');
    const origin = covering && withHostname(covering.origin, host.replace(/:\d+$/, ''));
    return origin && { ...covering, origin };
  });

  /** Proxied requests in flight go on. */
  async close(): Promise<void> {
    this.transports.close();
    await Promise.allSettled(this.sites.map(({ provider }) => provider.close()));
    for (const directory of this.directories) directory.close();
  }
}

/** Only ASCII is folded: U+212A would otherwise become a plain `k`. */
export const foldHost = (host: string): string =>
  host.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()).replace(/\.(?=:|$)/, '');

async function openAssertions({ store, keyring, clock }: Services): Promise<Assertions> {
  const { Assertions } = await import('../identity/assertion.js');
  return new Assertions(store, keyring, clock);
}

async function providerFactory({ cas, oauth2 }: SiteSettings): Promise<(context: LoginContext) => Provider> {
  if (!oauth2) {
    if (!cas) throw new Error('the site has neither cas nor oauth2');
    return (context) => new CasLogin(cas, context);
  }
  const { OAuth2Login } = await import('../login/oauth2/oauth2-login.js');
  return (context) => new OAuth2Login(oauth2, context);
}
