import { readdirSync, type Dirent } from 'node:fs';
import { posix } from 'node:path';
import type { Source } from '../../text/source.js';
import { describeError } from '../../text/describe-error.js';
import { allowedBy } from './access/allowed.js';
import { mergeSections, type AccessConfig } from './access/merge.js';
import type { Denial } from './denials.js';
import type { Context } from './context.js';
import type { Host } from './hosts.js';
import { whyUnsafe, wordsOf, type HtaccessLine } from './htaccess-risks.js';
import { LinkFollower, type LinkChain } from './links.js';
import { scopeOnRoute, sectionsOn, settingsAt } from './on-route.js';
import { atOrBelow, matchesAny } from './paths/path-pattern.js';
import { lastOf, named, withNested, type Directive } from './read/directive.js';
import { readHtaccess } from './read/read-htaccess.js';
import { kindOnDisk } from './read/read-text.js';
import type { FolderRoute } from './routes.js';
import { onUrls } from './scope.js';
import type { Section } from './sections.js';
import { HtaccessMappings } from './subrequests/htaccess-mappings.js';
import { withoutOverridden } from './subrequests/of-lines.js';
import { TreeSubrequests } from './subrequests/of-tree.js';

const MAX_FOLDERS = 500_000;

interface PendingFolder {
  /** The folder's path below the top of the tree. */
  readonly below: string;
  /** The lines of the .htaccess files above it. */
  readonly inherited: readonly Directive[];
  readonly indexLines: readonly Directive[];
  readonly chain?: LinkChain;
}

/** What `scanTree` found in a route's folder and below it. */
export interface TreeScan {
  readonly denials: Denial[];
  /** The lines of the .htaccess files that casgate will read. */
  readonly lines: HtaccessLine[];
  /** Whether Apache would read an .htaccess file in any of its folders. */
  permitsOverrides: boolean;
  /** Whether the mount needs the `htaccess` key, so that the gateway reads the folder that Apache serves. */
  needsTree: boolean;
  /** Empty unless Apache stays behind casgate. */
  readonly subrequests: TreeSubrequests;
  readonly mappings: HtaccessMappings;
}

const readsOverrides = ({ overrides, overrideList }: AccessConfig): boolean =>
  [overrides, overrideList].some((line) => line !== undefined && line.args[0]?.toLowerCase() !== 'none');

/** Whether a section permits .htaccess files further down, in a folder that may be new or behind a link. */
const permitsBelow = (route: FolderRoute, sections: readonly Section[]): boolean =>
  sections.some(({ access, scope }) => {
    if (!readsOverrides(access)) return false;
    const { possible } = scopeOnRoute(scope, route, { byApache: false, indexNames: [] });
    return possible.length > 0 && !matchesAny(possible, route.prefix || '/');
  });

/** The gateway redirects from a folder's URL without the slash only where the folder holds pages. */
const redirectsToSlash = (entries: readonly Dirent[], htaccess: readonly Directive[]): boolean =>
  entries.some((entry) => entry.isFile() && !entry.name.startsWith('.')) && !lastOf(htaccess, 'directoryslash');

const NO_SLASH =
  'Apache maps this path without its final slash to another folder. Take the final slash off the URL path';

const restricts = (settings: AccessConfig): boolean =>
  allowedBy(settings, { method: 'GET', knowsAddress: true, inGroups: () => false }) !== true;

