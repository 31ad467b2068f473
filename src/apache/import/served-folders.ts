// The folders that a host serves, and what the import needs to know of the files in them.
import { readdirSync, realpathSync, type Dirent } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { isWithin } from '../htaccess/disk/confinement.js';
import type { Directive as RawDirective } from '../syntax/outline.js';
import { directive, lastOf, named, type Directive } from './read/directive.js';
import { kindOnDisk, readLines } from './read/read-text.js';

const MAX_FOLDERS = 500_000;

/** The folders and files of `DocumentRoot` and the aliases. A pattern's is the folder before its first variable. */
export function servedPaths(lines: readonly Directive[], serverRoot: string): string[] {
  const aliases = lines.filter(({ name }) => /^(script|wsgiscript)?alias(match)?$/.test(name));
  const paths = [lastOf(lines, 'documentroot'), ...aliases].flatMap((line) => line?.args[1] ?? line?.args[0] ?? []);
  return [...new Set(paths.map((path) => resolve(serverRoot, path.replace(/[^/]*(\$\d|%\{).*/, ''))))];
}

/** `UserDir`'s folders, with a `*` for the name. The user database's homes are in /home, or where a `<Directory>` says. */
export function homePatterns(lines: readonly Directive[]): string[] {
  const sections = named(lines, '<directory').flatMap(({ args }) => args.map((path) => path.replace(/\/$/, '')));
  const patterns = named(lines, 'userdir')
    .flatMap(({ args }) => (/^(en|dis)abled?$/i.test(args[0] ?? '') ? [] : args.filter((word) => !word.includes(':'))))
    .flatMap((path) => {
      if (isAbsolute(path)) return path.includes('*') ? path : join(path, '*');
      return [join('/home/*', path), ...sections.filter((section) => section.endsWith(`*/${path}`))];
    });
  return [...new Set(patterns)];
}

export interface Contents {
  /** The lines of the .htaccess files, without their sections. */
  readonly htaccess: readonly Directive[];
  /** Every extension of every file, in lower case and without its dot. */
  readonly extensions: ReadonlySet<string>;
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

/** The gateway denies the folder of a file that cannot be read, and `check` reports it. */
function linesOf(file: string): Directive[] {
  const flatten = ({ at, name, args, children }: RawDirective): Directive[] => [
    { ...directive({ file, ...at }, `${name.replace('<', '')} ${args}`), name },
    ...children.flatMap(flatten),
  ];
  try {
    return readLines(file).flatMap(flatten);
  } catch {
    return [];
  }
}

/** A folder that it misses costs no safety: the gateway denies what needs a setting that was not written. */
export function scanFolder(top: string, accessFiles: readonly string[]): Contents {
  const htaccess: Directive[] = [];
  const extensions = new Set<string>();
  const folders = new Set(top !== '/' && kindOnDisk(top) === 'folder' ? [realpathSync(top)] : []);
  for (const folder of folders) {
    for (const entry of entriesOf(folder)) {
      const path = join(folder, entry.name);
      if (entry.isDirectory() || (entry.isSymbolicLink() && kindOnDisk(path) === 'folder')) {
        const real = entry.isDirectory() ? path : realpathSync(path);
        if (folders.size < MAX_FOLDERS && !isWithin(real, folder)) folders.add(real);
      } else if (accessFiles.includes(entry.name)) htaccess.push(...linesOf(path));
      else for (const part of entry.name.toLowerCase().split('.').slice(1)) extensions.add(part);
    }
  }
  return { htaccess, extensions };
}

/** For `htaccess_options.readable`. Where the folder would open people's homes, only the file is listed. */
export function authFileFolders(htaccess: readonly Directive[], homes: readonly string[]): string[] {
  const homeFolders = ['/home', ...homes.map((pattern) => dirname(pattern.replace(/\*.*/, '*')))];
  const files = named(htaccess, 'authuserfile', 'authgroupfile').flatMap(({ args: [file = ''] }) =>
    isAbsolute(file) ? [resolve(file)] : [],
  );
  const isAmongHomes = (folder: string): boolean =>
    homeFolders.some((home) => isWithin(folder, home) || isWithin(home, folder));
  return [...new Set(files.map((file) => (isAmongHomes(dirname(file)) ? file : dirname(file))))];
}
