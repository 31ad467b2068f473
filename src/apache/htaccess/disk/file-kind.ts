import type { Cache } from '../../../text/cache.js';
import { ResultKind } from '../../awaited-results.js';
import type { EngineError } from '../../errors.js';
import type { Job } from '../../scheduler.js';
import { Key } from '../../typed-map.js';
import type { Entry } from './entry.js';
import type { WorkInProgress } from './work-in-progress.js';

/** Parses a file's text, and says how much memory the result takes. A slice of the text keeps all of it alive. */
export type Parser<T> = (text: string) => Job<{ readonly value: T; readonly bytes: number }>;

/** Shared by all files with the same text. */
export interface Parsed<T> {
  readonly value: T;
  /** It has been evicted, so nothing else may keep it. */
  invalidated: boolean;
}

/** A kind of file, such as a group file: its limits, and the keys under which it is cached. A Disk uses one parser for each. */
export class FileKind<T> {
  /** On an Entry: the digest of the file's text, or why it cannot be read. */
  readonly digest = new Key<string | EngineError>();
  /** On a Disk: the parsed files, by digest. */
  readonly cache = new Key<Cache<Parsed<T>>>();
  /** On a Disk: the files that are being read. */
  readonly loading = new Key<WorkInProgress<Entry, Parsed<T> | EngineError>>();
  /** On a Loader: the files that its request has waited for. */
  readonly awaited = new ResultKind<Parsed<T> | EngineError>();

  constructor(
    readonly maxBytes: number,
    /** What one byte counts as, for a kind that is slower to parse than others. */
    readonly weight = 1,
  ) {}
}
