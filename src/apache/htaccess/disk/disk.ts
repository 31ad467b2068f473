// The engine's access to the file system: confined to the allowed folders, cached, and bounded in time and memory.
import { bytesOf, Cache, type CachePool } from '../../../text/cache.js';
import { detached } from '../../../text/memoise.js';
import { digest } from '../../../text/secrets.js';
import type { TreeSettings } from '../../contract.js';
import { EngineError } from '../../errors.js';
import { FRESH_FOR } from '../../limits.js';
import type { Job } from '../../scheduler.js';
import { Key, TypedMap } from '../../typed-map.js';
import type { SharedByTrees } from '../shared.js';
import { Confinement } from './confinement.js';
import { Entry } from './entry.js';
import type { FileKind, Parsed, Parser } from './file-kind.js';
import { FolderNames, readManyNames, readNames } from './folder-names.js';
import { LinkFreePath } from './link-free-path.js';

const MISSING_BYTES = 120;
const ENTRY_BYTES = 350;
const DERIVED_BYTES = 250;
/** Some file systems keep times to two seconds, so a second edit that soon may leave no trace. */
const TIMESTAMP_RESOLUTION = 2000;

/** No `names` for a folder that is too large to list at once. */
const LISTING = new Key<{ readonly names: FolderNames | EngineError | undefined }>();
const LARGE_LISTING = new Key<Promise<FolderNames | EngineError>>();
const LARGE_LISTING_RESULT = new Key<FolderNames | EngineError>();

const entryCache = (pool: CachePool): Cache<Entry> => new Cache(pool, { onRemoved: (entry) => entry.invalidate() });

/** A tree's view of the file system, under a second old and bounded in size. */
export class Disk {
  readonly confinement: Confinement;
  private readonly entries: Cache<Entry>;
  private readonly misses: Cache<Entry>;
  /** By kind of file, then by the digest of the text. An entry has only the digest, so each is evicted on its own. */
  private readonly parsed = new TypedMap();

  constructor(
    settings: TreeSettings,
    private readonly shared: SharedByTrees,
  ) {
    this.confinement = new Confinement(settings);
    this.entries = entryCache(shared.statuses);
    this.misses = entryCache(shared.misses);
  }

  stat(path: string, now: number): Entry {
    const known = this.entries.get(path) ?? this.misses.get(path);
    if (known?.isCurrent(now)) return known;
    const entry = new Entry(detached(path), now);
    if (known) this.entries.delete(path);
    const cache = entry.stats || path.endsWith('/.htaccess') ? this.entries : this.misses;
    cache.set(path, entry, (entry.stats ? ENTRY_BYTES : MISSING_BYTES) + bytesOf(path));
    return entry;
  }

  /** Takes the path of a file below the root. */
  linkFreePath(root: string, file: string, now: number): LinkFreePath | undefined {
    let path = root;
    const names = file.slice(path.length + 1).split('/');
    return LinkFreePath.through(names.map((name) => this.stat((path += `/${name}`), now)));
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

  *load<T>(
    entry: Entry,
    kind: FileKind<T>,
    parser: Parser<T>,
    reach?: readonly string[],
  ): Job<Parsed<T> | EngineError> {
    const known = this.getCached(entry, kind);
    if (known) return known;
    let text: string;
    try {
      text = this.confinement.readText(entry.path, kind.maxBytes, reach);
    } catch (error) {
      if (!(error instanceof EngineError)) throw error;
      entry.mustReread = true;
      checkForRecentEdit(entry);
      this.store(entry, kind.digest, error, bytesOf(error.message));
      return error;
    }
    checkForRecentEdit(entry);
    yield;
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

  hasListed(entry: Entry): boolean {
    return entry.derived?.has(LISTING) ?? false;
  }

  /** Nothing for a large folder, which needs `listMany`. */
  list(entry: Entry): FolderNames | EngineError | undefined {
    const known = entry.derived?.get(LISTING);
    if (known) return known.names;
    const names = readNames(entry.path);
    this.storeListing(entry, LISTING, { names }, names);
    return names;
  }

  listMany(entry: Entry): Promise<FolderNames | EngineError> {
    const known = entry.derived?.get(LARGE_LISTING);
    if (known) return known;
    const listing = readManyNames(entry.path).then((names) => {
      this.storeListing(entry, LARGE_LISTING_RESULT, names, names);
      return names;
    });
    this.storeListing(entry, LARGE_LISTING, listing, undefined);
    return listing;
  }

  private storeListing<T>(
    entry: Entry,
    key: Key<T>,
    value: NoInfer<T>,
    names: FolderNames | EngineError | undefined,
  ): void {
    checkForRecentEdit(entry);
    entry.mustReread ||= names instanceof EngineError;
    this.store(entry, key, value, names instanceof FolderNames ? names.bytes : 0);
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
  // A file that is being saved is empty for an instant. Caching that would allow all requests for a second.
  if (entry.mustReread && entry.stats?.size === 0 && entry.stats.isFile()) entry.checkedAt -= FRESH_FOR;
}
