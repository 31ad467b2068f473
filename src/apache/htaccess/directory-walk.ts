import type { EvaluationContext } from '../evaluation-context.js';
import { fail, EngineError } from '../errors.js';
import { MAX_FOLDER_DEPTH } from '../limits.js';
import type { Base, FileTranslation, MappedOnDisk } from '../mapped-path.js';
import { OPTION, OPTION_CHANGES, rootOptions, withOptionsOf } from '../options.js';
import type { Layer } from '../section.js';
import { ALL_OVERRIDES, type Overrides } from '../server/overrides.js';
import { DirectorySections } from '../server/directory-sections.js';
import type { OnNamedGroup } from '../server/section-matching.js';
import { isWithin } from './disk/confinement.js';
import type { Entry } from './disk/entry.js';
import { FolderNames } from './disk/folder-names.js';
import { refuseLatin1Folder } from './latin1-folders.js';
import { reachOf } from './reach.js';

/** Linux's PATH_MAX. */
const MAX_PATH_BYTES = 4096;
const USUAL_NAMES = ['.htaccess'];

/** Denies the request if the folder cannot be listed, since any name might be in it. */
export function namesIn(context: EvaluationContext, folder: Entry): FolderNames {
  const names = tryListing(context, folder);
  return names instanceof EngineError ? context.failAt(folder.path, names.message, names.status) : names;
}

export function tryListing(context: EvaluationContext, folder: Entry): FolderNames | EngineError {
  context.usedEntries.add(folder);
  return context.loader.list(folder);
}

/** The tree's root. Denies the request if it is missing, or empty in front of an app, as an unmounted volume is. */
export function findRoot(context: EvaluationContext, { root: written }: Base): Entry {
  const { serving } = context.tree.settings;
  const root = written || '/';
  const entry = context.stat(root);
  if (!entry.stats?.isDirectory())
    context.failAt(root, `The folder is missing${entry.error ? ` (${entry.error})` : ''}.`, 503);
  // If it cannot be listed, whatever is missing from it is denied later.
  const names = serving ? undefined : context.loader.list(entry);
  if (names instanceof FolderNames && names.count === Number(names.has('lost+found'))) {
    context.failAt(root, 'The tree of .htaccess files is empty. Is its volume mounted?', 503);
  }
  return entry;
}

/** The folder's own .htaccess file, if it has one. */
export function readLayer(
  context: EvaluationContext,
  folder: string,
  translation: FileTranslation,
  overrides: Overrides,
): Layer | undefined {
  for (const name of context.tree.settings.server?.accessFileNames ?? USUAL_NAMES) {
    const layer = readAccessFile(context, folder, name, translation, overrides);
    if (layer) return layer;
  }
  return undefined;
}

function readAccessFile(
  context: EvaluationContext,
  folder: string,
  name: string,
  translation: FileTranslation,
  overrides: Overrides,
): Layer | undefined {
  const file = folder + name;
  if (Buffer.byteLength(file) >= MAX_PATH_BYTES)
    context.failAt(folder, 'The path is too long to look for .htaccess in.');
  const entry = context.stat(file);
  if (!entry.stats && !entry.link && !entry.error) return undefined;
  context.at = { file, text: '' };
  const reach = (context.reach = reachOf(folder, translation, context.tree.settings));
  const { kind, parse } = context.tree.htaccessUnder(overrides);
  const parsed = context.read(entry, kind, parse);
  const { section } = parsed;
  const layer = { section, file, folder, inner: false, reach };
  if (parsed.error) fail(context.enterLine(layer, parsed.error).text);
  context.budget.spend(section.list(OPTION_CHANGES).length);
  return layer;
}

/** The options that the YAML keys give the folder. */
function optionsBefore({ tree: { settings, base } }: EvaluationContext, translation: FileTranslation): number {
  if (translation.home) return rootOptions(settings.userDirs?.listing);
  return rootOptions(settings.serving?.listing, translation.base === base && settings.serving?.cgi?.all);
}

/**
 * Apache's `ap_directory_walk`: finds the file, and gathers the `<Directory>` sections and .htaccess files on the way.
 * Without `directives` it starts at the tree's root.
 */