/** Scans a served folder for the paths where casgate would allow more than Apache. */
export function scanTree(route: FolderRoute, host: Host, sections: readonly Section[], context: Context): TreeScan {
  const inForce = withoutOverridden(sections);
  const sectionsAt = sectionsOn(route, inForce);
  const subrequests = new TreeSubrequests(inForce, sectionsAt, { file: route.source.file, text: 'DirectoryIndex' });
  const mappings = new HtaccessMappings(route, host.url, context.config.defines);
  const scan: TreeScan = { denials: [], lines: [], permitsOverrides: false, needsTree: false, subrequests, mappings };
  const deny = (path: string, source: Source, why: string): void =>
    void scan.denials.push({ source, why, scope: onUrls(atOrBelow(path || '/')) });
  const fileNames = lastOf(host.directives, 'accessfilename')?.args ?? ['.htaccess'];
  const byApache = context.options.upstream !== undefined;
  const mayOverride = sections.some(({ access }) => readsOverrides(access));
  const sourceOf = (file: string): Source => ({ file, text: posix.basename(file) });
  // Behind a link the gateway finds .htaccess files by itself, but neither subrequests nor files of another name.
  const followsLinks = byApache || (mayOverride && fileNames.some((name) => name !== '.htaccess'));
  const links = new LinkFollower(({ path, file }, why) => deny(path, sourceOf(file), why));

  const wholeDisk = { ...route, prefix: '', folder: '' };
  const folderSections = sections.filter(({ walk }) => walk === 'directory');
  for (let above = route.folder; above.length > 1;) {
    above = posix.dirname(above);
    const file = fileNames.map((name) => posix.join(above, name)).find(kindOnDisk);
    if (file && readsOverrides(settingsAt(posix.join(above, '/'), wholeDisk, folderSections))) {
      deny(route.prefix, sourceOf(file), `casgate reads no such file above ${route.folder}. Move its lines down`);
    }
  }

  const isFolderTree = kindOnDisk(route.folder || '/') === 'folder';
  const pending: PendingFolder[] = isFolderTree ? [{ below: '', inherited: [], indexLines: [] }] : [];
  let redirectsAtTop = false;
  let hasHtaccess = false;
  for (let next = pending.pop(), count = 0; next; next = pending.pop()) {
    const { below, chain } = next;
    const [folder, path] = [route.folder + below, route.prefix + below];
    if (chain && !links.mayEnter(chain)) continue;
    if (!chain && count++ > MAX_FOLDERS) {
      deny(route.prefix, route.source, `over ${MAX_FOLDERS} folders are too many to look through`);
      break;
    }
    let entries: Dirent[];
    try {
      entries = readdirSync(`${folder}/`, { withFileTypes: true });
    } catch (error) {
      deny(path, sourceOf(folder), describeError(error));
      continue;
    }
    let { inherited, indexLines } = next;
    let merged: AccessConfig | undefined;
    const settings = (): AccessConfig => (merged ??= mergeSections(sectionsAt(`${path}/`)));
    scan.permitsOverrides ||= mayOverride && (readsOverrides(settings()) || (!below && permitsBelow(route, sections)));
    if (byApache && scan.permitsOverrides && !below && entries.length === 0) {
      scan.permitsOverrides = false;
      deny(path, route.source, 'the folder is empty, as an unmounted volume is');
    }
    for (const entry of entries) {
      const source = sourceOf(`${folder}/${entry.name}`);
      if (entry.isSymbolicLink() && settings().followsLinks === false) {
        deny(`${path}/${entry.name}`, source, 'Apache was told not to follow links here');
      } else if (entry.name === '.htaccess') {
        const written = withNested(readHtaccess(source.file) ?? []);
        const lines = wordsOf(written);
        const isRead = fileNames.includes(entry.name) && readsOverrides(settings());
        const why = whyUnsafe({
          lines,
          inherited: wordsOf(inherited),
          isRead,
          settings: settings(),
          server: host.directives,
          byApache,
        });
        if (why) deny(path, source, why);
        else if (!isRead) context.notes.add('narrowed', source, 'Apache ignored this file, and casgate obeys it');
        else if (restricts(settings()) && lines.some(([name = '']) => /^(require|allow|satisfy)$/.test(name))) {
          context.notes.add(
            'narrowed',
            source,
            "under Apache it could lift the server's restrictions. Now both must allow",
          );
        }
        inherited = [...inherited, ...written];
        if (isRead && lastOf(written, 'directoryindex')) indexLines = named(written, 'directoryindex');
        hasHtaccess = true;
        scan.lines.push(...lines);
      } else if (fileNames.includes(entry.name) && readsOverrides(settings())) {
        deny(path, source, 'casgate reads only files named .htaccess');
      }
    }
    const isFolder = (entry: Dirent): boolean =>
      entry.isDirectory() || (entry.isSymbolicLink() && kindOnDisk(`${folder}/${entry.name}`) === 'folder');
    for (const entry of entries.filter(isFolder)) {
      const { name } = entry;
      const inside = { below: `${below}/${name}`, inherited, indexLines, chain };
      if (entry.isDirectory()) pending.push(inside);
      else if (followsLinks) {
        const linked = links.follow({ file: `${folder}/${name}`, path: `${path}/${name}` }, chain);
        if (linked) pending.push({ ...inside, chain: linked });
      }
    }
    if (!byApache) continue;

    subrequests.add({
      folder,
      path,
      names: new Set(entries.map(({ name }) => name)),
      fileNames: entries.filter((entry) => !isFolder(entry)).map(({ name }) => name),
      settings: settings(),
      own: scan.permitsOverrides ? inherited.slice(next.inherited.length) : [],
      htaccess: inherited,
      indexLines,
    });
    if (!below) redirectsAtTop = redirectsToSlash(entries, inherited);
  }
  scan.needsTree = scan.permitsOverrides;
  if (byApache && route.hasFinalSlash && route.prefix) {
    // With a tree the gateway redirects to the slash, but it also obeys the .htaccess files that Apache ignored.
    const { source, prefix: path } = route;
    if (redirectsAtTop && (scan.permitsOverrides || !hasHtaccess)) scan.needsTree = true;
    else
      subrequests.ofPaths.push({ source, path, target: path, keepsMethod: true, skippedRoute: route, cure: NO_SLASH });
  }
  return scan;
}
