// The directives that shape a response: mod_headers, mod_expires, mod_mime and `ErrorDocument`.
import type { Clock } from '../../telemetry/clock.js';
import { bytesOf } from '../../text/cache.js';
import type { HeaderList, ResponseDirectives } from '../resources.js';
import type { RequestRecord } from '../request-record.js';
import { EXPIRES_ACTIVE, EXPIRES_BY_TYPE, EXPIRES_DEFAULT, withExpiry, type Lifetime } from './expires.js';
import { applyHeaderChanges, HEADER_RULES, responseChangesFor, type HeaderChange } from './headers.js';
import {
  CHARSETS,
  configuredType,
  contentTypeOf,
  DEFAULT_CHARSET,
  ENCODINGS,
  findByExtension,
  forcedType,
  mediaType,
} from './types.js';

const DIRECTIVES_BYTES = 400;

interface ResponseSettings {
  readonly type: string | undefined;
  readonly charset: string | undefined;
  /** Empty for `AddDefaultCharset Off`. */
  readonly defaultCharset: string | undefined;
  readonly encoding: string | undefined;
  readonly lifetime: Lifetime | undefined;
  readonly changes: readonly HeaderChange[];
}

function lifetimeOf(record: RequestRecord): Lifetime | undefined {
  if (!record.value(EXPIRES_ACTIVE)) return undefined;
  const type = record.mapped.kind === 'file' ? mediaType(contentTypeOf(record)) : 'text/html';
  const family = type.replace(/\/.*/, '/*');
  return (
    record.valueIn(EXPIRES_BY_TYPE, type) ?? record.valueIn(EXPIRES_BY_TYPE, family) ?? record.value(EXPIRES_DEFAULT)
  );
}

/** Apache adds it last, to whatever response has one of these types: also to a script's or an app's. */
const withDefaultCharset = (headers: HeaderList, charset: string): HeaderList =>
  headers.map(([name, value]) => {
    const lacksCharset = /^content-type$/i.test(name) && /text\/(plain|html)/i.test(value) && !/charset=/i.test(value);
    return [name, lacksCharset ? `${value}; charset=${charset}` : value];
  });

/** Must capture nothing of the request, since the result is cached with the decision. */
const createResponseDirectives = (
  { type, charset, defaultCharset, encoding, lifetime, changes }: ResponseSettings,
  clock: Clock,
): ResponseDirectives => ({
  contentType(usual, otherwise = usual) {
    if ((type ?? charset ?? defaultCharset) === undefined) return otherwise;
    const whole = type ?? usual;
    return whole && charset ? `${whole.replace(/; *charset=[^;]*/i, '')}; charset=${charset}` : whole;
  },
  headers(usual, status, modifiedAt) {
    const encoded: HeaderList = encoding ? [...usual, ['Content-Encoding', encoding]] : usual;
    const withLifetime = lifetime && status < 400 ? withExpiry(encoded, lifetime, clock(), modifiedAt) : encoded;
    const changed = applyHeaderChanges(withLifetime, changes, status);
    return defaultCharset ? withDefaultCharset(changed, defaultCharset) : changed;
  },
});

export function responseDirectivesOf(record: RequestRecord): ResponseDirectives | undefined {
  const encoding = findByExtension(record, ENCODINGS)
    .map(({ value }) => value)
    .join(', ');
  const settings: ResponseSettings = {
    type: configuredType(record),
    // A forced type replaces all that mod_mime has found.
    charset: forcedType(record) ? undefined : findByExtension(record, CHARSETS).at(-1)?.value,
    defaultCharset: record.value(DEFAULT_CHARSET),
    encoding: encoding || undefined,
    lifetime: lifetimeOf(record),
    changes: responseChangesFor(record, record.all(HEADER_RULES), 'file'),
  };
  const { changes, ...others } = settings;
  const hasDirectives = changes.length > 0 || Object.values(others).some((value) => value !== undefined);
  if (hasDirectives) record.context.headerBytes += DIRECTIVES_BYTES + bytesOf(encoding) + bytesOf(settings.type ?? '');
  return hasDirectives ? createResponseDirectives(settings, record.context.tree.services.clock) : undefined;
}
