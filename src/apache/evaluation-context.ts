import { detached } from '../text/memoise.js';
import type { Source } from '../text/source.js';
import { AwaitedResults, type ResultKind } from './awaited-results.js';
import type { Stranger } from './caching/stranger.js';
import type { HtaccessRequest, TreeServices, TreeSettings } from './contract.js';
import { Budget, fail, EngineError, Suspended } from './errors.js';
import type { Disk } from './htaccess/disk/disk.js';
import type { Entry } from './htaccess/disk/entry.js';
import type { FileKind, Parsed, Parser } from './htaccess/disk/file-kind.js';
import { Loader } from './htaccess/disk/loader.js';
import type { SharedByTrees } from './htaccess/shared.js';
import { MAX_BYTES_PER_REQUEST } from './limits.js';
import type { Base } from './mapped-path.js';
import type { Layer, ParsedFile } from './section.js';
import type { UserDir } from './server/config.js';
import type { Overrides } from './server/overrides.js';
import type { Line } from './syntax/outline.js';

/** What all requests to one tree share. */
export interface TreeContext {
  readonly settings: TreeSettings;
  readonly services: TreeServices;
  readonly disk: Disk;
  /** What messages that concern no one file name. */
  readonly name: string;
  /** The `root`, or the `DocumentRoot`. */
  readonly base: Base | undefined;
  /** Where the site's homes are. A tree that does not serve `/~name` may still lead into them. */
  readonly homeForms: readonly UserDir[];
  /** How to read an .htaccess file. The same text means something else under another `AllowOverride`. */
  htaccessUnder(overrides: Overrides): { readonly kind: FileKind<ParsedFile>; readonly parse: Parser<ParsedFile> };
  readonly shared: SharedByTrees;
}

export type SelectedValue = string | number | boolean | undefined;
/**
 * Reads one value from a request. It must be cheap and free of side effects. The decision cache keeps it, so its
 * closure must hold no context, record or request.
 */
export type Selector<T extends SelectedValue = SelectedValue> = (request: HtaccessRequest) => T;

/** A request header that a rule has read, by the name that the rule has for it. */
export interface HeaderRead {
  readonly name: string;
  readonly wasSent: boolean;
}

/**
 * One evaluation of one request. Rules read the request only through `select` and the disk only through `stat`, so the
 * same selected values and the same files always give the same decision, which can therefore be cached.
 */
export class EvaluationContext {
  readonly selected = new Map<Selector, SelectedValue>();
  readonly usedEntries = new Set<Entry>();
  readonly usedFiles = new Set<Parsed<unknown>>();
  readonly trace: Source[] = [];
  readonly path: string;
  /** Whether the decision depends on nothing but `selected` and `usedEntries`. */
  cacheable = true;
  /** Whether anything was read that differs between visitors. */
  variesByVisitor = false;
  /** Whether the clock was read. */
  variesByTime = false;
  /** The names for the response's `Vary` header. */
  readonly vary: string[] = [];
  /** Present while a condition is tested whose headers may go into `vary`. */
  headersRead: HeaderRead[] | undefined;
  /** Present where this evaluates a stranger's request in place of the visitor's. */
  standsIn: { readonly stranger: Stranger; readonly visitor: EvaluationContext } | undefined;
  renew = false;
  /** Whether `CASGateway` applies. */
  optional = false;
  usedBasic = false;
  /** Whether the path being evaluated is a variant: one that an app might take the client's for. */
  isVariant: boolean;
  readonly redirectStatus: number | undefined;
  /** The memory that the decision's response directives take. */
  headerBytes = 0;
  /** The line being evaluated, which an error is reported against. */
  at: Source;
  /** The folders whose files that line may name. Absent for those of the tree. */
  reach: readonly string[] | undefined;
  /** Whether that line is one of the site's `directives`. */
  isOperatorsLine = false;
  /** The credentials in the `Authorization` header, once a line has read it. */
  credentialsRead: string | undefined;
  private readonly countedEntries = new Set<Entry>();
  private bytesRead = 0;
  private namedSelectors: Map<string, Selector<string | undefined>> | undefined;

  constructor(
    readonly tree: TreeContext,
    private readonly request: HtaccessRequest,
    readonly now: number,
    readonly budget = new Budget(),
    readonly lookups = new AwaitedResults(),
    readonly loader = new Loader(tree.disk),
  ) {
    this.path = detached(request.path);
    this.redirectStatus = request.redirectStatus;
    this.isVariant = request.isVariant ?? false;
    this.at = { file: tree.name, text: '' };
  }

