import { detached } from '../text/memoise.js';
import type { Source } from '../text/source.js';
import { AwaitedResults, type ResultKind } from './awaited-results.js';
import type { TreeRequest, TreeServices, TreeSettings } from './contract.js';
import { Budget, fail, Fault, Suspended } from './fault.js';
import type { Disk } from './htaccess/disk/disk.js';
import type { Entry } from './htaccess/disk/entry.js';
import type { FileKind, Parsed, Parser } from './htaccess/disk/file-kind.js';
import { Loader } from './htaccess/disk/loader.js';
import type { SharedByTrees } from './htaccess/shared.js';
import { MAX_BYTES_PER_REQUEST } from './limits.js';
import type { Layer, ParsedFile } from './section.js';
import type { Line } from './syntax/outline.js';

/** What all requests to one tree share. */
export interface TreeContext {
  readonly settings: TreeSettings;
  readonly services: TreeServices;
  readonly disk: Disk;
  readonly parse: Parser<ParsedFile>;
  readonly shared: SharedByTrees;
}

export type SelectedValue = string | number | boolean | undefined;
/** Cheap, and free of side effects. It is remembered, so its scope must hold no inquiry, visit or request. */
export type Selector<T extends SelectedValue = SelectedValue> = (request: TreeRequest) => T;

/**
 * One evaluation of one request. Rules learn about the request only through `ask` and about files only through `look`,
 * so the same answers and the same files are sure to give the same verdict, which can then be remembered.
 */
export class EvaluationContext {
  readonly selected = new Map<Selector, SelectedValue>();
  readonly usedEntries = new Set<Entry>();
  readonly usedFiles = new Set<Parsed<unknown>>();
  readonly trace: Source[] = [];
  readonly path: string;
  /** Whether `asked` and `seen` tell the whole story. */
  cacheable = true;
  /** Whether anything was asked that differs between visitors. */
  personal = false;
  renew = false;
  optional = false;
  usedBasic = false;
  /** Whether the path at work is only one that an app might take the client's for. */
  isVariant: boolean;
  /** The memory that the verdict's response directives take. */
  headerBytes = 0;
  /** The line at work, which is blamed for a fault. */
  at: Source;
  private readonly countedEntries = new Set<Entry>();
  private bytesRead = 0;
  private namedSelectors: Map<string, Selector<string | undefined>> | undefined;

  constructor(
    readonly tree: TreeContext,
    private readonly request: TreeRequest,
    readonly now: number,
    readonly budget = new Budget(),
    readonly lookups = new AwaitedResults(),
    readonly loader = new Loader(tree.disk),
  ) {
    this.path = detached(request.path);
    this.isVariant = request.isVariant ?? false;
    this.at = { file: tree.settings.root, text: '' };
  }

  select<T extends SelectedValue>(selector: Selector<T>): T {
    if (!this.selected.has(selector)) this.selected.set(selector, selector(this.request));
    // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- the value is what this very selector returned
    return this.selected.get(selector) as T;
  }

  selectPersonal<T extends SelectedValue>(selector: Selector<T>): T {
    this.personal = true;
    return this.select(selector);
  }

  /** The same question each time for one name, so that it is asked and remembered once. */
  namedSelector(name: string, make: () => Selector<string | undefined>): Selector<string | undefined> {
    const selector = this.namedSelectors?.get(name) ?? make();
    (this.namedSelectors ??= new Map()).set(name, selector);
    return selector;
  }

  /** For work that cannot be put as a question. Its verdict is not remembered. */
  uncacheableRequest(): TreeRequest {
    this.cacheable = false;
    this.personal = true;
    return this.request;
  }

  /** A dear question: `recall` is asked, after `learn` has had the chance to prepare its answer. */
  selectOrCompute<T extends SelectedValue>(cached: Selector<T | undefined>, compute: (request: TreeRequest) => T): T {
    const { cacheable } = this;
    const request = this.uncacheableRequest();
    const value = cached(request) ?? compute(request);
    this.cacheable = cacheable && this.select(cached) === value;
    return value;
  }

  /** Throws Pending the first time, and gives the result when the inquiry is run again. */
  awaitLookup<T>(kind: ResultKind<T>, name: string, start: () => Promise<T>): T {
    this.uncacheableRequest();
    const outcome = this.lookups.find(kind, name);
    if (!outcome) throw new Suspended(this.lookups.add(kind, name, start()));
    return outcome();
  }

  /** Looks without making the verdict depend on it. */
  statUntracked(path: string): Entry {
    this.budget.spend(500 + path.length * 2);
    return this.tree.disk.stat(path, this.now);
  }

  stat(path: string): Entry {
    const entry = this.statUntracked(path);
    this.usedEntries.add(entry);
    return entry;
  }

  read<T>(entry: Entry, kind: FileKind<T>, parser: Parser<T>): T {
    const cost = Math.min(entry.stats?.size ?? 0, kind.maxBytes) * kind.weight;
    if (!this.countedEntries.has(entry)) this.bytesRead += cost;
    this.countedEntries.add(entry);
    if (this.bytesRead > MAX_BYTES_PER_REQUEST) fail('The files that this request needs are too large together.');
    const parsed = this.loader.read(entry, kind, parser, cost);
    if (parsed instanceof Fault) throw parsed;
    this.usedFiles.add(parsed);
    return parsed.value;
  }

  enterLine({ file }: Layer, { line, text }: Line): Source {
    this.at = { file, line, text };
    this.budget.spend(20);
    return this.at;
  }

  /** Reaches a line that bears on the verdict. */
  cite(layer: Layer, line: Line): Source {
    const source = this.enterLine(layer, line);
    if (this.request.trace) this.trace.push(source);
    return source;
  }

  /** Closes the door over a file as a whole. */
  failAt(file: string, message: string, status?: number): never {
    this.at = { file, text: '' };
    throw new Fault(message, status);
  }
}
