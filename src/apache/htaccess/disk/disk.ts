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
const READING_BYTES = 250;
/** Some file systems keep times to two seconds, so a second edit that soon may leave no trace. */
const SETTLES_IN = 2000;

/** Makes something of a file's text, and says how much memory that takes. A slice of the text keeps all of it alive. */
export type Parser<T> = (text: string) => Job<{ readonly value: T; readonly bytes: number }>;

/** Shared by all files with the same text. */
export interface Parsed<T> {
  readonly value: T;
  /** It has left the cache, so nothing else may keep it. */
  retired: boolean;
}

const retiring = (pool: CachePool): Cache<Entry> => new Cache(pool, { onRemoved: (entry) => entry.retire() });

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
    this.entries = retiring(shared.files);
    this.misses = retiring(shared.misses);
  }

  look(path: string, now: number): Entry {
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
    if (!entry.retired) this.entries.grow(entry.path, bytes);
  }

  /** What `load` gave, while that is cached. */
  recall<T>(entry: Entry, parser: Parser<T>): Parsed<T> | Fault | undefined {
    const known = entry.readings?.get(parser);
    if (known instanceof Fault) return known;
    return typeof known === 'string' ? this.parsedBy(parser).get(known) : undefined;
  }

  *load<T>(entry: Entry, limit: number, parser: Parser<T>): Job<Parsed<T> | Fault> {
    const known = this.recall(entry, parser);
    if (known) return known;
    let text: string;
    try {
      text = this.confinement.readText(entry.path, limit);
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      entry.doubtful = true;
      noteReading(entry);
      return this.keep(entry, parser, error, bytesOf(error.message));
    }
    noteReading(entry);
    yield;
    const key = this.keep(entry, parser, digest(text), 100);
    const cache = this.parsedBy(parser);
    const same = cache.get(key);
    if (same) return same;
    const { value, bytes } = yield* parser(text);
    const parsed = { value, retired: false };
    cache.set(key, parsed, bytes);
    return parsed;
  }

  hasListed(entry: Entry): boolean {
    return entry.readings?.has(readNames) ?? false;
  }

  /** Nothing for a large folder, which needs `listMany`. */
  list(entry: Entry): FolderNames | Fault | undefined {
    return this.once(entry, readNames, () => readNames(entry.path));
  }

  listMany(entry: Entry): Promise<FolderNames | Fault> {
    const read = async (): Promise<FolderNames | Fault> => {
      const names = await readManyNames(entry.path);
      return this.once(entry, FolderNames, () => names);
    };
    return this.once(entry, readManyNames, read);
  }

  private once<T>(entry: Entry, kind: unknown, make: () => T): T {
    if (entry.readings?.has(kind)) return entry.readings.get(kind) as T;
    const value = make();
    noteReading(entry);
    entry.doubtful ||= value instanceof Fault;
    return this.keep(entry, kind, value, value instanceof FolderNames ? value.bytes : 0);
  }

  private keep<T>(entry: Entry, kind: unknown, value: T, bytes: number): T {
    if (entry.retired || !entry.stats) return value;
    const isNew = !entry.readings?.has(kind);
    (entry.readings ??= new Map()).set(kind, value);
    if (isNew) this.addBytes(entry, READING_BYTES + bytes);
    return value;
  }

  private parsedBy<T>(parser: Parser<T>): Cache<Parsed<T>> {
    const cache =
      this.parsed.get(parser) ??
      new Cache<Parsed<unknown>>(this.shared.files, { onRemoved: (parsed) => (parsed.retired = true) });
    this.parsed.set(parser, cache);
    return cache as Cache<Parsed<T>>;
  }
}

function noteReading(entry: Entry): void {
  // File times come from the system's clock, not the one passed in.
  entry.doubtful ||= Math.abs(Date.now() - (entry.stats?.ctimeMs ?? 0)) < SETTLES_IN;
  // A file that is being saved is empty for an instant, which must not open its folder for a second.
  if (entry.doubtful && entry.stats?.size === 0 && entry.stats.isFile()) entry.checkedAt -= FRESH_FOR;
}
