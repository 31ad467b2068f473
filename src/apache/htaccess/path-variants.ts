import { unescape } from 'node:querystring';
import { holdsStrayByte } from '../../http/latin1-path.js';
import { foldCase, otherDecodingsOfBytes, pathVariantsOf } from '../../http/path-variants.js';
import { FILES_SECTIONS } from '../core-settings.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { RequestRecord, type RequestTarget } from '../request-record.js';
import { DIRECTORY_INDEX, mirrorsContent, negotiableNames, type Outcome } from './directory-index.js';
import { namesIn, urlPathBeside } from './directory-walk.js';
import { followInternalRedirects } from './process-request.js';

/**
 * Evaluates every other path that an app might take the request for, or any path that it was rewritten to. `last` is
 * the final record of the request itself.
 */
export function* followVariants(last: RequestRecord): Generator<Outcome, void> {
  const { context } = last;
  const records = requestsLeadingTo(last);
  const walked = new Set(records.map(keyOf));
  // The loop also reaches the records that it appends.
  for (const record of records) {
    const {
      depth,
      target: { query },
      previous,
    } = record;
    const paths = otherPaths(record).filter((path) => !walked.has(keyOf({ depth, target: { path, query } })));
    for (const variant of [...paths.map((path) => ({ path })), ...otherFileSections(record)]) {
      const outcome = followVariant(context, { ...variant, query }, previous);
      yield outcome;
      if (!(outcome instanceof RequestRecord)) return;
      for (const next of requestsLeadingTo(outcome)) {
        if (!walked.has(keyOf(next))) records.push(next);
        walked.add(keyOf(next));
      }
    }
  }
}

/** Sites redirect to add or drop a slash at the end. That must not send the client to a path that it never asked for. */
export function followVariant(context: EvaluationContext, target: RequestTarget, previous?: RequestRecord): Outcome {
  context.isVariant = true;
  const outcome = followInternalRedirects(context, target, previous);
  if (outcome instanceof RequestRecord || outcome.kind !== 'redirect') return outcome;
  const path = target.path.endsWith('/') ? target.path.slice(0, -1) : `${target.path}/`;
  const location = unescape(outcome.location.replace(/^https?:\/\/[^/]*|[?#].*/g, ''));
  const isForSlash = location === path && path.length > context.tree.settings.urlPrefix.length;
  return isForSlash ? followInternalRedirects(context, { ...target, path }, previous) : outcome;
}

/** Rules can tell the target of a rewrite from a request for the same path. */
const keyOf = ({ depth, target: { path, query } }: Pick<RequestRecord, 'depth' | 'target'>): string =>
  JSON.stringify([depth, path, query]);

function requestsLeadingTo(last: RequestRecord): RequestRecord[] {
  const records: RequestRecord[] = [];
  for (let record: RequestRecord | undefined = last; record; record = record.previous) {
    if (record.role === 'request') records.unshift(record);
  }
  return records;
}

/** A name that is on disk as it was written is not tried in other letter cases. */
function otherPaths(record: RequestRecord): string[] {
  const { context, mapped } = record;
  const { path } = record.target;
  const { urlPrefix } = context.tree.settings;
  const rest = path.slice(urlPrefix.length);
  // `decide` supplies the decodings of the client's own path.
  const decodings = record.previous && holdsStrayByte(rest) ? otherDecodingsOfBytes(rest) : [];
  const variants = [...pathVariantsOf(rest).slice(1), ...decodings].map((variant) => urlPrefix + variant);
  if (mapped.kind !== 'missing') return variants;
  const { folder, folderEntry, filename } = mapped;
  const written = filename.slice(folder.length);
  const stem = `${foldCase(written)}.`;
  const spellings = [
    ...namesIn(context, folderEntry).spellingsOf(written),
    // With MultiViews, `/PAGE` may stand for `page.html`.
    ...negotiableNames(record, mapped).filter(
      (name) => !name.startsWith(`${written}.`) && foldCase(name).startsWith(stem),
    ),
  ];
  return [...variants, ...spellings.map((name) => urlPathBeside(context, path, mapped, name))];
}

/**
 * Where the tree lacks the file, the app may take its name in any letter case. Where the tree lacks the app's folders
 * too, any later segment, or an index file, may be the file's name. This gives each other set of `<Files>` sections that would then apply.
 */
function otherFileSections(record: RequestRecord): Omit<RequestTarget, 'query'>[] {
  const { context, mapped } = record;
  const { path } = record.target;
  if (mapped.kind !== 'missing') return [];
  const sections = record.all(FILES_SECTIONS, mapped.layers);
  if (sections.length === 0) return [];
  const first = mapped.filename.slice(mapped.folder.length);
  const indexNames = path.endsWith('/') ? (record.value(DIRECTORY_INDEX) ?? ['index.html', 'index.php']) : [];
  const later = mirrorsContent(record, mapped) ? [] : [...mapped.pathInfo.split('/').filter(Boolean), ...indexNames];
  const matching = (name: string, isFolded: boolean): typeof sections =>
    sections.filter(({ value: { pattern, folded = pattern }, layer, at }) => {
      context.enterLine(layer, at);
      return (isFolded ? folded : pattern).match(name, context.budget);
    });

  const indexes = new Map(sections.map((section, index) => [section, index]));
  const variants = new Map<string, typeof sections>();
  for (const name of new Set([first, ...later])) {
    for (const files of [matching(name, false), matching(foldCase(name), true)]) {
      variants.set(files.map((section) => indexes.get(section)).join(), files);
    }
  }
  // The first set is the one that the record itself had.
  return [...variants.values()].slice(1).flatMap((files) => (files.length > 0 ? { path, files } : []));
}