  /** For a value that is the same whoever makes the request. */
  select<T extends SelectedValue>(selector: Selector<T>): T {
    return (this.standsIn?.visitor ?? this).selectOwn(selector);
  }

  private selectOwn<T extends SelectedValue>(selector: Selector<T>): T {
    if (!this.selected.has(selector)) this.selected.set(selector, selector(this.request));
    // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- the value is what this very selector returned
    return this.selected.get(selector) as T;
  }

  /** As `select`, for a value that differs between visitors. */
  selectPersonal<T extends SelectedValue>(selector: Selector<T>): T {
    this.variesByVisitor = true;
    return this.selectOwn(selector);
  }

  /** Evaluates the same request from a stranger. What that depends on, this context's decision then depends on too. */
  evaluateAs<T>(stranger: Stranger, evaluate: (context: EvaluationContext) => T): T {
    const request = { ...this.request, address: stranger.address, headers: {}, person: undefined, trace: undefined };
    const context = new EvaluationContext(this.tree, request, this.now, this.budget, this.lookups, this.loader);
    context.standsIn = { stranger, visitor: this };
    try {
      return evaluate(context);
    } finally {
      for (const entry of context.usedEntries) this.usedEntries.add(entry);
      for (const file of context.usedFiles) this.usedFiles.add(file);
      this.cacheable &&= context.cacheable;
      stranger.differsFromOthers ||= context.selected.size > 0;
    }
  }

  /** Returns the same selector each time for one name, so that it is run and cached once. */
  namedSelector(name: string, make: () => Selector<string | undefined>): Selector<string | undefined> {
    const selector = this.namedSelectors?.get(name) ?? make();
    (this.namedSelectors ??= new Map()).set(name, selector);
    return selector;
  }

  /** The whole request, for work that no selector can express. The decision is then not cached. */
  uncacheableRequest(): HtaccessRequest {
    this.cacheable = false;
    this.variesByVisitor = true;
    return this.request;
  }

  /**
   * For an expensive value. `compute` fills a cache of the caller's, and the selector `cached` reads from it. The
   * decision stays cacheable only if the selector then returns the same value.
   */
  selectOrCompute<T extends SelectedValue>(
    cached: Selector<T | undefined>,
    compute: (request: HtaccessRequest) => T,
  ): T {
    const { cacheable } = this;
    const request = this.uncacheableRequest();
    const value = cached(request) ?? compute(request);
    this.cacheable = cacheable && this.selectOwn(cached) === value;
    return value;
  }

  /** For a look-up whose result is the same for every visitor. */
  withoutVarying<T>(work: () => T): T {
    const { variesByVisitor } = this;
    const result = work();
    this.variesByVisitor = variesByVisitor;
    return result;
  }

  /** Starts the work and throws Suspended the first time. Returns the result when the evaluation is run again. */
  awaitLookup<T>(kind: ResultKind<T>, name: string, start: () => Promise<T>): T {
    this.uncacheableRequest();
    const outcome = this.lookups.find(kind, name);
    if (!outcome) throw new Suspended(this.lookups.add(kind, name, start()));
    return outcome();
  }

  /** As `stat`, but a change to the entry does not invalidate the cached decision. */
  statUntracked(path: string): Entry {
    this.budget.spend(500 + path.length * 2);
    return this.loader.stat(path, this.now);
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
    const parsed = this.loader.read(entry, kind, parser, this.reach);
    if (parsed instanceof EngineError) throw parsed;
    this.usedFiles.add(parsed);
    return parsed.value;
  }

  /** Makes this the line that an error is reported against. */
  enterLine({ file, reach, isOperators }: Layer, { line, text }: Line): Source {
    this.reach = reach;
    this.isOperatorsLine = isOperators === true;
    this.at = { file, line, text };
    this.budget.spend(20);
    return this.at;
  }

  /** As `enterLine`, for a line that bears on the decision and so belongs in the trace. */
  cite(layer: Layer, line: Line): Source {
    const source = this.enterLine(layer, line);
    if (this.request.trace) this.trace.push(source);
    return source;
  }

  /** Denies the request with an error that names a file but no line. */
  failAt(file: string, message: string, status?: number): never {
    this.at = { file, text: '' };
    throw new EngineError(message, status);
  }
}
