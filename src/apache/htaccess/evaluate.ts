import { bytesOf } from '../../text/cache.js';
import { CAS_AUTHN_HEADER } from '../authz/settings.js';
import { withCacheScope } from '../caching/cache-scope.js';
import type { Resource, HtaccessDecision } from '../contract.js';
import { ERROR_DOCUMENTS } from '../core-settings.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { OPTION } from '../options.js';
import { RequestRecord, type EarlyResult, type RequestTarget } from '../request-record.js';
import { responseDirectivesOf } from '../response/response-directives.js';
import { processorOf } from '../response/types.js';
import { includesFilterOf } from '../response/x-bit-hack.js';
import { readInternalPath } from '../rewrite/urls.js';
import { ACCEPT_PATH_INFO, DIRECTORY_INDEX, mirrorsContent, missingTargetsOf } from './directory-index.js';
import { directoryWalk, findRoot, namesIn, urlPathOf } from './directory-walk.js';
import { isWithin } from './disk/confinement.js';
import type { Entry } from './disk/entry.js';
import { listingOf } from './listing.js';
import { followVariant, followVariants } from './path-variants.js';
import { followInternalRedirects } from './process-request.js';

const NO_PATHS: readonly string[] = [];
const READ_METHODS = /^(GET|HEAD)$/;
/** These take path info unless `AcceptPathInfo` says otherwise. */
const SCRIPTS = /\.(php|cgi|pl)$/;

/** Decides a request. Throws an EngineError where it must be denied, and Suspended where it must wait for a look-up. */
export function evaluateRequest(context: EvaluationContext): HtaccessDecision {
  const { serving } = context.tree.settings;
  const isServed = serving !== undefined && !context.isVariant;
  const outcome = (context.isVariant ? followVariant : followInternalRedirects)(context, {
    path: context.path,
    query: undefined,
  });
  if (!(outcome instanceof RequestRecord)) return toDecision(outcome);
  const finalRecords = [outcome];
  const resourceOrDenial = isServed ? runHandler(outcome) : checkProxiedRequest(outcome, finalRecords);
  const mappedPaths = pathsReached(context, finalRecords, isServed ? undefined : notFoundPage(outcome)?.path);
  if (resourceOrDenial && 'because' in resourceOrDenial) return { ...toDecision(resourceOrDenial), mappedPaths };

  const { variesByVisitor: restricted, optional, renew, usedBasic } = context;
  const userHeader = outcome.value(CAS_AUTHN_HEADER);
  const responseDirectives = isServed && outcome.layers.length > 0 ? responseDirectivesOf(outcome) : undefined;
  const { because } = outcome;
  const allowed: HtaccessDecision = {
    kind: 'allow',
    because,
    mappedPaths,
    resource: resourceOrDenial,
    responseDirectives,
    restricted,
    optional,
    renew,
    userHeader,
    usedBasic,
  };
  return withCacheScope(outcome, allowed, evaluateRequest);
}

const toDecision = (result: EarlyResult): HtaccessDecision => ({ ...result, mappedPaths: NO_PATHS });

function pathsReached(
  context: EvaluationContext,
  finalRecords: readonly RequestRecord[],
  document: string | undefined,
): readonly string[] {
  const paths = new Set<string>(document === undefined ? [] : [document]);
  for (const last of finalRecords) {
    for (let record: RequestRecord | undefined = last; record; record = record.previous) paths.add(record.path);
    if (last.mapped.kind === 'file' && context.tree.settings.serving)
      paths.add(urlPathOf(context, last.mapped.filename));
  }
  for (const path of missingTargetsOf(context)) paths.add(path);
  paths.delete(context.path);
  return paths.size > 0 ? [...paths].reverse() : NO_PATHS;
}

const refusal = (record: RequestRecord, status: number, text: string): EarlyResult =>
  record.refuse(status, { file: record.mapped.filename, text });

const noIndex = (record: RequestRecord): EarlyResult =>
  refusal(record, 403, 'The folder has no index file, and may not be listed.');

/** A missing file is left to the app, but every path variant must be allowed. Adds their records to `finalRecords`. */
function checkProxiedRequest(record: RequestRecord, finalRecords: RequestRecord[]): EarlyResult | undefined {
  if (lacksIndex(record)) return noIndex(record);
  for (const outcome of followVariants(record)) {
    if (!(outcome instanceof RequestRecord)) return outcome;
    if (lacksIndex(outcome)) return noIndex(outcome);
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
function notFoundPage(record: RequestRecord): RequestTarget | undefined {
  const configured = mayBeNotFound(record) ? record.findIn(ERROR_DOCUMENTS, 404) : undefined;
  if (!configured?.value || !('path' in configured.value)) return undefined;
  const path = readInternalPath(configured.value.path);
  if (!holdsPages(record, path)) return undefined;
  record.cite(configured);
  return { path, query: configured.value.query ?? '' };
}

function mayBeNotFound(record: RequestRecord): boolean {
  const { kind, pathInfo, filename } = record.mapped;
  return kind === 'missing' || (pathInfo !== '' && !(record.value(ACCEPT_PATH_INFO) ?? SCRIPTS.test(filename)));
}

/** In a tree of nothing but .htaccess files every page seems to be missing, though the app has it. */
function holdsPages(record: RequestRecord, document: string): boolean {
  const { context } = record;
  if (mirrorsContent(record) || namesIn(context, findRoot(context)).holdsFiles) return true;
  return isWithin(context.tree.settings.urlPrefix, document) && directoryWalk(context, document).kind === 'file';
}

function lacksIndex(record: RequestRecord): boolean {
  const isUnlisted =
    record.mapped.kind === 'folder' && record.find(DIRECTORY_INDEX) && !(record.options & OPTION.indexes);
  return Boolean(isUnlisted) && mirrorsContent(record) && READ_METHODS.test(record.method);
}

/** The memory of a Resource, including what ServedRoot keeps for it. */
const RESOURCE_BYTES = 450;
const resources = new WeakMap<Entry, Resource>();

/** The handler phase of a served tree: chooses the file or listing to send. */
function runHandler(record: RequestRecord): Resource | EarlyResult {
  const { context, mapped } = record;
  const { kind, entry, pathInfo } = mapped;
  if (kind === 'file' && (!pathInfo || record.value(ACCEPT_PATH_INFO))) {
    const processor = record.layers.length > 0 ? (processorOf(record) ?? includesFilterOf(record)) : undefined;
    if (processor)
      return refusal(record, 403, `Apache would run this file through ${processor}, so its source is not served.`);
    const known = resources.get(entry);
    if (known) return known;
    const resource = { kind, file: entry.path, path: urlPathOf(context, entry.path), stats: entry.stats };
    resources.set(entry, resource);
    context.tree.disk.addBytes(entry, RESOURCE_BYTES + 2 * bytesOf(entry.path));
    return resource;
  }
  const method = context.select((request) => request.method);
  if (!READ_METHODS.test(method) && method !== 'POST') return refusal(record, 405, 'Files can only be read.');
  if (kind !== 'folder' || method === 'POST') return refusal(record, 404, 'There is no such file.');
  return record.options & OPTION.indexes ? listingOf(record) : noIndex(record);
}
