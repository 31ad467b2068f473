import type { Source } from '../../../text/source.js';
import type { AccessConfig } from '../access/merge.js';
import { atOrBelow } from '../paths/path-pattern.js';
import { named, withNested, type Directive } from '../read/directive.js';
import { readText } from '../read/read-text.js';
import { onUrls } from '../scope.js';
import type { Section } from '../sections.js';
import { subrequestsOfLines } from './of-lines.js';
import { targetOf, type PathSubrequest, type SectionSubrequest } from './subrequest.js';

/** A folder that the Apache behind casgate serves. */
export interface ServedFolder {
  readonly folder: string;
  /** Its URL path, without the final slash. */
  readonly path: string;
  /** The names of all its entries. */
  readonly names: ReadonlySet<string>;
  readonly fileNames: readonly string[];
  readonly settings: AccessConfig;
  /** The lines of its own .htaccess file, with those in its sections. */
  readonly own: readonly Directive[];
  /** The lines of the .htaccess files above it, followed by `own`. */
  readonly htaccess: readonly Directive[];
  /** The `DirectoryIndex` lines of the nearest .htaccess file that Apache reads and that has any. */
  readonly indexLines: readonly Directive[];
}

/** In front of an app, the gateway takes the first of these for a folder's index file. */
const ASSUMED_INDEXES = ['html', 'cgi', 'pl', 'php', 'xhtml', 'htm'].map((extension) => `index.${extension}`);
const NEGOTIATED = { takesPathInfo: true, keepsMethod: true };

/** The line that turns MultiViews on in a folder. */
const multiViewsLine = (settings: AccessConfig, htaccess: readonly Directive[]): Directive | undefined =>
  named(htaccess, 'options').findLast(({ args }) => args.some((word) => /^\+?MultiViews$/i.test(word))) ??
  (settings.multiViews || undefined);

/** With MultiViews, `a.b.c` is a variant of `a` and of `a.b`, unless those exist. */
function variants({ path, names, fileNames, settings, htaccess }: ServedFolder): PathSubrequest[] {
  const line = multiViewsLine(settings, htaccess);
  if (!line) return [];
  const variant = { ...NEGOTIATED, source: line.source, cure: 'Turn MultiViews off' };
  return fileNames.flatMap((name) =>
    [...name.matchAll(/(?<=[^.])\./g)]
      .map(({ index }) => name.slice(0, index))
      .filter((stem) => !names.has(stem))
      .map((stem) => ({ ...variant, path: `${path}/${stem}`, target: `${path}/${name}` })),
  );
}

const makesTypeMaps = ({ name, args: [handler = ''] }: Directive): boolean =>
  /^(addhandler|addtype|sethandler|forcetype)$/.test(name) && /^(application\/x-)?type-map$/i.test(handler);

/** Whether the name has one of the line's extensions, if the line has any. */
const isNamedBy = ({ args: [, ...extensions] }: Directive, name: string): boolean =>
  extensions.length === 0 ||
  extensions.some((extension) => name.toLowerCase().split('.').includes(extension.replace(/^\./, '').toLowerCase(), 1));

/** The variants that a type map lists. */
function listedIn(name: string, { folder, path }: ServedFolder, { source }: Directive): PathSubrequest[] {
  const variant = { ...NEGOTIATED, source, path: `${path}/${name}`, cure: 'Take that file out of the type map' };
  try {
    const urls = [...readText(`${folder}/${name}`).matchAll(/^URI:\s*"?([^\s;,"]+)/gim)].map(([, url = '']) => url);
    return urls.map((url) => ({ ...variant, target: targetOf(url, path) }));
  } catch {
    return [{ ...variant, target: undefined }];
  }
}

/** The subrequests that a tree's index files, listings, variants and .htaccess files cause, as the files are now. */
export class TreeSubrequests {
  readonly ofSections: SectionSubrequest[] = [];
  readonly ofPaths: PathSubrequest[] = [];
  /** For index and header files that Apache looks for and that do not exist. Another module may map their URLs. */
  readonly ofMissingFiles: PathSubrequest[] = [];
  /** The URL paths of the top and of the folders with an .htaccess file, each after those above it. */
  readonly #htaccessFolders: string[] = [];
  readonly #sectionsOf: ReadonlyMap<Directive, Section>;
  readonly #typeMapLines: readonly Directive[];
  readonly #listingLines: readonly Directive[];

