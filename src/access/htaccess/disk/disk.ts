import { LRUCache } from 'lru-cache';
import type { TreeSettings } from '../contract.js';
import { Fault } from '../fault.js';
import { FRESH_FOR } from '../limits.js';
import { Confinement } from './confinement.js';
import { Entry } from './entry.js';
import { FolderNames, readManyNames, readNames } from './folder-names.js';

const CACHE_BYTES = 64 * 1024 * 1024;
const MISSES_BYTES = 4 * 1024 * 1024;
const ENTRY_BYTES = 700;
/** Roughly what a parsed file takes in memory, for each byte of its text. */
const PARSED_BYTES = 12;
/** Some file systems keep times to two seconds, so a second edit that soon may leave no trace. */
const SETTLES_IN = 2000;

const retiring = (maxSize: number): LRUCache<string, Entry> =>
  new LRUCache({ maxSize, dispose: (entry) => entry.retire() });

function weighed<T extends FolderNames | Fault | undefined>(folder: Entry, names: T): [T, bytes: number] {
  folder.doubtful ||= names instanceof Fault;
  return [names, names instanceof FolderNames ? names.bytes : 0];
}

/** A tree's view of the file system, under a second old and bounded in size. */
export class Disk {
  readonly confinement: Confinement;
  private readonly entries = retiring(CACHE_BYTES);
  /** Apart, so that requests for made-up names cannot push out what is real. */
  private readonly misses = retiring(MISSES_BYTES);

  constructor(settings: TreeSettings) {
    this.confinement = new Confinement(settings);
  }

  look(path: string, now: number): Entry {
    const known = this.entries.get(path) ?? this.misses.get(path);
    if (known?.isCurrent(now)) return known;
    const entry = new Entry(path, now);
    if (known) this.entries.delete(path);
    const cache = entry.stats || path.endsWith('/.htaccess') ? this.entries : this.misses;
    cache.set(path, entry, { size: ENTRY_BYTES + path.length });
    return entry;
  }

  /** What `parse` makes of the file. Throws a Fault if it cannot be read. */
  read<T>(entry: Entry, limit: number, parse: (text: string) => T): T {
    const reading = this.once(entry, parse, (): [T | Fault, number] => {
      try {
        const text = this.confinement.readText(entry.path, limit);
        return [parse(text), text.length * PARSED_BYTES];
      } catch (error) {
        if (!(error instanceof Fault)) throw error;
        entry.doubtful = true;
        return [error, 0];
      }
    });
    if (reading instanceof Fault) throw reading;
    return reading;
  }

  /** Nothing for a large folder, which needs `listMany`. */
  list(entry: Entry): FolderNames | Fault | undefined {
    return this.once(entry, readNames, () => weighed(entry, readNames(entry.path)));
  }

  listMany(entry: Entry): Promise<FolderNames | Fault> {
    const read = async (): Promise<FolderNames | Fault> => {
      const names = await readManyNames(entry.path);
      return this.once(entry, FolderNames, () => weighed(entry, names));
    };
    return this.once(entry, readManyNames, () => [read(), 0]);
  }

  private once<T>(entry: Entry, kind: unknown, make: () => [value: T, bytes: number]): T {
    if (entry.readings?.has(kind)) return entry.readings.get(kind) as T;
    const [value, bytes] = make();
    // File times come from the system's clock, not the one passed in.
    entry.doubtful ||= Math.abs(Date.now() - (entry.stats?.ctimeMs ?? 0)) < SETTLES_IN;
    // A file that is being saved is empty for an instant, which must not open its folder for a second.
    if (entry.doubtful && entry.stats?.size === 0 && entry.stats.isFile()) entry.checkedAt -= FRESH_FOR;
    if (entry.retired || !entry.stats) return value;
    // lru-cache takes a new size only with a new value, and disposes of the old one.
    const { readings = new Map<unknown, unknown>() } = entry;
    const size = (this.entries.info(entry.path)?.size ?? 0) + bytes;
    this.entries.delete(entry.path);
    entry.retired = false;
    entry.readings = readings.set(kind, value);
    this.entries.set(entry.path, entry, { size });
    return value;
  }
}
