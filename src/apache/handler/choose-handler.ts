import type { MappedOnDisk } from '../mapped-path.js';
import type { RequestRecord } from '../request-record.js';
import { configuredType, findByExtension, TYPES } from '../response/types.js';
import { HANDLERS, kindOfHandler, SET_HANDLER } from './handler-directives.js';

export interface Handler {
  readonly name: string;
  /** Only the operator's own lines may name a socket. */
  readonly isOperators: boolean;
}

/** The handler that a directive names for the file: `[H=]`, then `SetHandler`, then `AddHandler`. */
export function namedHandler(record: RequestRecord): Handler | undefined {
  if (record.forcedHandler) return record.forcedHandler;
  const set = record.find(SET_HANDLER);
  const found = set?.value === undefined ? findByExtension(record, HANDLERS).at(-1) : set;
  return found?.value === undefined ? undefined : { name: found.value, isOperators: found.layer.isOperators === true };
}

/** As in Apache, a media type stands for a handler where there is no other. The YAML keys come last. */
export function handlerOf(record: RequestRecord, mapped: MappedOnDisk): Handler | undefined {
  const named = namedHandler(record);
  if (named) return named;
  if (mapped.translation.handler) return { name: mapped.translation.handler, isOperators: true };
  const type = record.layers.length > 0 || record.forcedType ? configuredType(record) : undefined;
  const name = type && kindOfHandler(type) ? type : type === undefined ? defaultHandler(record, mapped) : undefined;
  return name === undefined ? undefined : { name, isOperators: false };
}

/** Whether a line gives the file a handler, or takes one away. Under mod_php, `RemoveType` does that too. */
export function mentionsHandler(record: RequestRecord, filename: string): boolean {
  const extension = filename.slice(filename.lastIndexOf('.')).toLowerCase();
  const type = record.findIn(TYPES, extension);
  return Boolean(record.find(SET_HANDLER) ?? record.findIn(HANDLERS, extension) ?? (type && type.value === undefined));
}

/** What `php` and `cgi.all` run unasked. A line that takes the handler away from the file stops that. */
function defaultHandler(record: RequestRecord, { filename, translation }: MappedOnDisk): string | undefined {
  const { serving, userDirs, server } = record.context.tree.settings;
  const php = translation.home ? userDirs?.php : serving?.php;
  const isPhp = php !== undefined && filename.endsWith('.php') && !server?.namesPhpHandler;
  const isCgi = serving?.cgi?.all === true && translation.base === record.context.tree.base;
  if (!isPhp && !isCgi) return undefined;
  if (mentionsHandler(record, filename)) return undefined;
  return isPhp ? 'application/x-httpd-php' : 'cgi-script';
}
