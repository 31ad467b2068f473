import { describeError } from '../../../text/describe-error.js';
import { AwaitedResults, ResultKind } from '../../awaited-results.js';
import { EngineError, Suspended } from '../../errors.js';
import { advance, finish, TIME_SLICE, type Job, type Scheduler } from '../../scheduler.js';
import type { Disk } from './disk.js';
import type { Entry } from './entry.js';
import type { FileKind, Parsed, Parser } from './file-kind.js';
import type { FolderNames } from './folder-names.js';

/** An evaluation parses this much without checking the time, so ordinary files never suspend it. */
const MAX_UNTIMED_BYTES = 32 * 1024;
/** What opening a file counts as. */
const BYTES_PER_FILE = 1024;
/** Not every file system gives a folder's size. */
const MIN_FOLDER_BYTES = 4096;
const LISTING = new ResultKind<FolderNames | EngineError | undefined>();

/** The evaluation is run again when the file has been parsed. That does not count as a look-up. */
export class SuspendedForLoad extends Suspended {}

/** Reads the uncached files and folders that one request needs, without blocking the event loop for long. */
export class Loader {
  /** The request keeps what it has waited for, so that it finishes even if the cache evicts that. */
  private readonly awaited = new AwaitedResults();
  private bytes = 0;
  private deadline: number | undefined;

  /** Without a scheduler, every file is parsed at once. */
  constructor(
    private readonly disk: Disk,
    private readonly scheduler?: Scheduler,
  ) {}

  get hasWaited(): boolean {
    return this.awaited.size > 0;
  }

  /** `cost` is the file's size, weighted by how slow its kind is to parse. Throws SuspendedForLoad. */
  read<T>(
    entry: Entry,
    kind: FileKind<T>,
    parser: Parser<T>,
    cost: number,
    reach?: readonly string[],
  ): Parsed<T> | EngineError {
    const { disk } = this;
    return (
      disk.getCached(entry, kind) ?? this.run(entry.path, kind.awaited, disk.load(entry, kind, parser, reach), cost)
    );
  }

  /** As `Disk.list`. Throws SuspendedForLoad, since one path can lead through a hundred large folders. */
  list(entry: Entry): FolderNames | EngineError | undefined {
    const { disk } = this;
    if (disk.hasListed(entry)) return disk.list(entry);
    return this.run(entry.path, LISTING, listing(disk, entry), Math.max(MIN_FOLDER_BYTES, entry.stats?.size ?? 0));
  }

  private run<T>(path: string, kind: ResultKind<T | EngineError>, job: Job<T>, cost: number): T | EngineError {
    const { scheduler, awaited } = this;
    const known = awaited.find(kind, path);
    if (known) return known();

    this.deadline ??= performance.now() + TIME_SLICE;
    this.bytes += BYTES_PER_FILE + cost;
    if (!scheduler || this.bytes <= MAX_UNTIMED_BYTES) return finish(job);
    if (!scheduler.hasJobs && performance.now() < this.deadline) {
      const { done, value } = advance(job, this.deadline);
      if (done) return value;
    }
    this.bytes = 0;
    this.deadline = undefined;
    // A request that holds files already goes first, so that few requests do so at a time.
    const loading = scheduler.run(job, this.hasWaited);
    const failed = (error: unknown): EngineError => new EngineError(`${path} cannot be read: ${describeError(error)}`);
    throw new SuspendedForLoad(awaited.add(kind, path, loading.catch(failed)));
  }
}

function* listing(disk: Disk, folder: Entry): Job<FolderNames | EngineError | undefined> {
  yield;
  return disk.list(folder);
}
