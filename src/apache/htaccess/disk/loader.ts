import { AwaitedResults, ResultKind } from '../../awaited-results.js';
import { EngineError, Suspended } from '../../errors.js';
import { MAX_FOLDER_DEPTH, MAX_STEPS } from '../../limits.js';
import type { FileTranslation } from '../../mapped-path.js';
import { isWithin, withoutEndSlash } from './confinement.js';
import type { Disk, Reach } from './disk.js';
import type { Entry } from './entry.js';
import { DiskUnavailable } from './file-calls.js';
import type { FileKind, Parsed, Parser } from './file-kind.js';
import type { FolderNames } from './folder-names.js';

/** What the runs of one evaluation that were suspended for the disk may cost together. */
const MAX_REPEATED_STEPS = 10 * MAX_STEPS;
const LISTING = new ResultKind<FolderNames | EngineError>();

interface Walk {
  readonly target: string;
  /** Above it, .htaccess files are seldom read. */
  readonly root: string;
  /** With a slash before it. */
  readonly accessFile: string;
}

/** The evaluation is run again when the disk has responded. That does not count as a look-up. */
export class SuspendedForLoad extends Suspended {}

/**
 * Gives one request its statuses, files and listings. Where one is not cached, it starts the work and throws
 * SuspendedForLoad, whose promise may reject with DiskUnavailable.
 */
export class Loader {
  /** The request keeps what it has waited for, so that it finishes even if the caches drop that. */
  private readonly entries = new Map<string, Entry>();
  private readonly awaited = new AwaitedResults();
  private walk: Walk | undefined;
  private repeatedSteps = 0;

  /** `blocking` is for `check`: it reads at once, and never suspends. */
  constructor(
    private readonly disk: Disk,
    private readonly mode: 'blocking' | 'suspending' = 'blocking',
  ) {}

  /** Says where a directory walk is heading, so that all the statuses on its way are fetched in one suspension. */
  expectWalk({ filename, base, home }: FileTranslation, [accessFileName]: readonly string[]): void {
    this.walk = { target: filename, root: base.root, accessFile: `/${accessFileName}` };
    if (home) this.disk.noteHome(home.folder);
  }

  stat(path: string, now: number): Entry {
    if (this.mode === 'blocking') return this.disk.statBlocking(path, now);
    const known = this.entries.get(path) ?? this.disk.peek(path, now);
    if (known) return known;
    throw new SuspendedForLoad(this.fetchFrom(path, now));
  }

  read<T>(entry: Entry, kind: FileKind<T>, parser: Parser<T>, reach: Reach): Parsed<T> | EngineError {
    const { disk, awaited } = this;
    const known = disk.getCached(entry, kind);
    if (known) return known;
    if (this.mode === 'blocking') return disk.loadBlocking(entry, kind, parser, reach);
    // A request that holds files already goes first, so that few requests do so at a time.
    return this.waitForContents(entry, kind.awaited, () => disk.load(entry, kind, parser, reach, awaited.size > 0));
  }

  list(folder: Entry): FolderNames | EngineError {
    const { disk } = this;
    const known = disk.getListed(folder);
    if (known) return known;
    if (this.mode === 'blocking') return disk.listBlocking(folder);
    return this.waitForContents(folder, LISTING, () => disk.list(folder));
  }

  /** Starts the work the first time. Returns its result when the evaluation is run again. */
  waitFor<T>(kind: ResultKind<T>, name: string, start: () => Promise<T>): T {
    const known = this.awaited.find(kind, name);
    if (known) return known();
    const work = start();
    throw new SuspendedForLoad(work.then(() => this.awaited.add(kind, name, work)));
  }

  /** Resolves when the evaluation may run again. `steps` is what the suspended run has cost. */
  async resume({ settled }: SuspendedForLoad, steps: number): Promise<void> {
    await settled;
    if ((this.repeatedSteps += steps) <= MAX_REPEATED_STEPS) return;
    throw new DiskUnavailable('This request needs too many files that are not cached.');
  }

  /** The entry is kept with its contents, or a decision made from them might be cached under a newer entry. */
  private waitForContents<T>(entry: Entry, kind: ResultKind<T>, start: () => Promise<T>): T {
    this.entries.set(entry.path, entry);
    return this.waitFor(kind, entry.path, start);
  }

  /** Fetches the path's status and, if it is on the expected walk, those that the walk will ask for next. */
  private async fetchFrom(path: string, now: number): Promise<void> {
    if (!this.walk) return void (await this.fetch(path, now));
    const { target, root, accessFile } = this.walk;
    let name = path.endsWith(accessFile) ? path.slice(0, -accessFile.length) : withoutEndSlash(path);
    if (!isWithin(name, target)) return void (await this.fetch(path, now));
    let isFolder = path.endsWith(accessFile) || (await this.fetch(path, now)).stats?.isDirectory();
    for (let depth = 0; isFolder && depth <= MAX_FOLDER_DEPTH; depth++) {
      const file = name + accessFile;
      const htaccess = file === path || name.length >= root.length ? this.fetch(file, now) : undefined;
      if (name.length + 1 >= target.length) return void (await htaccess);
      const slash = target.indexOf('/', name.length + 1);
      name = slash < 0 ? target : target.slice(0, slash);
      const [, next] = await Promise.all([htaccess, this.fetch(name, now)]);
      isFolder = next.stats?.isDirectory();
    }
  }

  private async fetch(path: string, now: number): Promise<Entry> {
    const entry = this.entries.get(path) ?? (await this.disk.stat(path, now));
    this.entries.set(path, entry);
    return entry;
  }
}
