import { unescape } from 'node:querystring';
import { foldCase, pathVariantsOf } from '../../http/path-variants.js';
import { isComplete, negotiableNames, type Outcome } from './directory-index.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { follow } from './process-request.js';
import { namesIn, urlPathOf } from './directory-walk.js';
import { RequestRecord, type Address } from '../request-record.js';

/**
 * Walks every other path that an app might take the request for, or any path that it was rewritten to.
 * `last` is the visit that ended the request's own walk.
 */
export function* followVariants(last: RequestRecord): Generator<Outcome, void> {
  const { inquiry } = last;
  const visits = requestsLeadingTo(last);
  const walked = new Set(visits.map(keyOf));
  // Visits that are added meanwhile get their turn too.
  for (const visit of visits) {
    const {
      depth,
      address: { query },
      previous,
    } = visit;
    const paths = otherPaths(visit).filter((path) => !walked.has(keyOf({ depth, address: { path, query } })));
    for (const variant of [...paths.map((path) => ({ path })), ...otherFileSections(visit)]) {
      const outcome = followVariant(inquiry, { ...variant, query }, previous);
      yield outcome;
      if (!(outcome instanceof RequestRecord)) return;
      for (const next of requestsLeadingTo(outcome)) {
        if (!walked.has(keyOf(next))) visits.push(next);
        walked.add(keyOf(next));
      }
    }
  }
}

/** Sites redirect to add or drop a slash at the end. That must not send the client to a path that it never asked for. */
export function followVariant(inquiry: EvaluationContext, address: Address, previous?: RequestRecord): Outcome {
  inquiry.isVariant = true;
  const outcome = follow(inquiry, address, previous);
  if (outcome instanceof RequestRecord || outcome.kind !== 'redirect') return outcome;
  const path = address.path.endsWith('/') ? address.path.slice(0, -1) : `${address.path}/`;
  const target = unescape(outcome.location.replace(/^https?:\/\/[^/]*|[?#].*/g, ''));
  const isForSlash = target === path && path.length > inquiry.tree.settings.urlPrefix.length;
  return isForSlash ? follow(inquiry, { ...address, path }, previous) : outcome;
}

/** Rules can tell the target of a rewrite from a request for the same path. */
const keyOf = ({ depth, address: { path, query } }: Pick<RequestRecord, 'depth' | 'address'>): string =>
  JSON.stringify([depth, path, query]);

function requestsLeadingTo(last: RequestRecord): RequestRecord[] {
  const visits: RequestRecord[] = [];
  for (let visit: RequestRecord | undefined = last; visit; visit = visit.previous) {
    if (visit.role === 'request') visits.unshift(visit);
  }
  return visits;
}

/** A name that is on disk as it was written is not tried in other letter cases. */
function otherPaths(visit: RequestRecord): string[] {
  const { inquiry, path, place } = visit;
  const { urlPrefix } = inquiry.tree.settings;
  const trimmed = pathVariantsOf(path.slice(urlPrefix.length))
    .slice(1)
    .map((variant) => urlPrefix + variant);
  if (place.kind !== 'missing') return trimmed;
  const { folder, folderEntry, filename, pathInfo } = place;
  const written = filename.slice(folder.length);
  const stem = `${foldCase(written)}.`;
  const spellings = [
    ...namesIn(inquiry, folderEntry).spellingsOf(written),
    // With MultiViews, `/PAGE` may stand for `page.html`.
    ...negotiableNames(visit).filter((name) => !name.startsWith(`${written}.`) && foldCase(name).startsWith(stem)),
  ];
  return [...trimmed, ...spellings.map((name) => urlPathOf(inquiry, folder + name + pathInfo))];
}

/**
 * Where the tree lacks the file, the app may take its name in any letter case. Where the tree lacks the app's folders
 * too, any later segment, or an index file, may be the file's name. This gives each other set of `<Files>` sections that would then apply.
 */
function otherFileSections(visit: RequestRecord): Omit<Address, 'query'>[] {
  const { inquiry, place, path } = visit;
  const sections = place.kind === 'missing' ? visit.all('files', place.layers) : [];
  if (sections.length === 0) return [];
  const first = place.filename.slice(place.folder.length);
  const indexNames = path.endsWith('/') ? (visit.value('index') ?? ['index.html', 'index.php']) : [];
  const later = isComplete(visit) ? [] : [...place.pathInfo.split('/').filter(Boolean), ...indexNames];
  const matching = (name: string, isFolded: boolean): typeof sections =>
    sections.filter(({ value: { pattern, folded = pattern }, layer, at }) => {
      inquiry.reach(layer, at);
      return (isFolded ? folded : pattern).match(name, inquiry.budget);
    });

  const indexes = new Map(sections.map((section, index) => [section, index]));
  const variants = new Map<string, typeof sections>();
  for (const name of new Set([first, ...later])) {
    for (const files of [matching(name, false), matching(foldCase(name), true)]) {
      variants.set(files.map((section) => indexes.get(section)).join(), files);
    }
  }
  // The first set is the one that the visit itself had.
  return [...variants.values()].slice(1).flatMap((files) => (files.length > 0 ? { path, files } : []));
}
