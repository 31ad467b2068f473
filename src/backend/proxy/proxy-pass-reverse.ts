import type { ProxyResource } from '../../apache/resources.js';
import type { ReverseMapping } from '../response-headers.js';

type Pairs = ProxyResource['reverse']['locations'];

const startsWithAnyCase = (text: string, start: string): boolean =>
  text.slice(0, start.length).toLowerCase() === start.toLowerCase();

/** Only what the `ProxyPassReverse` directives name is changed, and the first that matches applies. */
export const reverseMappingOf = (reverse: ProxyResource['reverse']): ReverseMapping => ({
  toPublicLocation: (location, site) => mapLocation(location, reverse.locations, site),
  toPublicCookie: (line) =>
    line
      .replace(/(;\s*path=)([^;]*)/i, (whole, name: string, path: string) => {
        const pair = reverse.cookiePaths.find(([upstream]) => path.startsWith(upstream));
        return pair ? name + pair[1] : whole;
      })
      .replace(/(;\s*domain=)([^;]*)/i, (whole, name: string, domain: string) => {
        const pair = reverse.cookieDomains.find(([upstream]) => startsWithAnyCase(domain, upstream));
        return pair ? name + pair[1] : whole;
      }),
});

function mapLocation(location: string, pairs: Pairs, site: URL): string {
  for (const [upstream, own] of pairs) {
    // A path stands for that path on any host.
    const compared = upstream.startsWith('/') ? location.replace(/^.*?:\/\/[^/]*(?=\/)/, '') : location;
    if (!startsWithAnyCase(compared, upstream)) continue;
    const rest = compared.slice(upstream.length);
    if (/^[a-z][a-z\d+.-]*:/i.test(own)) return own + rest;
    // With no slash, the rest would continue the host's name.
    return site.origin + (own + rest).replace(/^(?=[^/?#])/, '/');
  }
  return location;
}
