import { lookup } from 'mime-types';
import { setting, type Directives, type DirectiveScope } from '../directive-scope.js';
import { fail } from '../errors.js';
import { extensionKey, noteHandler } from '../handler/handler-directives.js';
import type { Found, RequestRecord } from '../request-record.js';
import { Setting, TableSetting } from '../section.js';
import { oneWord, takeWords, unlessKeyword } from '../syntax/words.js';

/** By lower-case extension, with its dot. `RemoveType` and the like store `undefined`. */
type ExtensionTable = TableSetting<string, string | undefined>;

export const TYPES: ExtensionTable = new TableSetting();
export const CHARSETS: ExtensionTable = new TableSetting();
export const ENCODINGS: ExtensionTable = new TableSetting();
/** Also by media type, for `AddOutputFilterByType`. */
const FILTERS: ExtensionTable = new TableSetting();
const SET_OUTPUT_FILTER = new Setting<string>();
const FORCE_TYPE = new Setting<string | undefined>();
/** Empty for `Off`. */
export const DEFAULT_CHARSET = new Setting<string>();

const SCRIPT_TYPE = /x-httpd-|server-parsed|^application\/x-(?:php|lsphp)/i;
/** Apache sends the file unprocessed for these. Drupal names a handler that does not exist to get that effect. */
const INERT_HANDLER = /^(?:default-handler$|drupal_security_|(?:text|image)\/)/i;
const COMPRESSION = /^(?:deflate|brotli_compress|mod_deflate|none|;)*$/i;

const headerText = (text: string): string =>
  /^[ -~]+$/.test(text) ? text.toLowerCase() : fail('Only printable ASCII characters may stand here.');

function byExtension(
  table: ExtensionTable,
  value: string | undefined,
  words: string[],
  { section, cursor }: DirectiveScope,
): void {
  for (const word of words) section.setIn(table, extensionKey(word), value, cursor.at);
}

const adding = (table: ExtensionTable) => (args: string, scope: DirectiveScope) => {
  const [value, ...extensions] = takeWords(args, 2, Infinity);
  if (table === TYPES) noteHandler(value, scope);
  byExtension(table, headerText(value), extensions, scope);
};
const removing = (table: ExtensionTable) => (args: string, scope: DirectiveScope) =>
  byExtension(table, undefined, takeWords(args, 1, Infinity), scope);

export const typeDirectives: Directives = {
  AddType: adding(TYPES),
  AddCharset: adding(CHARSETS),
  AddEncoding: adding(ENCODINGS),
  AddOutputFilter: adding(FILTERS),
  RemoveType: removing(TYPES),
  RemoveCharset: removing(CHARSETS),
  RemoveEncoding: removing(ENCODINGS),
  RemoveOutputFilter: removing(FILTERS),
  SetOutputFilter: setting(SET_OUTPUT_FILTER, oneWord),
  ForceType: setting(FORCE_TYPE, (args, scope) => {
    noteHandler(oneWord(args), scope);
    return unlessKeyword('none', headerText(oneWord(args)));
  }),
  AddDefaultCharset: setting(DEFAULT_CHARSET, (args) => {
    const written = oneWord(args);
    const name = headerText(written);
    return name === 'off' ? '' : name === 'on' ? 'iso-8859-1' : written;
  }),
  AddOutputFilterByType(args, { section, cursor }) {
    const [filters, ...types] = takeWords(args, 2, Infinity);
    if (COMPRESSION.test(filters)) return;
    for (const type of types) section.setIn(FILTERS, type.toLowerCase(), filters, cursor.at);
  },
};

/** Every extension counts, so `a.php.html` is PHP as well as HTML. */
function extensionsOf({ context, mapped }: RequestRecord, filename = mapped.filename): string[] {
  const name = filename.slice(filename.lastIndexOf('/') + 1);
  const extensions = name.toLowerCase().split('.').slice(1);
  context.budget.spend(20 + name.length + extensions.length * 40);
  return extensions;
}

export const findByExtension = (record: RequestRecord, table: ExtensionTable, name?: string): Found<string>[] =>
  extensionsOf(record, name).flatMap((extension) => {
    const found = record.findIn(table, `.${extension}`);
    return found?.value === undefined ? [] : [{ ...found, value: found.value }];
  });

/** From `[T=]` or `ForceType`. */
export const forcedType = (record: RequestRecord): string | undefined =>
  record.forcedType?.replace(/[^ -~]/g, '') || record.value(FORCE_TYPE);

/** The media type, if a directive has changed it. */
export function configuredType(record: RequestRecord): string | undefined {
  const forced = forcedType(record);
  if (forced) return forced;
  const found = typeByExtension(record);
  return found?.isChanged ? found.type : undefined;
}

export const typeOfName = (record: RequestRecord, name: string): string | undefined =>
  typeByExtension(record, name)?.type;

function typeByExtension(record: RequestRecord, name?: string): { type: string; isChanged: boolean } | undefined {
  let isChanged = false;
  for (const extension of extensionsOf(record, name).reverse()) {
    const configured = record.findIn(TYPES, `.${extension}`);
    isChanged ||= configured !== undefined;
    const type = configured ? configured.value : lookup(extension);
    if (type) return { type, isChanged };
  }
  return undefined;
}

export const contentTypeOf = (record: RequestRecord): string =>
  configuredType(record) ?? (lookup(extensionsOf(record).at(-1) ?? '') || '');

export const mediaType = (contentType: string): string => contentType.split(';', 1)[0]?.trim().toLowerCase() ?? '';

/** The handler or filter that Apache would run this file through. If there is one, the file is source code. */
export function processorOf(record: RequestRecord, handler: string | undefined): string | undefined {
  const type = contentTypeOf(record);
  if (handler && (SCRIPT_TYPE.test(handler) || !INERT_HANDLER.test(handler))) return handler;
  const added =
    (record.value(FORCE_TYPE) ?? record.forcedType) ? [] : findByExtension(record, TYPES).map(({ value }) => value);
  const filters = [
    record.value(SET_OUTPUT_FILTER),
    record.valueIn(FILTERS, mediaType(type)),
    ...findByExtension(record, FILTERS).map(({ value }) => value),
  ];
  const scriptType = handler
    ? undefined
    : [configuredType(record), ...added].find((name) => name && SCRIPT_TYPE.test(name));
  return scriptType ?? filters.find((name) => name && !COMPRESSION.test(name));
}
