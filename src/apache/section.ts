import { fail } from './errors.js';
import { MAX_LIST_ITEMS } from './limits.js';
import type { Line } from './syntax/outline.js';
import { Key, TypedMap } from './typed-map.js';

/** A directive's value, with the line that gave it. */
export interface Located<T> {
  readonly value: T;
  readonly at: Line;
}

/** The innermost section that has it wins. `undefined` is a value too: it clears an outer one. */
export class Setting<T> extends Key<Located<T>> {}
/** One such setting for each name, such as a file extension or a status. */
export class TableSetting<Name, T> extends Key<Map<Name, Located<T>>> {}
/** The items of all sections add up, from the outside in. */
export class ListSetting<T> extends Key<Located<T>[]> {}

/**
 * The compiled directives of one `<Files>` or `<If>`, or of a file outside any of those. Like Apache's per-directory
 * configuration vector, it knows no directive: each module declares the keys under which it stores its own.
 * A module that merges sections in a way of its own uses a plain Key.
 */
export class Section {
  /** For the whole file, on its outermost section. */
  readonly warnings: Line[] = [];
  private readonly config = new TypedMap();

  get<T>(key: Key<T>): T | undefined {
    return this.config.get(key);
  }

  getOrCreate<T extends object>(key: Key<T>, create: () => NoInfer<T>): T {
    return this.config.getOrCreate(key, create);
  }

  set<T>(key: Setting<T>, value: NoInfer<T>, at: Line): void {
    this.config.set(key, { value, at });
  }

  setIn<Name, T>(table: TableSetting<Name, T>, name: Name, value: NoInfer<T>, at: Line): void {
    this.getOrCreate(table, () => new Map()).set(name, { value, at });
  }

  list<T>(key: ListSetting<T>): readonly Located<T>[] {
    return this.get(key) ?? [];
  }

  add<T>(key: ListSetting<T>, value: NoInfer<T>, at: Line): void {
    if (this.getOrCreate(key, () => []).push({ value, at }) > MAX_LIST_ITEMS)
      fail(`The section has more than ${MAX_LIST_ITEMS} items of this kind.`);
  }
}

export interface ParsedFile {
  readonly section: Section;
  /** Why the file is invalid: the line's number, with the message as its text. */
  readonly error?: Line;
}

/** A section with the file that it came from. Files with the same text share their sections, but not their layers. */
export interface Layer {
  readonly section: Section;
  readonly file: string;
  /** The file's folder on disk, with a slash at the end. */
  readonly folder: string;
  /** Whether it is a `<Files>` or `<If>` section. */
  readonly inner: boolean;
  /** It comes from the site's `directives`, and not from an .htaccess file. */
  readonly isOperators?: true;
  /** The folders whose files its lines may name. Without it, those of the tree. */
  readonly reach?: readonly string[];
}
