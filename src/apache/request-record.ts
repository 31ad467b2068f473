import type { Person } from '../identity/person.js';
import type { Source } from '../text/source.js';
import type { HtaccessDecision } from './contract.js';
import type { ErrorDocument } from './resources.js';
import type { FilesSection } from './core-settings.js';
import type { EvaluationContext } from './evaluation-context.js';
import type { MappedPath } from './mapped-path.js';
import { rootOptions, withOptionsOf } from './options.js';
import type { Captures } from './pcre/pattern.js';
import { TableSetting, type Layer, type ListSetting, type Located, type Section, type Setting } from './section.js';

/** A setting that applies to a request, with the layer that it came from. */
export interface Found<T> extends Located<T> {
  readonly layer: Layer;
}

type WithoutMappedPaths<V> = V extends unknown ? Omit<V, 'mappedPaths'> : never;
/** A decision that ends processing early: any but "allow". */
export type EarlyResult = WithoutMappedPaths<Exclude<HtaccessDecision, { kind: 'allow' }>> & {
  /** A path that the result tells of, and that the YAML rules must therefore allow. */
  readonly disclosedPath?: string;
};

export interface RequestTarget {
  /** A whole URL path, decoded. */
  readonly path: string;
  /** Without its `?`. Absent while it is still the client's own, so that no decision depends on it without need. */
  readonly query: string | undefined;
  /** It stands for a new request by the client, so it inherits neither variables nor authorisation. */
  readonly isNewRequest?: boolean;
  /** The `<Files>` sections to enter, in place of those that match the file's name. */
  readonly files?: readonly Found<FilesSection>[];
}

/** One change to a variable. */
export interface Assignment {
  readonly name: string;
  /** Absent to unset it. */
  readonly value: string | undefined;
  /** Absent for the engine's own. */
  readonly layer: Layer | undefined;
  /** The home in which the request then was. */
  readonly home: string | undefined;
  readonly isRedirected?: boolean;
}

/** A `RequestHeader … early` that sets or unsets a header. */
export interface EarlyHeader {
  readonly action: 'set' | 'unset';
  readonly name: string;
  readonly value: string;
}

export interface ProxyOptions {
  /** Substitutions had a part in the server's address. */
  readonly isComputed: boolean;
  /** `canonical` is the usual way, `client` is for `nocanon`, and `none` for the flag NE. */
  readonly escaping: 'canonical' | 'client' | 'none';
}

/** What an expression in a `Header` line can read of the response. */
export interface ResponseView {
  status(): number;
  header(name: string): string;
  contentType(): string;
}

/** By status. */
export const ERROR_DOCUMENTS = new TableSetting<number, ((record: RequestRecord) => ErrorDocument) | undefined>();

const NO_LAYERS: readonly Layer[] = [];
const NO_HEADERS: readonly EarlyHeader[] = [];

/** Apache's `request_rec`: the state of the client's request, of a subrequest or of an internal redirect. */
export class RequestRecord {
  /** The URL path, which `[PT]` can change. */
  path: string;
  query: string | undefined;
  /** Of kind `none` until the path has been translated. */
  mapped: MappedPath;
  /** The file's name, as rewritten so far. */
  filename: string;
  pathInfo: string;
  /**
   * The server's and the folders' sections, the matching `<Files>`, the matching `<Location>`, then each depth of `<If>`.
   * Apache merges within each group first.
   */
  layerGroups: (readonly Layer[])[];
  layers: readonly Layer[];
  /** By lower-case name. */
  readonly env = new Map<string, string>();
  /** The variables that a script gets, by lower-case name: those of `env` that their lines may give it. */
  readonly exported = new Map<string, readonly [name: string, value: string]>();
  /** All that has made those two, in order. */
  readonly assignments: Assignment[] = [];
  earlyHeaders: readonly EarlyHeader[] = NO_HEADERS;
  /** Runs the request as a subrequest, for `%{LA-U:…}` before the URL is mapped. Gives nothing if it is denied. */
  lookAhead: (() => RequestRecord | undefined) | undefined;
  /** Whether a variable may have been set, or left unset, because of who the visitor is. */
  envIsPersonal = false;
  /** Known only once a rule has needed it: the signed-in person, or an account of a password file. */
  user: 'session' | Person | undefined;
  /** The line that decided access. */
  because: Source;
  /** `$1` and so on in expressions. */
  captures: Captures = [];
  /** Apache finds a file's media type only after the access checks. */
  hasType = false;
  /** Present while a `Header` line is evaluated. */
  response: ResponseView | undefined;
  /** The target of a pending internal redirect. */
  rewrittenTo: RequestTarget | undefined;
  /** Set with a `proxy:` URL. */
  proxyOptions: ProxyOptions | undefined;
  /** The `ProxyPass … !` line that has matched. */
  excludedFromProxy: Source | undefined;
  rewritingEnded: boolean;
  forcedType: string | undefined;
  forcedHandler: { readonly name: string; readonly isOperators: boolean } | undefined;
  readonly depth: number;

