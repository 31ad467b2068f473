// A site's origins: its `url` and its `aliases`, of which one such as https://*.example.edu stands for many.

interface Named {
  readonly url: URL;
  readonly aliases: readonly URL[];
}

const FIRST_LABEL = /^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?(?=\.)/;
const MAX_NAME_LENGTH = 253;

export const isWildcard = ({ hostname }: URL): boolean => hostname.startsWith('*');

/** The wildcard that would cover this lower-case name. The name goes into URLs, so only a plain DNS label counts. */
export const wildcardFor = (hostname: string): string | undefined =>
  hostname.length <= MAX_NAME_LENGTH && FIRST_LABEL.test(hostname) ? hostname.replace(FIRST_LABEL, '*') : undefined;

/** The origins with this lower-case name, on any port: first those that a site spells out, then those of wildcards. */
export function originsNamed<Site extends Named>(
  sites: readonly Site[],
  hostname: string,
): { site: Site; origin: URL }[] {
  const all = sites.flatMap((site) => [site.url, ...site.aliases].map((origin) => ({ site, origin })));
  const wildcard = wildcardFor(hostname);
  const exact = all.filter(({ origin }) => origin.hostname === hostname && !isWildcard(origin));
  const covered = all
    .filter(({ origin }) => origin.hostname === wildcard)
    .flatMap(({ site, origin: pattern }) => {
      const origin = withHostname(pattern, hostname);
      return origin ? [{ site, origin }] : [];
    });
  return [...exact, ...covered];
}

/** Gives nothing for a name that a URL cannot have, such as one with broken Punycode. */
export function withHostname(wildcard: URL, hostname: string): URL | undefined {
  const origin = new URL(wildcard);
  origin.hostname = hostname;
  return origin.hostname === hostname ? origin : undefined;
}

/** The site that a URL belongs to, by its host and port. */
export const siteOf = <Site extends Named>(sites: readonly Site[], url: URL): { site: Site; origin: URL } | undefined =>
  originsNamed(sites, url.hostname).find(({ origin }) => origin.host === url.host);
