import { lookup } from 'mime-types';
import { fail } from '../fault.js';
import { setting, unless, type Directives, type Reader } from '../section.js';
import { oneWord, takeWords } from '../syntax/words.js';
import type { Found, RequestRecord } from '../request-record.js';

type Aspect = 'type' | 'charset' | 'encoding' | 'handler' | 'filters';

const SCRIPT_TYPE = /x-httpd-|server-parsed|^application\/x-(?:php|lsphp)/i;
/** Apache hands out the file as it is for these. Drupal names a handler that does not exist to get that effect. */
const INERT_HANDLER = /^(?:default-handler$|drupal_security_|(?:text|image)\/)/i;
const COMPRESSION = /^(?:deflate|brotli_compress|mod_deflate|none|;)*$/i;

const headerText = (text: string): string =>
  /^[ -~]+$/.test(text) ? text.toLowerCase() : fail('Only printable ASCII characters may stand here.');

function byExtension(aspect: Aspect, value: string | undefined, words: string[], { section, cursor }: Reader): void {
  for (const word of words) section.set(`${aspect} .${word.replace(/^\./, '').toLowerCase()}`, value, cursor.at);
}

const adding = (aspect: Aspect) => (args: string, reader: Reader) => {
  const [value, ...extensions] = takeWords(args, 2, Infinity);
  byExtension(aspect, headerText(value), extensions, reader);
};
const removing = (aspect: Aspect) => (args: string, reader: Reader) =>
  byExtension(aspect, undefined, takeWords(args, 1, Infinity), reader);

export const typeDirectives: Directives = {
  AddType: adding('type'),
  AddCharset: adding('charset'),
  AddEncoding: adding('encoding'),
  AddHandler: adding('handler'),
  AddOutputFilter: adding('filters'),
  RemoveType: removing('type'),
  RemoveCharset: removing('charset'),
  RemoveEncoding: removing('encoding'),
  RemoveHandler: removing('handler'),
  RemoveOutputFilter: removing('filters'),
  SetHandler: setting('handler', (args) => unless('none', oneWord(args))),
  SetOutputFilter: setting('filters', oneWord),
  ForceType: setting('forcedType', (args) => unless('none', headerText(oneWord(args)))),
  AddDefaultCharset: setting('defaultCharset', (args) =>
    unless('off', headerText(oneWord(args)).replace(/^on$/, 'iso-8859-1')),
  ),
  AddOutputFilterByType(args, { section, cursor }) {
    const [filters, ...types] = takeWords(args, 2, Infinity);
    if (COMPRESSION.test(filters)) return;
    for (const type of types) section.set(`filters ${type.toLowerCase()}`, filters, cursor.at);
  },
};

/** Every extension counts, so `a.php.html` is PHP as well as HTML. */
function extensionsOf({ inquiry, place: { filename } }: RequestRecord): string[] {
  const name = filename.slice(filename.lastIndexOf('/') + 1);
  const extensions = name.toLowerCase().split('.').slice(1);
  inquiry.budget.spend(20 + name.length + extensions.length * 40);
  return extensions;
}

export const statedFor = (visit: RequestRecord, aspect: Aspect): Found<string>[] =>
  extensionsOf(visit).flatMap((extension) => {
    const found = visit.find(`${aspect} .${extension}`);
    return found?.value === undefined ? [] : [{ ...found, value: found.value }];
  });

/** The type, if the files have changed it. */
export function statedType(visit: RequestRecord): string | undefined {
  const forced = visit.forcedType?.replace(/[^ -~]/g, '') || visit.value('forcedType');
  if (forced) return forced;
  let isChanged = false;
  for (const extension of extensionsOf(visit).reverse()) {
    const stated = visit.find(`type .${extension}`);
    isChanged ||= stated !== undefined;
    const type = stated ? stated.value : lookup(extension);
    if (type) return isChanged ? type : undefined;
  }
  return undefined;
}

export const contentTypeOf = (visit: RequestRecord): string =>
  statedType(visit) ?? (lookup(extensionsOf(visit).at(-1) ?? '') || '');

export const mediaType = (contentType: string): string => contentType.split(';', 1)[0]?.trim().toLowerCase() ?? '';

export const handlerOf = (visit: RequestRecord): string | undefined =>
  visit.forcedHandler ?? visit.value('handler') ?? statedFor(visit, 'handler').at(-1)?.value;

/** What Apache would have run this file through, in which case its bytes are source code and not the page. */
export function processorOf(visit: RequestRecord): string | undefined {
  const type = contentTypeOf(visit);
  const handler = handlerOf(visit);
  if (handler && (SCRIPT_TYPE.test(handler) || !INERT_HANDLER.test(handler))) return handler;
  const added =
    (visit.value('forcedType') ?? visit.forcedType) ? [] : statedFor(visit, 'type').map(({ value }) => value);
  const filters = [
    visit.value('filters'),
    visit.value(`filters ${mediaType(type)}`),
    ...statedFor(visit, 'filters').map(({ value }) => value),
  ];
  const scriptType = handler ? undefined : [statedType(visit), ...added].find((name) => name && SCRIPT_TYPE.test(name));
  return scriptType ?? filters.find((name) => name && !COMPRESSION.test(name));
}
