import { setting, type Directives } from '../directive-scope.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { fail, EngineError } from '../errors.js';
import { namedHandler } from '../handler/choose-handler.js';
import type { MappedOnDisk } from '../mapped-path.js';
import { OPTION } from '../options.js';
import { wildcard, type Pattern } from '../pcre/pattern.js';
import { RequestRecord, type EarlyResult, type RequestTarget } from '../request-record.js';
import { NAMED_STATUSES } from '../rewrite/rules.js';
import { escapeLocationPart, escapeUrlPart, internalPath, redirectTo } from '../rewrite/urls.js';
import { ListSetting, Setting } from '../section.js';
import { keyword, listedWords, oneWord, onOrOff, takeWords, unlessKeyword } from '../syntax/words.js';
import { namesIn, tryListing, urlPathBeside } from './directory-walk.js';
import { bestVariant } from './negotiation.js';
import { correctSpelling } from './spelling.js';

/** A record that has passed every phase, or the result that stopped it. */
export type Outcome = RequestRecord | EarlyResult;
export type RunSubrequest = (target: RequestTarget, role: RequestRecord['role'], previous: RequestRecord) => Outcome;

export const DIRECTORY_INDEX = new Setting<readonly string[]>();
const DIRECTORY_INDEX_REDIRECT = new Setting<number | undefined>();
const DIRECTORY_SLASH = new Setting<boolean>();
const FALLBACK_RESOURCE = new Setting<string | undefined>();
export const ACCEPT_PATH_INFO = new Setting<boolean | undefined>();
export const INDEX_IGNORE = new ListSetting<Pattern>();
export const INDEX_IGNORE_RESET = new Setting<boolean>();

const MAX_INDEXES = 64;
/** What Debian's Apache tries after index.html, and so what an app behind casgate may well do. */
const USUAL_INDEXES = ['index.cgi', 'index.pl', 'index.php', 'index.xhtml', 'index.htm'];