  constructor(
    sections: readonly Section[],
    private readonly sectionsAt: (path: string) => Section[],
    /** Stands for `DirectoryIndex index.html` where no line names an index file. */
    private readonly defaultIndex: Source,
  ) {
    this.#sectionsOf = new Map(sections.flatMap((section) => withNested(section.lines).map((line) => [line, section])));
    const server = [...this.#sectionsOf.keys()];
    this.#typeMapLines = server.filter(makesTypeMaps);
    this.#listingLines = named(server, 'headername', 'readmename');
  }

  /** Call it for the top folder first, and for each other folder after its parent. */
  add(served: ServedFolder): void {
    const { path, own } = served;
    if (own.length > 0 || this.#htaccessFolders.length === 0) this.#htaccessFolders.push(path);
    // The gateway itself follows the URLs in the DirectoryIndex line of an .htaccess file.
    const unfollowed = named(own, 'errordocument', 'headername', 'readmename');
    for (const subrequest of subrequestsOfLines(unfollowed, onUrls(atOrBelow(path || '/'))))
      this.ofSections.push({ ...subrequest, folder: path });
    const negotiated = [...variants(served), ...this.#typeMaps(served)];
    for (const subrequest of negotiated) this.ofPaths.push(subrequest);
    this.#addIndexes(served, new Set(negotiated.map((variant) => variant.path)));
  }

  /** The folders whose .htaccess files may apply to the requests that cause a subrequest. */
  foldersFor({ folder = '' }: SectionSubrequest): string[] {
    return this.#htaccessFolders.filter((path) => path === folder || path.startsWith(`${folder}/`));
  }

  #applies(line: Directive, path: string): boolean {
    return this.sectionsAt(path).some((section) => section === this.#sectionsOf.get(line));
  }

  #typeMaps(served: ServedFolder): PathSubrequest[] {
    const inFiles = served.htaccess.filter(makesTypeMaps);
    return served.fileNames.flatMap((name) => {
      const line =
        inFiles.find((each) => isNamedBy(each, name)) ??
        this.#typeMapLines.find((each) => isNamedBy(each, name) && this.#applies(each, `${served.path}/${name}`));
      return line ? listedIn(name, served, line) : [];
    });
  }

  #addIndexes(served: ServedFolder, negotiated: ReadonlySet<string>): void {
    const { path, names, settings, htaccess, indexLines } = served;
    const add = (source: Source, url: string, isChecked = false): void => {
      const target = targetOf(url, path);
      const name = target?.startsWith(`${path}/`) ? target.slice(path.length + 1).split('/')[0] : undefined;
      const mayExist = !name || names.has(name) || negotiated.has(`${path}/${name}`);
      const cure = 'Open that file to the same people, or take it out of the line';
      (mayExist ? this.ofPaths : this.ofMissingFiles).push({ source, path: path || '/', target, isChecked, cure });
    };

    // The gateway follows these lines, but passes over a name that is missing from the folder.
    for (const { source, args } of indexLines) {
      for (const name of args.filter((url) => !/^[^?]*\/|^disabled$/i.test(url))) {
        if (names.has(name)) return;
        add(source, name);
      }
    }
    const { index = ['index.html'], indexLine } = settings;
    for (const url of indexLines.length > 0 ? [] : index.filter((each) => !each.startsWith('/'))) {
      add(indexLine?.source ?? this.defaultIndex, url, url === ASSUMED_INDEXES.find((name) => names.has(name)));
      if (names.has(url)) return;
    }
    const inSections = this.#listingLines.filter((line) => this.#applies(line, `${path}/`));
    for (const { source, args } of [...inSections, ...named(htaccess, 'headername', 'readmename')]) {
      const [url = '/'] = args;
      if (!url.startsWith('/')) add(source, url);
    }
  }
}
