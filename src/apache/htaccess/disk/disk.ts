// The engine's access to the file system: confined to the allowed folders, cached, and bounded in time and memory.
import { bytesOf, Cache, type CachePool } from '../../../text/cache.js';
import { detached } from '../../../text/memoise.js';
import { digest } from '../../../text/secrets.js';
import type { TreeSettings } from '../../contract.js';
import { EngineError } from '../../errors.js';
import { FRESH_FOR } from '../../limits.js';
import { finish, type Job } from '../../scheduler.js';
import { Key, TypedMap } from '../../typed-map.js';
import type { SharedByTrees } from '../shared.js';
import { Confinement } from './confinement.js';
import { checkTime, Entry, isFresh } from './entry.js';
import type { FileKind, Parsed, Parser } from './file-kind.js';
import { runBlocking, runInThreads, type FileWork } from './file-work.js';
import { FolderNames, readNames } from './folder-names.js';
import { LinkFreePath } from './link-free-path.js';
import { statusOf, type PathStatus } from './path-status.js';
import { WorkInProgress } from './work-in-progress.js';

const MISSING_BYTES = 120;
const ENTRY_BYTES = 350;
const DERIVED_BYTES = 250;
/** Some file systems keep times to two seconds, so a second edit that soon may leave no trace. */
const TIMESTAMP_RESOLUTION = 2000;

/** This much is parsed at once, so that ordinary files never queue behind large ones. */
const MAX_UNTIMED_BYTES = 32 * 1024;

const LISTING = new Key<FolderNames | EngineError>();

/** The folders that a link may lead into. Absent for the tree's own. */
export type Reach = readonly string[] | undefined;

/** What a tree's settings add to `DiskAreas`. */
function areasOf({ root, readable, server }: TreeSettings): string[] {
  const homes = server?.userDirs?.forms.flatMap((form) => (form.kind === 'path' ? `${form.before}*` : [])) ?? [];
  return [...(root === undefined ? [] : [root]), ...(server?.roots ?? []), ...homes, ...readable];
}

const entryCache = (pool: CachePool): Cache<Entry> => new Cache(pool, { onRemoved: (entry) => entry.invalidate() });

/**
 * A tree's view of the file system, under a second old and bounded in size. The methods named `…Blocking` are for
 * `check`. Those that return a promise reject with DiskUnavailable.
 */
export class Disk {
  readonly confinement: Confinement;
  private readonly entries: Cache<Entry>;
  private readonly misses: Cache<Entry>;
  /** By kind of file, then by the digest of the text. An entry has only the digest, so each is evicted on its own. */
  private readonly parsed = new TypedMap();
  private readonly refreshing = new WorkInProgress<string, Entry>();
  private readonly listing = new WorkInProgress<Entry, FolderNames | EngineError>();

  constructor(
    settings: TreeSettings,
    private readonly shared: SharedByTrees,
  ) {
    this.confinement = new Confinement(settings);
    this.entries = entryCache(shared.statuses);
    this.misses = entryCache(shared.misses);
    for (const folder of areasOf(settings)) shared.fileCalls.areas.add(folder);
  }

  /** The cached entry, if it is fresh enough for a request that began at `now`. */
  peek(path: string, now: number): Entry | undefined {
    const known = this.entries.get(path) ?? this.misses.get(path);
    return known && isFresh(known.checkedAt, now) ? known : undefined;
  }

  async stat(path: string, now: number): Promise<Entry> {
    const known = this.entries.get(path) ?? this.misses.get(path);
    if (known && !isFresh(known.checkedAt, now)) await this.shared.statusThread.confirm([known], now);
    return known && isFresh(known.checkedAt, now) ? known : this.statByItself(path, now);
  }

  statBlocking(path: string, now: number): Entry {
    return this.peek(path, now) ?? this.record(path, runBlocking(statusOf(path)), now);
  }

  /** Confirms or invalidates each entry that is no longer fresh, and the folders of a LinkFreePath that ends at it. */
  revalidate(entries: readonly Entry[], now: number): Promise<unknown> {
    const found = new Set<Entry>();
    for (const last of entries) {
      for (let entry: Entry | undefined = last; entry; entry = entry.folder) {
        if (!isFresh(entry.checkedAt, now)) found.add(entry);
      }
    }
    const stale = [...found];
    const statTheRest = (): Promise<unknown> | undefined => {
      const rest = stale.filter(({ checkedAt }) => !isFresh(checkedAt, now));
      return rest.length > 0 ? Promise.all(rest.map(({ path }) => this.statByItself(path, now))) : undefined;
    };
    return this.shared.statusThread.confirm(stale, now)?.then(statTheRest) ?? Promise.resolve(statTheRest());
  }

  /** Takes the path of a file below the root. */
  async linkFreePath(root: string, file: string, now: number): Promise<LinkFreePath | undefined> {
    let path = root;
    const names = file.slice(path.length + 1).split('/');
    return LinkFreePath.through(this, await Promise.all(names.map((name) => this.stat((path += `/${name}`), now))));
  }

  /** An account's home may be anywhere, so its place is learnt from requests. */
  noteHome(folder: string): void {
    const parent = folder.slice(0, folder.lastIndexOf('/'));
    if (parent) this.shared.fileCalls.areas.add(`${parent}/*`);
  }

  /** Counts memory that lives as long as the entry does. */
  addBytes(entry: Entry, bytes: number): void {
    if (!entry.invalidated) this.entries.grow(entry.path, bytes);
  }

