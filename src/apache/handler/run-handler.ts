import { bytesOf } from '../../text/cache.js';
import { detached } from '../../text/memoise.js';
import type { Bounds, Resource } from '../resources.js';
import { ACCEPT_PATH_INFO } from '../htaccess/directory-index.js';
import { isWithin } from '../htaccess/disk/confinement.js';
import type { Entry } from '../htaccess/disk/entry.js';
import { listingOf } from '../htaccess/listing.js';
import type { MappedOnDisk } from '../mapped-path.js';
import { OPTION } from '../options.js';
import { ERROR_OVERRIDE } from '../proxy/settings.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { processorOf } from '../response/types.js';
import { includesFilterOf } from '../response/x-bit-hack.js';
import { ALIASES } from '../server/aliases.js';
import { boundsOf, urlPathOfFile } from './bounds.js';
import { handlerOf, mentionsHandler, namedHandler } from './choose-handler.js';
import { kindOfHandler } from './handler-directives.js';
import { scriptOf } from './script.js';

export const READ_METHODS = /^(GET|HEAD)$/;
/** The memory of a Resource, including what ServedRoot keeps for it. */
const RESOURCE_BYTES = 450;
const BOUNDS_BYTES = 200;
/** Course pages offer these for download. */
const ALSO_PLAIN_TEXT = /\.(pl|pm|py|rb)$/i;

type FileResource = Extract<Resource, { kind: 'file' }>;
const resources = new WeakMap<Entry, FileResource>();

const refusal = (record: RequestRecord, status: number, text: string): EarlyResult =>
  record.refuse(status, { file: record.mapped.filename, text });

export const noIndex = (record: RequestRecord): EarlyResult =>
  refusal(record, 403, 'The folder has no index file, and may not be listed.');

/** The handler phase of a served tree: chooses the script to run, or the file or listing to send. */
export function runHandler(record: RequestRecord): Resource | EarlyResult {
  const { context, mapped } = record;
  if (!mapped.translation) return refusal(record, 404, 'Nothing is mapped to this path.');
  const handler = mapped.kind === 'file' ? handlerOf(record, mapped) : undefined;
  const kind = handler && kindOfHandler(handler.name);
  if (handler && kind) return scriptOf(record, mapped, kind, handler);
  if (mapped.kind === 'file' && (!mapped.pathInfo || record.value(ACCEPT_PATH_INFO))) {
    const processor =
      record.layers.length > 0 ? (processorOf(record, handler?.name) ?? includesFilterOf(record, mapped)) : undefined;
    if (processor)
      return refusal(record, 403, `Apache would run this file through ${processor}, so its source is not served.`);
    // Under `cgi.all` a file is a script, whatever has stopped it from running.
    const isScript =
      !handler && context.tree.settings.serving?.cgi?.all && mapped.translation.base === context.tree.base;
    return isScript ? refusal(record, 403, "A script's source is not served.") : fileOf(record, mapped);
  }
  // Apache leaves a missing script to the FastCGI server, whose 404 it passes on unless `ProxyErrorOverride` is on.
  if (mapped.kind === 'missing' && isLeftToFastCgi(record))
    return { kind: 'refuse', status: 404, because: { file: mapped.filename, text: 'There is no such file.' } };
  const method = context.select((request) => request.method);
  if (!READ_METHODS.test(method) && method !== 'POST') return refusal(record, 405, 'Files can only be read.');
  if (mapped.kind !== 'folder' || method === 'POST') return refusal(record, 404, 'There is no such file.');
  const isListed = record.options & OPTION.indexes && !mapped.translation.handler;
  return isListed ? listingOf(record, mapped) : noIndex(record);
}

const isLeftToFastCgi = (record: RequestRecord): boolean =>
  namedHandler(record)?.isOperators === true &&
  kindOfHandler(namedHandler(record)?.name ?? '') === 'fastcgi' &&
  !record.value(ERROR_OVERRIDE)?.(404);

const areSame = (one: Bounds, other: Bounds): boolean =>
  one === other ||
  (one.root === other.root &&
    one.urlPrefix === other.urlPrefix &&
    one.isRootTrusted === other.isRootTrusted &&
    one.linkTargets.join('\0') === other.linkTargets.join('\0'));

/** Only a whole server's directives can show that nothing ever ran the file. A line that has stopped it does not. */
function isKnownAsNoScript(record: RequestRecord, { filename, translation }: MappedOnDisk): boolean {
  const { root, server } = record.context.tree.settings;
  if (
    !server ||
    root !== undefined ||
    !ALSO_PLAIN_TEXT.test(filename) ||
    translation.handler ||
    record.options & OPTION.execcgi
  )
    return false;
  const isAliased = record.all(ALIASES).some(({ value }) => value.handler && isWithin(value.base.root, filename));
  return !isAliased && !mentionsHandler(record, filename);
}

function fileOf(record: RequestRecord, mapped: MappedOnDisk): FileResource {
  const { tree } = record.context;
  const { entry } = mapped;
  const known = resources.get(entry);
  const [path, bounds] = [urlPathOfFile(record, mapped), boundsOf(record, mapped)];
  const isNoScript = isKnownAsNoScript(record, mapped) || undefined;
  if (known?.path === path && known.isNoScript === isNoScript && areSame(known.bounds, bounds)) return known;
  const resource = {
    kind: 'file' as const,
    file: entry.path,
    path: detached(path),
    bounds,
    isNoScript,
    stats: entry.stats,
  };
  const bytes = RESOURCE_BYTES + 2 * bytesOf(entry.path) + (tree.settings.server ? BOUNDS_BYTES : 0);
  // Several URLs may lead to one file. The entry keeps the first one's Resource, and each other decision its own.
  if (known) record.context.headerBytes += bytes;
  else tree.disk.addBytes(entry, bytes);
  if (!known) resources.set(entry, resource);
  return resource;
}
