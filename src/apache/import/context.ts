import type { Notes } from './notes.js';
import { matchesWildcard } from './read/included-files.js';
import type { ApacheConfig, ReadOptions } from './read/read-config.js';

export interface ImportOptions extends ReadOptions {
  /** Where Apache will go on serving its folders and scripts, behind casgate. */
  readonly upstream?: string;
  /** The file for that Apache's configuration. */
  readonly writeApache?: string;
  /** The runners that take over from mod_php, mod_cgi and mod_wsgi. */
  readonly php?: string;
  readonly cgi?: string;
  readonly wsgi?: string;
  /** Directives that the operator knows to refuse nobody, and to map no URL to a file. */
  readonly ignore?: readonly string[];
}

export const isIgnored = (name: string, { ignore = [] }: ImportOptions): boolean =>
  ignore.some((word) => matchesWildcard(word.toLowerCase().replace(/[<>]/g, ''), name.replace('<', '')));

/** What every stage of one import shares. */
export interface Context {
  readonly config: ApacheConfig;
  readonly options: ImportOptions;
  readonly notes: Notes;
}
