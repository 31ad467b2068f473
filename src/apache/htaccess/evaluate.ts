import { bytesOf } from '../../text/cache.js';
import type { Resource, TreeDecision } from '../contract.js';
import { isWithin } from './disk/confinement.js';
import type { Entry } from './disk/entry.js';
import { isComplete, missingTargetsOf } from './directory-index.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { listingOf } from './listing.js';
import { OPTION } from '../options.js';
import { follow } from './process-request.js';
import { followVariant, followVariants } from './path-variants.js';
import { findPlace, findTop, namesIn, urlPathOf } from './directory-walk.js';
import { presentationOf } from '../response/response-directives.js';
import { processorOf } from '../response/types.js';
import { readInternalPath } from '../rewrite/urls.js';
import { RequestRecord, type Address, type EarlyResult } from '../request-record.js';

const NOWHERE: readonly string[] = [];
const READS = /^(GET|HEAD)$/;
/** These take path info unless `AcceptPathInfo` says otherwise. */
const SCRIPTS = /\.(php|cgi|pl)$/;

/** Throws a Fault where the door must close, and Pending where an answer must be waited for. */
export function evaluateRequest(inquiry: EvaluationContext): TreeDecision {
  const { serving } = inquiry.tree.settings;
  const isServed = serving !== undefined && !inquiry.isVariant;
  const outcome = (inquiry.isVariant ? followVariant : follow)(inquiry, { path: inquiry.path, query: undefined });
  if (!(outcome instanceof RequestRecord)) return halted(outcome);
  const ends = [outcome];
  const end = isServed ? resourceOf(outcome) : refusalBeforeApp(outcome, ends);
  const alsoReached = pathsReached(inquiry, ends, isServed ? undefined : notFoundPage(outcome)?.path);
  if (end && 'because' in end) return { ...halted(end), alsoReached };

  const { personal: restricted, optional, renew, usedBasic } = inquiry;
  const userHeader = outcome.value('casHeader');
  const responseDirectives = isServed && outcome.layers.length > 0 ? presentationOf(outcome) : undefined;
  const { because } = outcome;
  return {
    kind: 'allow',
    because,
    alsoReached,
    resource: end,
    responseDirectives,
    restricted,
    optional,
    renew,
    userHeader,
    usedBasic,
  };
}

const halted = (halt: EarlyResult): TreeDecision => ({ ...halt, alsoReached: NOWHERE });

function pathsReached(
  inquiry: EvaluationContext,
  ends: readonly RequestRecord[],
  document: string | undefined,
): readonly string[] {
  const paths = new Set<string>(document === undefined ? [] : [document]);
  for (const last of ends) {
    for (let visit: RequestRecord | undefined = last; visit; visit = visit.previous) paths.add(visit.path);
    if (last.place.kind === 'file' && inquiry.tree.settings.serving) paths.add(urlPathOf(inquiry, last.place.filename));
  }
  for (const path of missingTargetsOf(inquiry)) paths.add(path);
  paths.delete(inquiry.path);
  return paths.size > 0 ? [...paths].reverse() : NOWHERE;
}

const refusal = (visit: RequestRecord, status: number, text: string): EarlyResult =>
  visit.refuse(status, { file: visit.place.filename, text });

const noIndex = (visit: RequestRecord): EarlyResult =>
  refusal(visit, 403, 'The folder has no index file, and may not be listed.');

/** What does not exist is the app's business, but every path variant must be allowed. Adds their visits to `ends`. */
function refusalBeforeApp(visit: RequestRecord, ends: RequestRecord[]): EarlyResult | undefined {
  if (lacksIndex(visit)) return noIndex(visit);
  for (const outcome of followVariants(visit)) {
    if (!(outcome instanceof RequestRecord)) return outcome;
    if (lacksIndex(outcome)) return noIndex(outcome);
    ends.push(outcome);
  }
  const page = notFoundPage(visit);
  if (!page || !isWithin(visit.inquiry.tree.settings.urlPrefix, page.path)) return undefined;
  const document = follow(visit.inquiry, page, visit);
  if (!(document instanceof RequestRecord)) return document;
  ends.push(document);
  return undefined;
}

/** An Apache behind casgate sends the file of `ErrorDocument 404` unchecked, whoever owns it. */
function notFoundPage(visit: RequestRecord): Address | undefined {
  const stated = mayBeNotFound(visit) ? visit.find('document 404') : undefined;
  if (!stated?.value || !('path' in stated.value)) return undefined;
  const path = readInternalPath(stated.value.path);
  if (!holdsPages(visit, path)) return undefined;
  visit.cite(stated);
  return { path, query: stated.value.query ?? '' };
}

function mayBeNotFound(visit: RequestRecord): boolean {
  const { kind, pathInfo, filename } = visit.place;
  return kind === 'missing' || (pathInfo !== '' && !(visit.value('pathInfo') ?? SCRIPTS.test(filename)));
}

/** In a tree of nothing but .htaccess files every page seems to be missing, though the app has it. */
function holdsPages(visit: RequestRecord, document: string): boolean {
  const { inquiry } = visit;
  if (isComplete(visit) || namesIn(inquiry, findTop(inquiry)).holdsFiles) return true;
  return isWithin(inquiry.tree.settings.urlPrefix, document) && findPlace(inquiry, document).kind === 'file';
}

function lacksIndex(visit: RequestRecord): boolean {
  const isUnlisted = visit.place.kind === 'folder' && visit.find('index') && !(visit.options & OPTION.indexes);
  return Boolean(isUnlisted) && isComplete(visit) && READS.test(visit.method);
}

/** With what ServedRoot keeps for it. */
const RESOURCE_BYTES = 450;
const resources = new WeakMap<Entry, Resource>();

function resourceOf(visit: RequestRecord): Resource | EarlyResult {
  const { inquiry, place } = visit;
  const { kind, entry, pathInfo } = place;
  if (kind === 'file' && (!pathInfo || visit.value('pathInfo'))) {
    const processor = visit.layers.length > 0 ? processorOf(visit) : undefined;
    if (processor)
      return refusal(visit, 403, `Apache would run this file through ${processor}, so its source is not served.`);
    const known = resources.get(entry);
    if (known) return known;
    const resource = { kind, file: entry.path, path: urlPathOf(inquiry, entry.path), stats: entry.stats };
    resources.set(entry, resource);
    inquiry.tree.disk.addBytes(entry, RESOURCE_BYTES + 2 * bytesOf(entry.path));
    return resource;
  }
  const method = inquiry.ask((request) => request.method);
  if (!READS.test(method) && method !== 'POST') return refusal(visit, 405, 'Files can only be read.');
  if (kind !== 'folder' || method === 'POST') return refusal(visit, 404, 'There is no such file.');
  return visit.options & OPTION.indexes ? listingOf(visit) : noIndex(visit);
}
