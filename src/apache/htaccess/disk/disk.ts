import { bytesOf, Cache, type CachePool } from '../../../text/cache.js';
import { detached } from '../../../text/memoise.js';
import { digest } from '../../../text/secrets.js';
import type { TreeSettings } from '../../contract.js';
import { Fault } from '../../fault.js';
import { FRESH_FOR } from '../../limits.js';
import type { Job } from '../../scheduler.js';
import type { SharedByTrees } from '../shared.js';
import { Confinement } from './confinement.js';
import { Entry } from './entry.js';
import { FolderNames, readManyNames, readNames } from './folder-names.js';

const MISSING_BYTES = 120;
const ENTRY_BYTES = 350;
const DERIVED_BYTES = 250;
/** Some file systems keep times to two seconds, so a second edit that soon may leave no trace. */
const TIMESTAMP_RESOLUTION = 2000;

/** Makes something of a file's text, and says how much memory that takes. A slice of the text keeps all of it alive. */
export type Parser<T> = (text: string) => Job<{ readonly value: T; readonly bytes: number }>;

/** Shared by all files with the same text. */
export interface Parsed<T> {
  readonly value: T;
  /** It has left the cache, so nothing else may keep it. */
  invalidated: boolean;
}

const entryCache = (pool: CachePool): Cache<Entry> => new Cache(pool, { onRemoved: (entry) => entry.invalidate() });

/** A tree's view of the file system, under a second old and bounded in size. */
export class Disk {
  readonly confinement: Confinement;
  private readonly entries: Cache<Entry>;
  private readonly misses: Cache<Entry>;
  /** By parser, then by the digest of the text. An entry has only the digest, so each is evicted on its own. */
  private readonly parsed = new Map<unknown, Cache<Parsed<unknown>>>();

  constructor(
    settings: TreeSettings,
    private readonly shared: SharedByTrees,
  ) {
    this.confinement = new Confinement(settings);
    this.entries = entryCache(shared.files);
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

  /** Counts something that lives as long as the entry does. */
  addBytes(entry: Entry, bytes: number): void {
    if (!entry.invalidated) this.entries.grow(entry.path, bytes);
  }

  /** What `load` gave, while that is cached. */
  getCached<T>(entry: Entry, parser: Parser<T>): Parsed<T> | Fault | undefined {
    const known = entry.derived?.get(parser);
    if (known instanceof Fault) return known;
    return typeof known === 'string' ? this.parsedBy(parser).get(known) : undefined;
  }

  *load<T>(entry: Entry, limit: number, parser: Parser<T>): Job<Parsed<T> | Fault> {
    const known = this.getCached(entry, parser);
    if (known) return known;
    let text: string;
    try {
      text = this.confinement.readText(entry.path, limit);
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      entry.mustReread = true;
      checkForRecentEdit(entry);
      return this.store(entry, parser, error, bytesOf(error.message));
    }
    checkForRecentEdit(entry);
    yield;
    const key = this.store(entry, parser, digest(text), 100);
    const cache = this.parsedBy(parser);
    const same = cache.get(key);
    if (same) return same;
    const { value, bytes } = yield* parser(text);
    const parsed = { value, invalidated: false };
    cache.set(key, parsed, bytes);
    return parsed;
  }

  hasListed(entry: Entry): boolean {
    return entry.derived?.has(readNames) ?? false;
  }

  /** Nothing for a large folder, which needs `listMany`. */
  list(entry: Entry): FolderNames | Fault | undefined {
    return this.memoise(entry, readNames, () => readNames(entry.path));
  }

  listMany(entry: Entry): Promise<FolderNames | Fault> {
    const read = async (): Promise<FolderNames | Fault> => {
      const names = await readManyNames(entry.path);
      return this.memoise(entry, FolderNames, () => names);
    };
    return this.memoise(entry, readManyNames, read);
  }

  private memoise<T>(entry: Entry, kind: unknown, make: () => T): T {
    if (entry.derived?.has(kind)) return entry.derived.get(kind) as T;
    const value = make();
    checkForRecentEdit(entry);
    entry.mustReread ||= value instanceof Fault;
    return this.store(entry, kind, value, value instanceof FolderNames ? value.bytes : 0);
  }

  private store<T>(entry: Entry, kind: unknown, value: T, bytes: number): T {
    if (entry.invalidated || !entry.stats) return value;
    const isNew = !entry.derived?.has(kind);
    (entry.derived ??= new Map()).set(kind, value);
    if (isNew) this.addBytes(entry, DERIVED_BYTES + bytes);
    return value;
  }

  private parsedBy<T>(parser: Parser<T>): Cache<Parsed<T>> {
    const cache =
      this.parsed.get(parser) ??
      new Cache<Parsed<unknown>>(this.shared.files, { onRemoved: (parsed) => (parsed.invalidated = true) });
    this.parsed.set(parser, cache);
    return cache as Cache<Parsed<T>>;
  }
}

function checkForRecentEdit(entry: Entry): void {
  // File times come from the system's clock, not the one passed in.
  entry.mustReread ||= Math.abs(Date.now() - (entry.stats?.ctimeMs ?? 0)) < TIMESTAMP_RESOLUTION;
  // A file that is being saved is empty for an instant, which must not open its folder for a second.
  if (entry.mustReread && entry.stats?.size === 0 && entry.stats.isFile()) entry.checkedAt -= FRESH_FOR;
}
