// The directives that shape the response of a script or an app, whose type and status are not known in advance.
import type { Clock } from '../../telemetry/clock.js';
import type { HeaderList, ResponseDirectives } from '../resources.js';
import type { RequestRecord } from '../request-record.js';
import type { Section } from '../section.js';
import { EXPIRES_ACTIVE, EXPIRES_BY_TYPE, EXPIRES_DEFAULT, withExpiry, type Lifetime } from './expires.js';
import { applyHeaderChanges, HEADER_RULES, responseChangesFor, type HeaderChange } from './headers.js';
import { DEFAULT_CHARSET, mediaType } from './types.js';

const DIRECTIVES_BYTES = 400;

interface AppResponseSettings {
  readonly changes: readonly HeaderChange[];
  readonly defaultCharset: string | undefined;
  /** The sections with `Expires…` lines, innermost first. */
  readonly expiring: readonly Section[];
}

const valueOf = (headers: HeaderList, name: string): string | undefined =>
  headers.find(([other]) => other.toLowerCase() === name)?.[1];

function lifetimeFor(type: string, sections: readonly Section[]): Lifetime | undefined {
  const byType = (name: string): Lifetime | undefined =>
    sections.map((section) => section.get(EXPIRES_BY_TYPE)?.get(name)).find(Boolean)?.value;
  const usual = sections.map((section) => section.get(EXPIRES_DEFAULT)).find(Boolean)?.value;
  return byType(type) ?? byType(type.replace(/\/.*/, '/*')) ?? usual;
}

const withCharset = (headers: HeaderList, charset: string): HeaderList =>
  headers.map(([name, value]) => {
    const lacksOne = name.toLowerCase() === 'content-type' && /^text\/(plain|html)(?!.*charset=)/i.test(value);
    return [name, lacksOne ? `${value}; charset=${charset}` : value];
  });

/** Must capture nothing of the request, since the result is cached with the decision. */
const create = ({ changes, defaultCharset, expiring }: AppResponseSettings, clock: Clock): ResponseDirectives => ({
  contentType: (usual) => usual,
  headers(usual, status) {
    let headers = defaultCharset ? withCharset(usual, defaultCharset) : usual;
    // As in Apache, an app's own `Expires` stands.
    if (expiring.length > 0 && status < 400 && valueOf(headers, 'expires') === undefined) {
      const lifetime = lifetimeFor(mediaType(valueOf(headers, 'content-type') ?? ''), expiring);
      if (lifetime) headers = withExpiry(headers, lifetime, clock(), undefined);
    }
    // An app's own errors pass through Apache's output filters, so every `Header` line applies to them.
    return applyHeaderChanges(headers, changes, status, true);
  },
});

/** `withHtaccess` is false for the mount's own `upstream`. */
export function appResponseDirectivesOf(record: RequestRecord, withHtaccess: boolean): ResponseDirectives | undefined {
  const layers = withHtaccess ? record.layers : record.layers.filter(({ isOperators }) => isOperators);
  const changes = responseChangesFor(record, record.all(HEADER_RULES, layers), 'app');
  const expiring = (record.value(EXPIRES_ACTIVE) ? layers : [])
    .map(({ section }) => section)
    .filter((section) => section.get(EXPIRES_BY_TYPE) ?? section.get(EXPIRES_DEFAULT))
    .reverse();
  const defaultCharset = record.value(DEFAULT_CHARSET);
  if (changes.length + expiring.length === 0 && !defaultCharset) return undefined;
  record.context.headerBytes += DIRECTIVES_BYTES;
  return create({ changes, defaultCharset, expiring }, record.context.tree.services.clock);
}