  /** The result of `load`, while it is cached. */
  getCached<T>(entry: Entry, kind: FileKind<T>): Parsed<T> | EngineError | undefined {
    const known = entry.derived?.get(kind.digest);
    if (known instanceof EngineError) return known;
    return typeof known === 'string' ? this.cacheOf(kind).get(known) : undefined;
  }

  load<T>(
    entry: Entry,
    kind: FileKind<T>,
    parser: Parser<T>,
    reach: Reach,
    goesFirst: boolean,
  ): Promise<Parsed<T> | EngineError> {
    const { fileCalls, scheduler } = this.shared;
    const loading = this.parsed.getOrCreate(kind.loading, () => new WorkInProgress());
    // The file keeps its turn at the disk until it is parsed, which bounds the texts that wait in memory.
    return loading.run(fileCalls, entry, entry.path, async (onProgress) => {
      const text = await runInThreads(this.readText(entry, kind, reach), onProgress);
      if (text instanceof EngineError) return text;
      const job = this.parse(text, entry, kind, parser);
      return text.length * kind.weight <= MAX_UNTIMED_BYTES ? finish(job) : scheduler.run(job, goesFirst);
    });
  }

  loadBlocking<T>(entry: Entry, kind: FileKind<T>, parser: Parser<T>, reach: Reach): Parsed<T> | EngineError {
    const text = runBlocking(this.readText(entry, kind, reach));
    return text instanceof EngineError ? text : finish(this.parse(text, entry, kind, parser));
  }

  /** The result of `list`, while it is cached. */
  getListed(folder: Entry): FolderNames | EngineError | undefined {
    return folder.derived?.get(LISTING);
  }

  list(folder: Entry): Promise<FolderNames | EngineError> {
    return this.listing.run(this.shared.fileCalls, folder, folder.path, (onProgress) =>
      runInThreads(this.readNames(folder), onProgress),
    );
  }

  listBlocking(folder: Entry): FolderNames | EngineError {
    return runBlocking(this.readNames(folder));
  }

  private async statByItself(path: string, now: number): Promise<Entry> {
    const entry = this.peek(path, now) ?? (await this.refresh(path));
    // A shared call may have begun long before this request, and have hung since. The next begins after it.
    return isFresh(entry.checkedAt, now) ? entry : this.refresh(path);
  }

  private refresh(path: string): Promise<Entry> {
    const { fileCalls, clock } = this.shared;
    return this.refreshing.run(fileCalls, path, path, async (onProgress) => {
      const checkedAt = checkTime(clock);
      return this.record(path, await runInThreads(statusOf(path), onProgress), checkedAt);
    });
  }

  private record(path: string, status: PathStatus, checkedAt: number): Entry {
    const known = this.entries.get(path) ?? this.misses.get(path);
    if (known?.confirm(status, checkedAt)) return known;
    const entry = new Entry(detached(path), status, checkedAt);
    if (known) for (const cache of [this.entries, this.misses]) cache.delete(path);
    const cache = entry.stats || path.endsWith('/.htaccess') ? this.entries : this.misses;
    cache.set(path, entry, (entry.stats ? ENTRY_BYTES : MISSING_BYTES) + bytesOf(path));
    return entry;
  }

  private *readText<T>(entry: Entry, kind: FileKind<T>, reach: Reach): FileWork<string | EngineError> {
    checkForRecentEdit(entry);
    try {
      const text = yield* this.confinement.readText(entry.path, kind.maxBytes, reach);
      // A file that is being saved is empty for an instant. Caching that would allow all requests for a second.
      if (text === '' && (entry.mustReread ||= entry.stats?.size !== 0)) entry.checkedAt -= FRESH_FOR;
      return text;
    } catch (error) {
      if (!(error instanceof EngineError)) throw error;
      entry.mustReread = true;
      this.store(entry, kind.digest, error, bytesOf(error.message));
      return error;
    }
  }

  private *parse<T>(text: string, entry: Entry, kind: FileKind<T>, parser: Parser<T>): Job<Parsed<T>> {
    const key = digest(text);
    this.store(entry, kind.digest, key, 100);
    const cache = this.cacheOf(kind);
    const same = cache.get(key);
    if (same) return same;
    const { value, bytes } = yield* parser(text);
    const parsed = { value, invalidated: false };
    cache.set(key, parsed, bytes);
    return parsed;
  }

  private *readNames(folder: Entry): FileWork<FolderNames | EngineError> {
    checkForRecentEdit(folder);
    const names = yield* readNames(folder.path);
    folder.mustReread ||= names instanceof EngineError;
    this.store(folder, LISTING, names, names instanceof FolderNames ? names.bytes : 0);
    return names;
  }

  private store<T>(entry: Entry, key: Key<T>, value: NoInfer<T>, bytes: number): void {
    if (entry.invalidated || !entry.stats) return;
    const isNew = !entry.derived?.has(key);
    (entry.derived ??= new TypedMap()).set(key, value);
    if (isNew) this.addBytes(entry, DERIVED_BYTES + bytes);
  }

  private cacheOf<T>(kind: FileKind<T>): Cache<Parsed<T>> {
    return this.parsed.getOrCreate(
      kind.cache,
      () => new Cache(this.shared.parsedFiles, { onRemoved: (parsed) => (parsed.invalidated = true) }),
    );
  }
}

function checkForRecentEdit(entry: Entry): void {
  // File times come from the system's clock, not the one passed in.
  entry.mustReread ||= Math.abs(Date.now() - (entry.stats?.ctimeMs ?? 0)) < TIMESTAMP_RESOLUTION;
}
