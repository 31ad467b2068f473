import type { UpstreamAddress } from '../../config/schema/backend.js';
import type { MountSettings } from '../../config/settings.js';
import { isLoopback } from '../../http/address.js';
import { encodePath } from '../../http/target.js';

/** Translates between the site's public addresses and those that an app knows itself by. */
export class InnerAddress {
  readonly url: URL;
  /** What stands for what at the start of a path. Both are empty when paths pass unchanged. */
  readonly #outer: string;
  readonly #inner: string;
  readonly #outerSegments: number;

  constructor({ origin, basePath }: UpstreamAddress, { prefix, upstream_options }: MountSettings) {
    this.url = new URL(origin);
    const replacesPrefix = basePath !== '' || upstream_options.strip_prefix;
    this.#outer = replacesPrefix ? encodePath(prefix) : '';
    this.#inner = basePath;
    this.#outerSegments = this.#outer.split('/').length;
  }

  /** The mount's path, where the app does not see it. */
  get hiddenPrefix(): string {
    return this.#outer === this.#inner ? '' : this.#outer;
  }

  toInnerPath(rawPath: string): string {
    if (this.#outer === '') return this.#inner + rawPath;
    // By segments, because the client may have escaped the prefix in its own way.
    return [this.#inner, ...rawPath.split('/').slice(this.#outerSegments)].join('/') || '/';
  }

  toPublicLocation(location: string, site: URL): string {
    const [, authority, rest = ''] = /^((?:https?:)?\/\/[^/?#]*)?(.*)$/is.exec(location) ?? [];
    if (authority === undefined) return this.#toOuterPath(rest);
    if (!URL.canParse(authority, this.url.href)) return location;
    return this.#isInner(new URL(authority, this.url), site) ? site.origin + this.#toOuterPath(rest || '/') : location;
  }

  toPublicCookie(line: string, site: URL): string {
    const [pair = '', ...attributes] = line.split(';');
    const rewritten = attributes.flatMap((attribute) => {
      const [, name = '', value = ''] = /^\s*(domain|path)\s*=\s*(\S*)\s*$/i.exec(attribute) ?? [];
      if (name.toLowerCase() === 'domain') {
        const domain = value.replace(/^\./, '').toLowerCase();
        return domain !== site.hostname && this.#isInnerHost(domain) ? [] : [attribute];
      }
      // A `__Host-` cookie is refused with any path but `/`.
      if (!name || this.#outer === this.#inner || pair.startsWith('__Host-')) return [attribute];
      return [` ${name}=${value === '/' ? this.#outer || '/' : this.#toOuterPath(value)}`];
    });
    return [pair, ...rewritten].join(';');
  }

  #isInnerHost(hostname: string): boolean {
    return hostname === this.url.hostname || (isLoopback(hostname) && isLoopback(this.url.hostname));
  }

  #isInner(named: URL, site: URL): boolean {
    if (named.origin === site.origin) return true;
    if (this.#isInnerHost(named.hostname) && named.port === this.url.port) return true;
    // An app that is told the public host still tends to add its own scheme or port.
    const hasOwnScheme = named.protocol === this.url.protocol;
    return named.hostname === site.hostname && hasOwnScheme && [site.port, this.url.port].includes(named.port);
  }

  #toOuterPath(path: string): string {
    const startsWith = (prefix: string): boolean =>
      path.startsWith(prefix) && /^([/?#]|$)/.test(path.slice(prefix.length));
    if (this.#outer === this.#inner || !path.startsWith('/') || !startsWith(this.#inner)) return path;
    // An app that honours X-Forwarded-Prefix has done this itself.
    if (this.#inner === '' && startsWith(this.#outer)) return path;
    const outer = this.#outer + path.slice(this.#inner.length);
    return outer.startsWith('/') ? outer.replace(/^[/\\]+/, '/') : `/${outer}`;
  }
}
