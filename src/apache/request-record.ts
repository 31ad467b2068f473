import type { Person } from '../identity/person.js';
import type { Source } from '../text/source.js';
import type { ErrorDocument, TreeDecision } from './contract.js';
import type { EvaluationContext } from './evaluation-context.js';
import { withOptionsOf } from './options.js';
import type { Captures } from './pcre/pattern.js';
import type { MappedPath } from './htaccess/directory-walk.js';
import type { Layer, Lists, Stated, Values } from './section.js';

export interface Found<T> extends Stated<T> {
  readonly layer: Layer;
}

type Unfinished<V> = V extends unknown ? Omit<V, 'alsoReached'> : never;
/** Any verdict but "allow". */
export type EarlyResult = Unfinished<Exclude<TreeDecision, { kind: 'allow' }>>;

export interface Address {
  /** A whole URL path, decoded. */
  readonly path: string;
  /** Without its `?`. Absent while it is still the client's own, so that no verdict depends on it without need. */
  readonly query: string | undefined;
  /** The client would ask for it anew, so it inherits neither variables nor admission. */
  readonly isNewRequest?: boolean;
  /** The `<Files>` sections to enter, in place of those that match the file's name. */
  readonly files?: readonly Found<Lists['files']>[];
}

/** One pass through the rules: for the request itself, for an index file, or for the target of a rewrite. */
export class RequestRecord {
  readonly path: string;
  query: string | undefined;
  /** What rewrite rules have made of the file's name so far. */
  filename: string;
  pathInfo: string;
  /** The folders' sections, then the matching `<Files>`, then each depth of `<If>`. Apache merges each run first. */
  readonly runs: (readonly Layer[])[];
  layers: readonly Layer[];
  /** By lower-case name. */
  readonly env = new Map<string, string>();
  /** Whether a variable may have been set, or left unset, because of who is asking. */
  envIsPersonal = false;
  /** Known only once a rule has needed it: the signed-in person, or an account of a password file. */
  user: 'session' | Person | undefined;
  because: Source;
  /** `$1` and so on in expressions. */
  captures: Captures = [];
  rewrittenTo: Address | undefined;
  rewritingEnded: boolean;
  forcedType: string | undefined;
  forcedHandler: string | undefined;
  readonly depth: number;

  constructor(
    readonly inquiry: EvaluationContext,
    readonly address: Address,
    readonly place: MappedPath,
    /** Apache's subrequests, which look a file up by GET on behalf of another visit. */
    readonly role: 'request' | 'index' | 'fallback',
    readonly previous?: RequestRecord,
  ) {
    this.path = address.path;
    this.query = address.query;
    this.filename = place.filename;
    this.pathInfo = place.pathInfo;
    this.layers = place.layers;
    this.runs = [place.layers];
    this.because = { file: inquiry.tree.settings.root, text: 'No .htaccess line restricts this.' };
    // [END] holds for later rewrites of the request, but neither reaches a subrequest nor comes back from one.
    let earlier = role === 'request' && !address.isNewRequest ? previous : undefined;
    while (earlier && earlier.role !== 'request') earlier = earlier.previous;
    this.rewritingEnded = earlier?.rewritingEnded ?? false;
    this.depth = previous ? previous.depth + 1 : 0;
  }

  get method(): string {
    return this.role === 'request' ? this.inquiry.ask(methodOf) : 'GET';
  }

  get queryString(): string {
    return this.query ?? this.inquiry.ask(queryOf);
  }

  get origin(): string {
    return this.inquiry.ask(originOf);
  }

  /** Bits of OPTION. */
  get options(): number {
    return this.layers.slice(this.place.layers.length).reduce(withOptionsOf, this.place.options);
  }

  addRun(run: readonly Layer[]): void {
    this.inquiry.budget.spend(run.length * 40 + this.layers.length);
    this.runs.push(run);
    this.layers = [...this.layers, ...run];
  }

  find<K extends keyof Values>(key: K): Found<Values[K]> | undefined {
    this.inquiry.budget.spend(8 + this.layers.length * 2);
    const layer = this.layers.findLast(({ section }) => section.get(key));
    const stated = layer?.section.get(key);
    return layer && stated && { value: stated.value, at: stated.at, layer };
  }

  value<K extends keyof Values>(key: K): Values[K] | undefined {
    return this.find(key)?.value;
  }

  all<K extends keyof Lists>(key: K, layers = this.layers): Found<Lists[K]>[] {
    const found: Found<Lists[K]>[] = [];
    for (const layer of layers) for (const { value, at } of layer.section.list(key)) found.push({ value, at, layer });
    this.inquiry.budget.spend(layers.length * 3 + found.length * 8);
    return found;
  }

  cite({ layer, at }: Found<unknown>): Source {
    return this.inquiry.cite(layer, at);
  }

  /** Whether there is a user, and the test holds of them. */
  userIs(test: (person: Person) => boolean): boolean {
    if (this.user !== 'session') return this.user !== undefined && test(this.user);
    return this.inquiry.askAboutVisitor(({ person }) => person !== undefined && test(person));
  }

  /** `documentStatus` is the status that Apache gives, where that differs. */
  refuse(status: number, because: Source, documentStatus = status): EarlyResult & { kind: 'refuse' } {
    const document: ErrorDocument | undefined = this.value(`document ${documentStatus}`);
    const applies = document && ('url' in document || this.inquiry.tree.settings.serving);
    return { kind: 'refuse', status, because, ...(applies && { document }) };
  }
}

const methodOf = ({ method }: { method: string }): string => method;
export const queryOf = ({ search }: { search: string }): string => search.slice(1);
const originOf = ({ origin }: { origin: URL }): string => origin.origin;
