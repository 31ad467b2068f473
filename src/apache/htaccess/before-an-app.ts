// In front of an app, casgate does not choose what is served. So it authorises all that the app might choose.
import { noIndex, READ_METHODS } from '../handler/run-handler.js';
import type { MappedOnDisk } from '../mapped-path.js';
import { OPTION } from '../options.js';
import { ERROR_DOCUMENTS, RequestRecord, type EarlyResult, type RequestTarget } from '../request-record.js';
import { readInternalPath } from '../rewrite/urls.js';
import { ACCEPT_PATH_INFO, DIRECTORY_INDEX, mirrorsContent } from './directory-index.js';
import { directoryWalk, findRoot, namesIn } from './directory-walk.js';
import { isWithin } from './disk/confinement.js';
import { followVariants } from './path-variants.js';
import { followInternalRedirects } from './process-request.js';

/** These take path info unless `AcceptPathInfo` says otherwise. */
const SCRIPTS = /\.(php|cgi|pl)$/;

/** A missing file is left to the app, but every path variant must be allowed. Adds their records to `finalRecords`. */
export function checkRequestToApp(record: RequestRecord, finalRecords: RequestRecord[]): EarlyResult | undefined {
  if (lacksIndex(record)) return noIndex(record);
  for (const outcome of followVariants(record)) {
    if (!(outcome instanceof RequestRecord)) return outcome;
    if (lacksIndex(outcome)) return noIndex(outcome);
    // The app may take the path for one that it was never to be sent.
    if (record.isProxied && outcome.excludedFromProxy) return record.refuse(404, outcome.excludedFromProxy);
    finalRecords.push(outcome);
  }
  const page = notFoundPage(record);
  if (!page || !isWithin(record.context.tree.settings.urlPrefix, page.path)) return undefined;
  const document = followInternalRedirects(record.context, page, record);
  if (!(document instanceof RequestRecord)) return document;
  finalRecords.push(document);
  return undefined;
}

/** An Apache upstream would serve its `ErrorDocument 404` with no check by casgate, so that path is authorised now. */
export function notFoundPage(record: RequestRecord): RequestTarget | undefined {
  const { mapped } = record;
  if (!mapped.translation || record.isProxied || !mayBeNotFound(record)) return undefined;
  const configured = record.findIn(ERROR_DOCUMENTS, 404);
  const document = configured?.value?.(record);
  if (!configured || !document || !('path' in document)) return undefined;
  const path = readInternalPath(document.path);
  if (!holdsPages(record, mapped, path)) return undefined;
  record.cite(configured);
  return { path, query: document.query ?? '' };
}

function mayBeNotFound(record: RequestRecord): boolean {
  const { kind, pathInfo, filename } = record.mapped;
  return kind === 'missing' || (pathInfo !== '' && !(record.value(ACCEPT_PATH_INFO) ?? SCRIPTS.test(filename)));
}

/** In a tree of nothing but .htaccess files every page seems to be missing, though the app has it. */
function holdsPages(record: RequestRecord, mapped: MappedOnDisk, document: string): boolean {
  const { context } = record;
  const { base, settings } = context.tree;
  if (!base || mirrorsContent(record, mapped) || namesIn(context, findRoot(context, base)).holdsFiles) return true;
  const filename = base.root + document.slice(settings.urlPrefix.length);
  return (
    isWithin(settings.urlPrefix, document) && directoryWalk(context, { kind: 'file', filename, base }).kind === 'file'
  );
}

function lacksIndex(record: RequestRecord): boolean {
  const { mapped } = record;
  if (mapped.kind !== 'folder' || record.isProxied || record.options & OPTION.indexes) return false;
  return (
    record.find(DIRECTORY_INDEX) !== undefined && mirrorsContent(record, mapped) && READ_METHODS.test(record.method)
  );
}
