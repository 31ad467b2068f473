import { fail, Fault } from '../fault.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { OPTION } from '../options.js';
import { namesIn, tryListing, urlPathOf } from './directory-walk.js';
import { wildcard } from '../pcre/pattern.js';
import { handlerOf } from '../response/types.js';
import { NAMED_STATUSES } from '../rewrite/rules.js';
import { escapeUrlPart, internalPath, redirectTo } from '../rewrite/urls.js';
import { setting, unless, type Directives } from '../section.js';
import { keyword, listedWords, oneWord, onOrOff, takeWords } from '../syntax/words.js';
import { RequestRecord, type Address, type EarlyResult } from '../request-record.js';

/** A visit that has come through the rules, or where it was stopped. */
export type Outcome = RequestRecord | EarlyResult;
export type Start = (address: Address, role: RequestRecord['role'], previous: RequestRecord) => Outcome;

const MAX_INDEXES = 64;
/** What Debian's Apache tries after index.html, and so what an app behind casgate may well do. */
const USUAL_INDEXES = ['index.cgi', 'index.pl', 'index.php', 'index.xhtml', 'index.htm'];

export const folderDirectives: Directives = {
  DirectoryIndex: setting('index', (args, { section }) => {
    const names = /^disabled$/i.test(args) ? [] : [...(section.get('index')?.value ?? []), ...listedWords(args)];
    return names.length <= MAX_INDEXES ? names : fail(`DirectoryIndex names more than ${MAX_INDEXES} files.`);
  }),
  DirectoryIndexRedirect: setting('indexRedirect', (args) => {
    const word = oneWord(args);
    if (/^3\d\d$/.test(word)) return Number(word);
    const name = keyword(word, ['on', 'off', ...NAMED_STATUSES.keys()]);
    return name === 'on' ? 302 : NAMED_STATUSES.get(name);
  }),
  DirectorySlash: setting('slash', onOrOff),
  FallbackResource: setting('fallback', (args) => unless('disabled', oneWord(args))),
  AcceptPathInfo: setting('pathInfo', (args) => keyword(oneWord(args), ['on', 'off', 'default']) === 'on'),
  IndexIgnoreReset: setting('resetHidden', onOrOff),
  IndexIgnore(args, reader) {
    for (const glob of takeWords(args, 1, Infinity))
      reader.section.add('hidden', reader.hold(wildcard(glob.replace(/^.*\//, ''))), reader.cursor.at);
  },
};

/** Whether the tree shows what is really there. In front of an app it may hold nothing but .htaccess files. */
export const isComplete = ({ inquiry, place }: RequestRecord): boolean =>
  inquiry.tree.settings.serving !== undefined || namesIn(inquiry, place.folderEntry).holdsFiles;

/** A variant gets no redirect, since the client did not ask for that path. */
function getsSlashRedirect(visit: RequestRecord): boolean {
  const { inquiry, place } = visit;
  if (visit.value('slash') === false || inquiry.isVariant) return false;
  if (inquiry.tree.settings.serving) return true;
  const names = tryListing(inquiry, place.folderEntry);
  return !(names instanceof Fault) && names.holdsFiles;
}

const missingTargets = new WeakMap<EvaluationContext, Set<string>>();

/** The fallbacks and index files that were not in the tree. An Apache behind casgate may map their URLs elsewhere. */
export const missingTargetsOf = (inquiry: EvaluationContext): Iterable<string> => missingTargets.get(inquiry) ?? [];

function lookUp(visit: RequestRecord, name: string, role: RequestRecord['role'], start: Start): Outcome {
  const [, target = '', query = visit.query] = /^([^?]*)(?:\?(.*))?$/s.exec(name) ?? [];
  const folder = target.startsWith('/') ? '' : escapeUrlPart(visit.path.slice(0, visit.path.lastIndexOf('/') + 1));
  const path = internalPath(visit, folder + target);
  const outcome = start({ path, query }, role, visit);
  const { inquiry } = visit;
  // Apache passes over a denied index name, so a rule for `*.php` must not deny each folder that lacks index.php.
  const isIndexName = role === 'index' && !target.includes('/');
  if (outcome instanceof RequestRecord && !isFile(outcome) && !isIndexName && !inquiry.tree.settings.serving)
    missingTargets.set(inquiry, (missingTargets.get(inquiry) ?? new Set<string>()).add(path));
  return outcome;
}

const isFile = (outcome: Outcome): outcome is RequestRecord =>
  outcome instanceof RequestRecord && outcome.place.kind === 'file';

/** mod_dir: the trailing slash, index files and fallbacks. */
export function resolveFolders(visit: RequestRecord, start: Start): Outcome {
  if (visit.place.kind === 'missing' && !visit.rewrittenTo) return fallBack(visit, start);
  if (visit.place.kind !== 'folder') return visit;
  if (visit.path.endsWith('/')) return visit.rewrittenTo ? visit : findIndex(visit, start);
  if (getsSlashRedirect(visit)) {
    const because = { file: visit.place.filename, text: 'The address of a folder ends in a slash.' };
    return redirectTo(visit, 301, `${escapeUrlPart(visit.path)}/`, visit.queryString, because);
  }
  // The app may answer for the folder without the slash, and no redirect must fight with one of its own.
  const { tree: workplace, isVariant } = visit.inquiry;
  if (workplace.settings.serving && !isVariant) return visit;
  // Only once, since a rule that drops the slash may rely on [END] or REDIRECT_STATUS to end the loop.
  visit.rewrittenTo ??= { path: `${visit.path}/`, query: visit.query, isNewRequest: !followsNewRequest(visit) };
  return visit;
}

const followsNewRequest = (visit: RequestRecord | undefined): boolean =>
  visit !== undefined && (visit.address.isNewRequest === true || followsNewRequest(visit.previous));

function findIndex(visit: RequestRecord, start: Start): Outcome {
  const { serving } = visit.inquiry.tree.settings;
  const stated = visit.find('index');
  if (stated) visit.cite(stated);
  const outcome = firstIndex(visit, stated?.value ?? serving?.index ?? ['index.html'], start);
  if (outcome !== visit || stated || serving) return outcome;
  const present = namesIn(visit.inquiry, visit.place.entry);
  return firstIndex(
    visit,
    present.holdsFiles ? USUAL_INDEXES.filter((name) => present.has(name)) : ['index.php'],
    start,
  );
}

function firstIndex(visit: RequestRecord, names: readonly string[], start: Start): Outcome {
  let refusal: EarlyResult | undefined;
  for (const name of names) {
    const outcome = lookUp(visit, name, 'index', start);
    if (isFile(outcome)) {
      const redirect = visit.find('indexRedirect');
      return redirect?.value
        ? redirectTo(visit, redirect.value, escapeUrlPart(outcome.path), '', visit.cite(redirect))
        : outcome;
    }
    if (outcome instanceof RequestRecord) continue;
    if (outcome.kind === 'redirect' || outcome.kind === 'sign-in') return outcome;
    if (outcome.kind !== 'refuse' || outcome.status !== 404) refusal = outcome;
  }
  return refusal ?? visit;
}

/** With MultiViews, `/page` stands for `page.html`. */
function variantOf(visit: RequestRecord): string | undefined {
  const stem = `${visit.place.filename.slice(visit.place.folder.length)}.`;
  return negotiableNames(visit)
    .filter((name) => name.startsWith(stem))
    .sort()[0];
}

export function negotiableNames({ inquiry, place }: RequestRecord): string[] {
  if (!(place.options & OPTION.multiviews)) return [];
  const names = namesIn(inquiry, place.folderEntry);
  inquiry.budget.spend(names.count * 4);
  return names.all();
}

function fallBack(visit: RequestRecord, start: Start): Outcome {
  if (visit.role === 'fallback') return visit;
  const { serving, urlPrefix } = visit.inquiry.tree.settings;
  const { inquiry, place } = visit;
  const variant = variantOf(visit);
  const stated = visit.find('fallback');
  const usual = visit.role === 'request' && serving?.fallback ? escapeUrlPart(urlPrefix + serving.fallback) : undefined;
  const name = variant
    ? escapeUrlPart(urlPathOf(inquiry, place.folder) + variant + place.pathInfo)
    : stated
      ? stated.value
      : usual;
  if (!name || (!variant && handlerOf(visit))) return visit;
  if (stated && !variant) visit.cite(stated);
  const outcome = lookUp(visit, name, 'fallback', start);
  return outcome instanceof RequestRecord && !isFile(outcome) ? visit : outcome;
}
