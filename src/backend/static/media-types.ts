import { readFileSync } from 'node:fs';
import { basename, extname } from 'node:path';
import { charset, lookup, types as builtInTypes } from 'mime-types';
import type { MountSettings } from '../../config/settings.js';
import { isRecord } from '../../text/is-record.js';
import { memoise } from '../../text/memoise.js';

type TypeSettings = Pick<MountSettings, 'charset' | 'hasApacheTypes'>;

/** The `TypesConfig` of Debian's and Red Hat's Apache. */
const SYSTEM_TYPES = '/etc/mime.types';

/** One string for all files of a type, since each cached file keeps its headers. */
const labelled = memoise(1000, (contentType) => contentType);

let apacheTypes: ReadonlyMap<string, string> | undefined;

/** By extension. Of two lines for one extension the later counts. */
const parseTypes = (text: string): Map<string, string> =>
  new Map(
    (text.toLowerCase().match(/^[ \t]*[\w.+-]+\/[\w.+-]+[ \t].*/gm) ?? []).flatMap((line) => {
      const [type = '', ...extensions] = line.trim().split(/\s+/);
      return extensions.map((extension) => [extension, type] as const);
    }),
  );

function readApacheTypes(): ReadonlyMap<string, string> {
  try {
    return parseTypes(readFileSync(SYSTEM_TYPES, 'latin1'));
  } catch (error) {
    if (isRecord(error) && error.code === 'ENOENT') return new Map(Object.entries(builtInTypes));
    throw error;
  }
}

/** As mod_mime has it: the last extension that is known counts, so `index.html.en` is HTML. Empty if none is. */
function apacheTypeOf(file: string): string {
  const known = (apacheTypes ??= readApacheTypes());
  const extensions = basename(file).toLowerCase().replace(/^\.+/, '').split('.').slice(1);
  return extensions.map((extension) => known.get(extension)).findLast(Boolean) ?? '';
}

/** A file's media type, which may be empty, and the same with its mount's `charset`. */
export function mediaTypeOf(file: string, settings: TypeSettings): { type: string; withCharset: string } {
  const type = settings.hasApacheTypes ? apacheTypeOf(file) : lookup(extname(file)) || 'application/octet-stream';
  const isText = settings.charset !== 'none' && charset(type) !== false;
  // RFC 8259, section 8.1: JSON is UTF-8, whatever the pages next to it are.
  const name = type.endsWith('json') ? 'utf-8' : settings.charset;
  return { type, withCharset: isText ? labelled(`${type}; charset=${name}`) : type };
}
