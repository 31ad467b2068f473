import { foldCase, readingsOf } from '../readings.js';
import { isComplete, type Outcome } from './folders.js';
import { follow } from './passes.js';
import { namesIn, urlPathOf } from './place.js';
import { Visit, type Address } from './visit.js';

/**
 * Walks every other path that an app might take the request for, or any path that it was rewritten to.
 * `last` is the visit that ended the request's own walk.
 */
export function* followVariants(last: Visit): Generator<Outcome, void> {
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
      inquiry.isVariant = true;
      const outcome = follow(inquiry, { ...variant, query }, previous);
      yield outcome;
      if (!(outcome instanceof Visit)) return;
      for (const next of requestsLeadingTo(outcome)) {
        if (!walked.has(keyOf(next))) visits.push(next);
        walked.add(keyOf(next));
      }
    }
  }
}

/** Rules can tell the target of a rewrite from a request for the same path. */
const keyOf = ({ depth, address: { path, query } }: Pick<Visit, 'depth' | 'address'>): string =>
  JSON.stringify([depth, path, query]);

function requestsLeadingTo(last: Visit): Visit[] {
  const visits: Visit[] = [];
  for (let visit: Visit | undefined = last; visit; visit = visit.previous) {
    if (visit.role === 'request') visits.unshift(visit);
  }
  return visits;
}

/** A name that is on disk as it was written is not tried in other letter cases. */
function otherPaths({ inquiry, path, place }: Visit): string[] {
  const { urlPrefix } = inquiry.workplace.settings;
  const trimmed = readingsOf(path.slice(urlPrefix.length))
    .slice(1)
    // Sites redirect to add a slash at the end, and a variant must not set that off.
    .map((variant) => urlPrefix + (path.endsWith('/') ? variant.replace(/\/?$/, '/') : variant));
  if (place.kind !== 'missing') return trimmed;
  const { folder, folderEntry, filename, pathInfo } = place;
  const spellings = namesIn(inquiry, folderEntry).otherSpellings(filename.slice(folder.length));
  return [...trimmed, ...spellings.map((name) => urlPathOf(inquiry, folder + name + pathInfo))];
}

/**
 * Where the tree lacks the file, the app may take its name in any letter case. Where the tree lacks the app's folders
 * too, any later segment may be the file's name. This gives each other set of `<Files>` sections that would then apply.
 */
function otherFileSections(visit: Visit): Omit<Address, 'query'>[] {
  const { inquiry, place, path } = visit;
  const sections = place.kind === 'missing' ? visit.all('files', place.layers) : [];
  if (sections.length === 0) return [];
  const first = place.filename.slice(place.folder.length);
  const later = isComplete(visit) ? [] : place.pathInfo.split('/').filter(Boolean);
  const matching = (name: string, isFolded: boolean): typeof sections =>
    sections.filter(({ value: { pattern, folded = pattern }, layer, at }) => {
      inquiry.reach(layer, at);
      return (isFolded ? folded : pattern).match(name, inquiry.budget);
    });

  const variants = new Map<string, typeof sections>();
  for (const name of new Set([first, ...later])) {
    for (const files of [matching(name, false), matching(foldCase(name), true)]) {
      variants.set(files.map((section) => sections.indexOf(section)).join(), files);
    }
  }
  // The first set is the one that the visit itself had.
  return [...variants.values()].slice(1).flatMap((files) => (files.length > 0 ? { path, files } : []));
}