  constructor(
    readonly context: EvaluationContext,
    readonly target: RequestTarget,
    /** All but `request` are subrequests, which look a file up by GET on behalf of `previous`. */
    readonly role: 'request' | 'index' | 'fallback' | 'lookahead',
    readonly previous?: RequestRecord,
  ) {
    this.path = target.path;
    this.query = target.query;
    const { name, settings } = context.tree;
    this.filename = target.path;
    this.pathInfo = '';
    this.layers = settings.server?.layers ?? NO_LAYERS;
    this.layerGroups = [this.layers];
    const options = this.layers.reduce(withOptionsOf, rootOptions());
    this.mapped = { kind: 'none', filename: target.path, pathInfo: '', layers: this.layers, options };
    this.because = { file: name, text: `No ${settings.server ? 'directive' : '.htaccess line'} restricts this.` };
    // [END] holds for later rewrites of the request, but neither reaches a subrequest nor comes back from one.
    let earlier = role === 'request' && !target.isNewRequest ? previous : undefined;
    while (earlier && earlier.role !== 'request') earlier = earlier.previous;
    this.rewritingEnded = earlier?.rewritingEnded ?? false;
    this.depth = previous ? previous.depth + 1 : 0;
  }

  /** As in Apache, the sections that applied before the path was mapped are forgotten. */
  mapTo(mapped: MappedPath): void {
    this.mapped = mapped;
    this.filename = mapped.filename;
    this.pathInfo = mapped.pathInfo;
    this.layers = mapped.layers;
    this.layerGroups = [mapped.layers];
  }

  /** The URL that `ProxyPass` or `[P]` has chosen, with `proxy:` before it. */
  get isProxied(): boolean {
    return this.filename.startsWith('proxy:');
  }

  get method(): string {
    return this.role === 'request' ? this.context.select(methodOf) : 'GET';
  }

  get queryString(): string {
    return this.query ?? this.context.select(queryOf);
  }

  get origin(): string {
    return this.context.select(originOf);
  }

  /** Bits of OPTION. */
  get options(): number {
    return this.layers.slice(this.mapped.layers.length).reduce(withOptionsOf, this.mapped.options);
  }

  addLayerGroup(group: readonly Layer[]): void {
    this.context.budget.spend(group.length * 40 + this.layers.length);
    this.layerGroups.push(group);
    this.layers = [...this.layers, ...group];
  }

  /** The setting in force: that of the innermost section that has it. */
  find<T>(key: Setting<T>): Found<T> | undefined {
    return this.findInnermost((section) => section.get(key));
  }

  findIn<Name, T>(table: TableSetting<Name, T>, name: Name): Found<T> | undefined {
    return this.findInnermost((section) => section.get(table)?.get(name));
  }

  value<T>(key: Setting<T>): T | undefined {
    return this.find(key)?.value;
  }

  valueIn<Name, T>(table: TableSetting<Name, T>, name: Name): T | undefined {
    return this.findIn(table, name)?.value;
  }

  all<T>(key: ListSetting<T>, layers = this.layers): Found<T>[] {
    const found: Found<T>[] = [];
    for (const layer of layers) for (const { value, at } of layer.section.list(key)) found.push({ value, at, layer });
    this.context.budget.spend(layers.length * 3 + found.length * 8);
    return found;
  }

  cite({ layer, at }: Found<unknown>): Source {
    return this.context.cite(layer, at);
  }

  /** Whether there is a user, and the test holds of them. */
  userIs(test: (person: Person) => boolean): boolean {
    if (this.user !== 'session') return this.user !== undefined && test(this.user);
    return this.context.selectPersonal(({ person }) => person !== undefined && test(person));
  }

  /** `documentStatus` is the status that Apache gives, where that differs. */
  refuse(status: number, because: Source, documentStatus = status): EarlyResult & { kind: 'refuse' } {
    const document = this.errorDocument(documentStatus);
    return { kind: 'refuse', status, because, ...(document && { document }) };
  }

  /** A subrequest's is made for the request itself, or it could print the name of a file that was refused. */
  errorDocument(status: number): ErrorDocument | undefined {
    const found = this.findIn(ERROR_DOCUMENTS, status);
    if (found?.value) this.context.enterLine(found.layer, found.at);
    return found?.value?.(mainRequestOf(this));
  }

  private findInnermost<T>(read: (section: Section) => Located<T> | undefined): Found<T> | undefined {
    this.context.budget.spend(8 + this.layers.length * 2);
    const layer = this.layers.findLast(({ section }) => read(section));
    const located = layer && read(layer.section);
    return layer && located && { value: located.value, at: located.at, layer };
  }
}

const mainRequestOf = (record: RequestRecord): RequestRecord =>
  record.role === 'request' || !record.previous ? record : mainRequestOf(record.previous);

const methodOf = ({ method }: { method: string }): string => method;
export const queryOf = ({ search }: { search: string }): string => search.slice(1);
const originOf = ({ origin }: { origin: URL }): string => origin.origin;