export function directoryWalk(
  context: EvaluationContext,
  translation: FileTranslation,
  onNamedGroup?: OnNamedGroup,
  /** The folder whose index file this is. */
  indexOf?: string,
): MappedOnDisk {
  const { root, server, serving } = context.tree.settings;
  const { base } = translation;
  context.loader.expectWalk(translation, server?.accessFileNames ?? USUAL_NAMES);
  // A missing DocumentRoot is an ordinary 404, unless its .htaccess files are all that guards an app.
  const top = base === context.tree.base && (root !== undefined || !serving) ? findRoot(context, base) : undefined;
  const sections = server && new DirectorySections(context, server, translation);
  const layers: Layer[] = [...(server?.layers ?? [])];
  let options = layers.reduce(withOptionsOf, optionsBefore(context, translation));
  const enter = (entered: readonly Layer[]): void => {
    layers.push(...entered);
    options = entered.reduce(withOptionsOf, options);
  };
  let filename = server ? '' : base.root;
  let rest = translation.filename.slice(filename.length);
  let folderEntry = (!server && top) || context.statUntracked('/');
  let hasForeignLink = false;
  const found = (kind: MappedOnDisk['kind'], entry: Entry, folder: string): MappedOnDisk => {
    if (sections) enter(sections.byPattern(filename, onNamedGroup));
    return { kind, filename, pathInfo: rest, entry, folder, folderEntry, layers, options, translation, hasForeignLink };
  };
  for (let depth = 0; depth <= MAX_FOLDER_DEPTH; depth++) {
    const folder = `${filename}/`;
    if (sections) enter(sections.enter(filename, depth));
    const overrides = sections ? sections.overrides : ALL_OVERRIDES;
    const layer = overrides && readLayer(context, folder, translation, overrides);
    if (layer) enter([layer]);
    if (rest.length <= 1) {
      context.usedEntries.add(folderEntry);
      [filename, rest] = [filename + rest, ''];
      return found('folder', folderEntry, folder);
    }
    const end = rest.includes('/', 1) ? rest.indexOf('/', 1) : rest.length;
    filename += rest.slice(0, end);
    rest = rest.slice(end);
    // While a file stays the same, so do the folders above it. Not tracking them saves a stat for each.
    const entry = options & OPTION.followsymlinks ? context.statUntracked(filename) : context.stat(filename);
    checkTraversable(context, entry, options);
    hasForeignLink ||= filename.length > base.root.length && isForeignLink(entry);
    if (!entry.stats?.isDirectory()) {
      context.usedEntries.add(entry).add(entry.stats ? entry : folderEntry);
      if (filename.includes('\uFFFD', folder.length) && (!serving || context.isVariant))
        refuseLatin1Folder(context, folder, namesIn(context, folderEntry), filename.slice(folder.length));
      // Apache takes a file for a folder here, unless it has to look for links, or reuses the folder's own walk.
      const isUnchecked = options & OPTION.followsymlinks && !(options & OPTION.symlinksifownermatch);
      if (sections && entry.stats && !rest && isUnchecked && folder !== indexOf)
        enter(sections.enter(filename, depth + 1));
      return found(entry.stats ? 'file' : 'missing', entry, folder);
    }
    folderEntry = entry;
  }
  context.usedEntries.add(folderEntry);
  return context.failAt(filename, `Folders are nested more than ${MAX_FOLDER_DEPTH} deep.`);
}

const isForeignLink = ({ link, stats }: Entry): boolean =>
  link !== undefined && link.uid !== 0 && link.uid !== stats?.uid;

function checkTraversable(context: EvaluationContext, entry: Entry, options: number): void {
  const { path, stats, link, error } = entry;
  const refuse = (why: string): never => {
    context.usedEntries.add(entry);
    return context.failAt(path, why);
  };
  if (error) refuse(`It cannot be reached (${error}).`);
  if (stats && !stats.isFile() && !stats.isDirectory()) refuse('It is neither a file nor a folder.');
  if (!link) return;
  // The app may well see the folder that it leads to, with an .htaccess file in it.
  if (!stats && !context.tree.settings.serving) refuse('It is a link whose target is missing.');
  const follows = options & OPTION.symlinksifownermatch ? link.uid === stats?.uid : options & OPTION.followsymlinks;
  if (!follows) refuse('It is a link that Options does not let casgate follow.');
}

/** The URL path of a file or folder in `base`, or failing that in the tree's own root. */
export function urlPathOf({ tree }: EvaluationContext, base: Base | undefined, file: string): string | undefined {
  const holding = [base, tree.base].find((one) => one?.urlPrefix !== undefined && isWithin(one.root, file));
  return holding && (holding.urlPrefix ?? '') + file.slice(holding.root.length);
}

/** The URL path of another name in the folder where the walk ended. `path` is the one that led there. */
export function urlPathBeside(context: EvaluationContext, path: string, mapped: MappedOnDisk, name: string): string {
  const { translation, folder, filename, pathInfo } = mapped;
  const tail = filename.slice(folder.length) + pathInfo;
  const url = path.endsWith(`/${tail}`)
    ? path.slice(0, path.length - tail.length)
    : urlPathOf(context, translation.base, folder);
  return (url ?? fail('No URL leads to the folder of this file.')) + name + pathInfo;
}
