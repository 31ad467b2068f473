import { filterHeaders, headerValues, withoutHeaders, type RawHeaders } from '../raw-headers.js';
import { asPrivate, FOR_SHARED_CACHES, type CacheScope } from './cache-control.js';

export type HeaderEntry = readonly [name: string, value: string];

/** A site's `response_headers`. An entry with no value removes the header. */
export class SiteHeaders {
  readonly #general: Change;
  readonly #forCaches: Change;
  readonly #cacheControl: string | undefined;

  /** `frameAncestors` is the directive that replaces the one by which casgate's own pages forbid framing. */
  constructor(
    entries: readonly HeaderEntry[],
    private readonly frameAncestors?: string,
  ) {
    const concernsCaches = ([name]: HeaderEntry): boolean =>
      /^cache-control$/i.test(name) || FOR_SHARED_CACHES.test(name);
    this.#general = changeOf(entries.filter((entry) => !concernsCaches(entry)));
    this.#forCaches = changeOf(entries.filter(concernsCaches));
    this.#cacheControl = headerValues(this.#forCaches.added, 'cache-control')[0];
  }

  /** For a file, or the response of an app or a script. */
  apply(headers: RawHeaders, scope: CacheScope): RawHeaders {
    const changed = applyChange(headers, this.#general);
    const stated = headerValues(headers, 'cache-control').join();
    if (scope === 'public' && !/\b(private|no-store)\b/i.test(stated)) return applyChange(changed, this.#forCaches);
    if (this.#cacheControl === undefined || /\bno-store\b/i.test(stated)) return changed;
    return [...withoutHeaders(changed, ['cache-control']), 'Cache-Control', asPrivate(this.#cacheControl)];
  }

  /** For a response of casgate's own, which keeps the headers that protect it. */
  applyToOwn(headers: RawHeaders): RawHeaders {
    const { frameAncestors } = this;
    const isMissing = (name: string): boolean =>
      IS_ADDED.test(name) || headerValues(headers, name.toLowerCase()).length === 0;
    const own = headers.map((text, index) =>
      frameAncestors !== undefined && index % 2 === 1 && headers[index - 1] === 'Content-Security-Policy'
        ? text.replace(/ frame-ancestors 'none'/, () => frameAncestors && ` ${frameAncestors}`)
        : text,
    );
    return [...own, ...filterHeaders(this.#general.added, isMissing)];
  }
}

/** Replacing these would lose an app's cookies, or let a cache serve the wrong variant. */
const IS_ADDED = /^(set-cookie|vary)$/i;

interface Change {
  readonly removed: readonly string[];
  readonly added: RawHeaders;
}

const changeOf = (entries: readonly HeaderEntry[]): Change => ({
  removed: entries
    .filter(([name, value]) => (value === '' ? !/^vary$/i.test(name) : !IS_ADDED.test(name)))
    .map(([name]) => name.toLowerCase()),
  added: entries.flatMap(([name, value]) => (value === '' ? [] : [name, Buffer.from(value).toString('latin1')])),
});

const applyChange = (headers: RawHeaders, { removed, added }: Change): RawHeaders =>
  removed.length + added.length === 0 ? headers : [...withoutHeaders(headers, removed), ...added];