export const directoryIndexDirectives: Directives = {
  DirectoryIndex: setting(DIRECTORY_INDEX, (args, { section }) => {
    const names = /^disabled$/i.test(args)
      ? []
      : [...(section.get(DIRECTORY_INDEX)?.value ?? []), ...listedWords(args)];
    return names.length <= MAX_INDEXES ? names : fail(`DirectoryIndex names more than ${MAX_INDEXES} files.`);
  }),
  DirectoryIndexRedirect: setting(DIRECTORY_INDEX_REDIRECT, (args) => {
    const word = oneWord(args);
    if (/^3\d\d$/.test(word)) return Number(word);
    const name = keyword(word, ['on', 'off', ...NAMED_STATUSES.keys()]);
    return name === 'on' ? 302 : NAMED_STATUSES.get(name);
  }),
  DirectorySlash: setting(DIRECTORY_SLASH, onOrOff),
  FallbackResource: setting(FALLBACK_RESOURCE, (args) => unlessKeyword('disabled', oneWord(args))),
  AcceptPathInfo: setting(
    ACCEPT_PATH_INFO,
    (args) => ({ on: true, off: false, default: undefined })[keyword(oneWord(args), ['on', 'off', 'default'])],
  ),
  IndexIgnoreReset: setting(INDEX_IGNORE_RESET, onOrOff),
  IndexIgnore(args, scope) {
    for (const glob of takeWords(args, 1, Infinity))
      scope.section.add(INDEX_IGNORE, scope.retain(wildcard(glob.replace(/^.*\//, ''))), scope.cursor.at);
  },
};

/** Whether the tree has the pages themselves. In front of an app it may hold nothing but .htaccess files. */
export const mirrorsContent = ({ context }: RequestRecord, mapped: MappedOnDisk): boolean =>
  isDocumentTree(context) || namesIn(context, mapped.folderEntry).holdsFiles;

/** A `DocumentRoot` is the real one, also where an Apache behind casgate serves it. */
const isDocumentTree = ({ tree: { settings } }: EvaluationContext): boolean =>
  settings.serving !== undefined || settings.root === undefined;

/** A variant gets no redirect, since the client did not ask for that path. */
function getsSlashRedirect(record: RequestRecord, mapped: MappedOnDisk): boolean {
  const { context } = record;
  if (record.value(DIRECTORY_SLASH) === false || context.isVariant) return false;
  if (isDocumentTree(context)) return true;
  const names = tryListing(context, mapped.folderEntry);
  return !(names instanceof EngineError) && names.holdsFiles;
}

const missingTargets = new WeakMap<EvaluationContext, Set<string>>();

/** The fallbacks and index files that were not in the tree. An Apache behind casgate may map their URLs elsewhere. */
export const missingTargetsOf = (context: EvaluationContext): Iterable<string> => missingTargets.get(context) ?? [];

function lookUpSubrequest(
  record: RequestRecord,
  name: string,
  role: RequestRecord['role'],
  runSubrequest: RunSubrequest,
): Outcome {
  const [, target = '', query = record.query] = /^([^?]*)(?:\?(.*))?$/s.exec(name) ?? [];
  const folder = target.startsWith('/') ? '' : escapeUrlPart(record.path.slice(0, record.path.lastIndexOf('/') + 1));
  const path = internalPath(record, folder + target);
  const outcome = runSubrequest({ path, query }, role, record);
  const { context } = record;
  // Apache skips a denied index name, so a rule for `*.php` must not deny each folder that lacks index.php.
  const isIndexName = role === 'index' && !target.includes('/');
  if (outcome instanceof RequestRecord && !isFile(outcome) && !isIndexName && !context.tree.settings.serving)
    missingTargets.set(context, (missingTargets.get(context) ?? new Set<string>()).add(path));
  return outcome;
}

const isFile = (outcome: Outcome): outcome is RequestRecord =>
  outcome instanceof RequestRecord && (outcome.mapped.kind === 'file' || outcome.isProxied);

/** mod_dir: the trailing slash, index files and fallbacks. */
export function fixupDirectory(record: RequestRecord, runSubrequest: RunSubrequest): Outcome {
  const { mapped } = record;
  if (mapped.kind === 'missing' && !record.rewrittenTo) {
    const outcome = fallBack(record, mapped, runSubrequest);
    const mayOpen = (path: string): boolean => {
      const found = runSubrequest({ path, query: record.query }, 'fallback', record);
      return found instanceof RequestRecord || found.kind === 'redirect';
    };
    return (outcome === record && correctSpelling(record, mapped, mayOpen)) || outcome;
  }
  if (mapped.kind !== 'folder') return record;
  if (record.path.endsWith('/')) return record.rewrittenTo ? record : findIndex(record, mapped, runSubrequest);
  if (getsSlashRedirect(record, mapped)) {
    const because = { file: record.mapped.filename, text: 'The address of a folder ends in a slash.' };
    return redirectTo(record, 301, `${escapeLocationPart(record, record.path)}/`, record.queryString, because);
  }
  // The app may serve the folder without the slash, and a redirect from here could conflict with one of its own.
  const { tree, isVariant } = record.context;
  if (tree.settings.serving && !isVariant) return record;
  // Only once, since a rule that drops the slash may rely on [END] or REDIRECT_STATUS to end the loop.
  record.rewrittenTo ??= { path: `${record.path}/`, query: record.query, isNewRequest: !followsNewRequest(record) };
  return record;
}

const followsNewRequest = (record: RequestRecord | undefined): boolean =>
  record !== undefined && (record.target.isNewRequest === true || followsNewRequest(record.previous));

function findIndex(record: RequestRecord, mapped: MappedOnDisk, runSubrequest: RunSubrequest): Outcome {
  const { serving, userDirs } = record.context.tree.settings;
  const usual = mapped.translation.home && userDirs?.php ? ['index.html', 'index.php'] : serving?.index;
  const configured = record.find(DIRECTORY_INDEX);
  if (configured) record.cite(configured);
  const outcome = firstIndex(record, configured?.value ?? usual ?? ['index.html'], runSubrequest);
  if (outcome !== record || configured || serving) return outcome;
  const present = namesIn(record.context, mapped.entry);
  return firstIndex(
    record,
    present.holdsFiles ? USUAL_INDEXES.filter((name) => present.has(name)) : ['index.php'],
    runSubrequest,
  );
}

function firstIndex(record: RequestRecord, names: readonly string[], runSubrequest: RunSubrequest): Outcome {
  let refusal: EarlyResult | undefined;
  for (const name of names) {
    const outcome = lookUpSubrequest(record, name, 'index', runSubrequest);
    if (isFile(outcome)) {
      const redirect = record.find(DIRECTORY_INDEX_REDIRECT);
      return redirect?.value
        ? redirectTo(record, redirect.value, escapeLocationPart(record, outcome.path), '', record.cite(redirect))
        : outcome;
    }
    if (outcome instanceof RequestRecord) continue;
    if (outcome.kind === 'redirect' || outcome.kind === 'sign-in') return outcome;
    if (outcome.kind !== 'refuse' || outcome.status !== 404) refusal = outcome;
  }
  return refusal ?? record;
}

/** With MultiViews, `/page` stands for `page.html`. */
function negotiatedName(record: RequestRecord, mapped: MappedOnDisk): string | undefined {
  const stem = `${mapped.filename.slice(mapped.folder.length)}.`;
  const names = negotiableNames(record, mapped)
    .filter((name) => name.startsWith(stem))
    .sort();
  const { serving, server } = record.context.tree.settings;
  // Only `directives` say what the server's extensions for languages are.
  return serving && server ? bestVariant(record, mapped, names) : names[0];
}

export function negotiableNames({ context, options }: RequestRecord, mapped: MappedOnDisk): string[] {
  if (!((context.tree.settings.server ? options : mapped.options) & OPTION.multiviews)) return [];
  const names = namesIn(context, mapped.folderEntry);
  context.budget.spend(names.count * 4);
  return names.all();
}

function fallBack(record: RequestRecord, mapped: MappedOnDisk, runSubrequest: RunSubrequest): Outcome {
  if (record.role === 'fallback') return record;
  const { serving, urlPrefix } = record.context.tree.settings;
  const { context } = record;
  const negotiated = negotiatedName(record, mapped);
  // `<Files>` sections could not be matched against the name.
  if (negotiated?.includes('\uFFFD') && !serving)
    fail('MultiViews leads to a file whose name is not UTF-8. Rename it.');
  const configured = record.find(FALLBACK_RESOURCE);
  const usual =
    record.role === 'request' && serving?.fallback && mapped.translation.base === context.tree.base
      ? escapeUrlPart(urlPrefix + serving.fallback)
      : undefined;
  const name = negotiated
    ? escapeUrlPart(urlPathBeside(context, record.path, mapped, negotiated))
    : configured
      ? configured.value
      : usual;
  if (!name || (!negotiated && (namedHandler(record) ?? mapped.translation.handler))) return record;
  if (configured && !negotiated) record.cite(configured);
  const outcome = lookUpSubrequest(record, name, 'fallback', runSubrequest);
  return outcome instanceof RequestRecord && !isFile(outcome) ? record : outcome;
}
