import type { Entry } from './entry.js';

interface Revalidator {
  revalidate(entries: readonly Entry[], now: number): Promise<unknown>;
}

/**
 * A path on which no name below the tree's root is a symbolic link. Confirming that takes at most one `lstat` for each
 * name, which all paths through a folder share. `realpath` makes a system call for every name of every path.
 */
export class LinkFreePath {
  private constructor(
    private readonly disk: Revalidator,
    private readonly last: Entry,
    private readonly newestSerial: number,
  ) {}

  /** Takes the entry of each name, outermost first. Gives nothing if one is a link, is missing or has been evicted. */
  static through(disk: Revalidator, entries: readonly Entry[]): LinkFreePath | undefined {
    const last = entries.at(-1);
    if (!last || entries.some(({ link, stats, invalidated }) => link !== undefined || !stats || invalidated))
      return undefined;
    for (const [index, entry] of entries.entries()) entry.folder = entries[index - 1];
    return new LinkFreePath(disk, last, Math.max(...entries.map(({ serial }) => serial)));
  }

  /** Brings `checkedAt` up to date. */
  revalidate(now: number): Promise<unknown> {
    return this.disk.revalidate([this.last], now);
  }

  /** The time up to which every name is known to be unchanged. Nothing if one has changed. */
  get checkedAt(): number | undefined {
    let checkedAt = Infinity;
    for (let entry: Entry | undefined = this.last; entry; entry = entry.folder) {
      // A newer entry means that the folder has changed, and that another path has been through it since.
      if (entry.serial > this.newestSerial || entry.invalidated) return undefined;
      checkedAt = Math.min(checkedAt, entry.checkedAt);
    }
    return checkedAt;
  }
}
