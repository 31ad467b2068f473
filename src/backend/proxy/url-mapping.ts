import type { UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { MountSettings } from '../../config/settings.js';
import { isLoopback } from '../../http/address.js';
import { encodePath } from '../../http/target.js';
import type { UpstreamOptions } from '../transports/open-transport.js';

export interface UpstreamSettings {
  readonly prefix: string;
  readonly upstream_options: MountSettings['upstream_options'] & UpstreamOptions;
}

/** Maps the site's URLs to an upstream's and back, as Apache's `ProxyPass` and `ProxyPassReverse` do. */
export class UrlMapping {
  readonly url: URL;
  /** The one replaces the other at the start of a path. Both are empty when paths pass unchanged. */
  readonly #publicPrefix: string;
  readonly #upstreamPrefix: string;
  readonly #publicSegments: number;

  constructor({ origin, basePath }: UpstreamAddress, { prefix, upstream_options }: UpstreamSettings) {
    this.url = new URL(origin);
    const replacesPrefix = basePath !== '' || upstream_options.strip_prefix;
    this.#publicPrefix = replacesPrefix ? encodePath(prefix) : '';
    this.#upstreamPrefix = basePath;
    this.#publicSegments = this.#publicPrefix.split('/').length;
  }

  get basePath(): string {
    return this.#upstreamPrefix;
  }

  /** The mount's path, where the app does not see it. */
  get hiddenPrefix(): string {
    return this.#publicPrefix === this.#upstreamPrefix ? '' : this.#publicPrefix;
  }

  toUpstreamPath(rawPath: string): string {
    if (this.#publicPrefix === '') return this.#upstreamPrefix + rawPath;
    // By segments, because the client may have escaped the prefix in its own way.
    return [this.#upstreamPrefix, ...rawPath.split('/').slice(this.#publicSegments)].join('/') || '/';
  }

  toPublicLocation(location: string, site: URL): string {
    const [, authority, rest = ''] = /^((?:https?:)?\/\/[^/?#]*)?(.*)$/is.exec(location) ?? [];
    if (authority === undefined) return this.#toPublicPath(rest);
    if (!URL.canParse(authority, this.url.href)) return location;
    return this.#namesUpstream(new URL(authority, this.url), site)
      ? site.origin + this.#toPublicPath(rest || '/')
      : location;
  }

  toPublicCookie(line: string, site: URL): string {
    const [pair = '', ...attributes] = line.split(';');
    const rewritten = attributes.flatMap((attribute) => {
      const [, name = '', value = ''] = /^\s*(domain|path)\s*=\s*(\S*)\s*$/i.exec(attribute) ?? [];
      if (name.toLowerCase() === 'domain') {
        const domain = value.replace(/^\./, '').toLowerCase();
        return domain !== site.hostname && this.#isUpstreamHost(domain) ? [] : [attribute];
      }
      // A `__Host-` cookie is refused with any path but `/`.
      if (!name || this.#publicPrefix === this.#upstreamPrefix || pair.startsWith('__Host-')) return [attribute];
      return [` ${name}=${value === '/' ? this.#publicPrefix || '/' : this.#toPublicPath(value)}`];
    });
    return [pair, ...rewritten].join(';');
  }

  #isUpstreamHost(hostname: string): boolean {
    return hostname === this.url.hostname || (isLoopback(hostname) && isLoopback(this.url.hostname));
  }

  #namesUpstream(named: URL, site: URL): boolean {
    if (named.origin === site.origin) return true;
    if (this.#isUpstreamHost(named.hostname) && named.port === this.url.port) return true;
    // An app that is told the public host still tends to add its own scheme or port.
    const hasOwnScheme = named.protocol === this.url.protocol;
    return named.hostname === site.hostname && hasOwnScheme && [site.port, this.url.port].includes(named.port);
  }

  #toPublicPath(path: string): string {
    const startsWith = (prefix: string): boolean =>
      path.startsWith(prefix) && /^([/?#]|$)/.test(path.slice(prefix.length));
    if (this.#publicPrefix === this.#upstreamPrefix || !path.startsWith('/') || !startsWith(this.#upstreamPrefix))
      return path;
    // An app that honours X-Forwarded-Prefix has done this itself.
    if (this.#upstreamPrefix === '' && startsWith(this.#publicPrefix)) return path;
    const mapped = this.#publicPrefix + path.slice(this.#upstreamPrefix.length);
    return mapped.startsWith('/') ? mapped.replace(/^[/\\]+/, '/') : `/${mapped}`;
  }
}
