import { ResultKind } from '../awaited-results.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { fail, EngineError } from '../errors.js';
import { MAX_FOLDER_DEPTH, MAX_HTACCESS_BYTES } from '../limits.js';
import { OPTION, OPTION_CHANGES, rootOptions, withOptionsOf } from '../options.js';
import type { Layer, ParsedFile } from '../section.js';
import { withoutEndSlash } from './disk/confinement.js';
import type { Entry } from './disk/entry.js';
import { FileKind } from './disk/file-kind.js';
import { FolderNames } from './disk/folder-names.js';
import { refuseLatin1Folder } from './latin1-folders.js';

/** Where a URL path leads on disk. As in Apache, the walk ends at the first name that is not a folder. */
export interface MappedPath {
  readonly kind: 'file' | 'folder' | 'missing';
  readonly filename: string;
  /** The rest of the path, after `filename`. */
  readonly pathInfo: string;
  readonly entry: Entry;
  /** The last folder on the way, with a slash at the end. */
  readonly folder: string;
  readonly folderEntry: Entry;
  /** The .htaccess files on the way, outermost first. */
  readonly layers: readonly Layer[];
  /** Bits of OPTION. */
  readonly options: number;
}

/** Linux's PATH_MAX. */
const MAX_PATH_BYTES = 4096;
const HTACCESS_FILE = new FileKind<ParsedFile>(MAX_HTACCESS_BYTES, 4);
const LARGE_LISTING = new ResultKind<FolderNames | EngineError>();

/** Denies the request if the folder cannot be listed, since any name might be in it. */
export function namesIn(context: EvaluationContext, folder: Entry): FolderNames {
  const names = tryListing(context, folder);
  return names instanceof EngineError ? context.failAt(folder.path, names.message, names.status) : names;
}

export function tryListing(context: EvaluationContext, folder: Entry): FolderNames | EngineError {
  const { disk } = context.tree;
  context.usedEntries.add(folder);
  const few = context.loader.list(folder);
  if (few) return few;
  const { variesByVisitor } = context;
  const many = context.awaitLookup(LARGE_LISTING, folder.path, () => disk.listMany(folder));
  context.variesByVisitor = variesByVisitor;
  return many;
}

/** The tree's root. Denies the request if it is missing, or empty in front of an app, as an unmounted volume is. */
export function findRoot(context: EvaluationContext): Entry {
  const { root, serving } = context.tree.settings;
  const entry = context.stat(root);
  if (!entry.stats?.isDirectory())
    context.failAt(root, `The folder is missing${entry.error ? ` (${entry.error})` : ''}.`, 503);
  // If it cannot be listed, whatever is missing from it is denied later.
  const names = serving ? undefined : context.tree.disk.list(entry);
  if (names instanceof FolderNames && names.count === Number(names.has('lost+found'))) {
    context.failAt(root, 'The tree of .htaccess files is empty. Is its volume mounted?', 503);
  }
  return entry;
}

/** The folder's own .htaccess file, if it has one. */
export function readLayer(context: EvaluationContext, folder: string): Layer | undefined {
  const file = `${folder}.htaccess`;
  if (Buffer.byteLength(file) >= MAX_PATH_BYTES)
    context.failAt(folder, 'The path is too long to look for .htaccess in.');
  const entry = context.stat(file);
  if (!entry.stats && !entry.link && !entry.error) return undefined;
  context.at = { file, text: '' };
  const parsed = context.read(entry, HTACCESS_FILE, context.tree.parse);
  const { section } = parsed;
  const layer = { section, file, folder, inner: false };
  if (parsed.error) fail(context.enterLine(layer, parsed.error).text);
  context.budget.spend(section.list(OPTION_CHANGES).length);
  return layer;
}

/** Apache's `ap_directory_walk`: maps a URL path to the disk, and reads the .htaccess files on the way. */
export function directoryWalk(context: EvaluationContext, path: string): MappedPath {
  const { root, urlPrefix, serving } = context.tree.settings;
  const layers: Layer[] = [];
  let options = rootOptions(serving?.listing);
  let folderEntry = findRoot(context);
  let filename = withoutEndSlash(root);
  let rest = path.slice(urlPrefix.length);
  for (let depth = 0; depth <= MAX_FOLDER_DEPTH; depth++) {
    const folder = `${filename}/`;
    const layer = readLayer(context, folder);
    if (layer) layers.push(layer);
    if (layer) options = withOptionsOf(options, layer);
    if (rest.length <= 1) {
      context.usedEntries.add(folderEntry);
      return {
        kind: 'folder',
        filename: filename + rest,
        pathInfo: '',
        entry: folderEntry,
        folder,
        folderEntry,
        layers,
        options,
      };
    }
    const end = rest.includes('/', 1) ? rest.indexOf('/', 1) : rest.length;
    filename += rest.slice(0, end);
    rest = rest.slice(end);
    // While a file stays the same, so do the folders above it. Not tracking them saves a stat for each.
    const entry = options & OPTION.followsymlinks ? context.statUntracked(filename) : context.stat(filename);
    checkTraversable(context, entry, options);
    if (!entry.stats?.isDirectory()) {
      context.usedEntries.add(entry).add(entry.stats ? entry : folderEntry);
      if (filename.includes('\uFFFD', folder.length) && (!serving || context.isVariant))
        refuseLatin1Folder(context, folder, namesIn(context, folderEntry), filename.slice(folder.length));
      return {
        kind: entry.stats ? 'file' : 'missing',
        filename,
        pathInfo: rest,
        entry,
        folder,
        folderEntry,
        layers,
        options,
      };
    }
    folderEntry = entry;
  }
  context.usedEntries.add(folderEntry);
  return context.failAt(filename, `Folders are nested more than ${MAX_FOLDER_DEPTH} deep.`);
}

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

/** The URL path of a file or folder of the tree. */
export function urlPathOf({ tree: { settings } }: EvaluationContext, file: string): string {
  return settings.urlPrefix + file.slice(withoutEndSlash(settings.root).length);
}
