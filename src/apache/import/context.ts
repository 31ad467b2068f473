import type { Notes } from './notes.js';
import type { ApacheConfig, ReadOptions } from './read/read-config.js';

export interface ImportOptions extends ReadOptions {
  /** Where Apache will go on serving its folders and scripts, behind casgate. */
  readonly upstream?: string;
  /** Directives that the operator knows to refuse nobody, and to map no URL to a file. */
  readonly ignore?: readonly string[];
}

export const isIgnored = (name: string, { ignore = [] }: ImportOptions): boolean =>
  ignore.some((word) => word.toLowerCase().replace(/[<>]/g, '') === name.replace('<', ''));

/** What every stage of one import shares. */
export interface Context {
  readonly config: ApacheConfig;
  readonly options: ImportOptions;
  readonly notes: Notes;
}
