import { fail } from '../config/schema/values.js';
import type { ServiceOptions } from './options.js';

const MAX_URL_LENGTH = 32_768;

const PATTERN = /^(https?:\/\/)(\*\.)?([\w.-]+|\[[\da-f:]+\])(:\*|:\d+)?(\/[^*?#\s]*?)??(\/\*\*)?$/i;

/** Refuses a URL that a browser might parse differently from `URL`, or that a header could not carry. */
export function readPlainUrl(text: string): URL | undefined {
  const isPlain = text.length <= MAX_URL_LENGTH && /^https?:\/\/[\w.:[\]-]+([/?#][!-~]*)?$/.test(text);
  return isPlain && !/^[^?#]*\\/.test(text) && URL.canParse(text) ? new URL(text) : undefined;
}

/** `*.` may start the host, `*` be the port and `/**` end the path. Any query matches. */
export function readServicePattern(pattern: string): (url: URL) => boolean {
  const [, scheme, subdomains, host, port = '', path = '', below] = PATTERN.exec(pattern) ?? [];
  const written = `${scheme}${host}${port === ':*' ? '' : port}${path}`;
  if (!scheme || !URL.canParse(written))
    fail(`must be a URL pattern such as https://app.example/**, not "${pattern}".`);
  const base = new URL(written);
  const folder = base.pathname.replace(/\/?$/, '/');
  return (url) =>
    url.protocol === base.protocol &&
    (subdomains ? url.hostname.endsWith(`.${base.hostname}`) : url.hostname === base.hostname) &&
    (port === ':*' || url.port === base.port) &&
    (url.pathname === base.pathname || (below !== undefined && url.pathname.startsWith(folder)));
}

/** The first entry whose pattern matches the service URL. */
export type FindService = (service: string) => ServiceOptions | undefined;

export function serviceList(written: readonly (string | ServiceOptions)[]): FindService {
  const entries = written
    .map((entry) => (typeof entry === 'string' ? { url: entry } : entry))
    .map((entry) => ({ ...entry, matches: readServicePattern(entry.url) }));
  return (service) => {
    const url = readPlainUrl(service);
    return url && entries.find(({ matches }) => matches(url));
  };
}

/** Adds to the query, and leaves every other byte of the URL as it was. */
export function withParameters(url: string, parameters: Record<string, string>): string {
  const added = new URLSearchParams(parameters).toString();
  return url.replace(/^[^#]*/, (start) => `${start}${start.includes('?') ? '&' : '?'}${added}`);
}
