import { detached } from '../text/memoise.js';
import type { Source } from '../text/source.js';
import type { TreeRequest, TreeServices, TreeSettings } from './contract.js';
import type { Disk, Parsed, Parser } from './htaccess/disk/disk.js';
import type { Entry } from './htaccess/disk/entry.js';
import { Loads } from './htaccess/disk/loader.js';
import { Budget, fail, Fault, Pending } from './fault.js';
import { MAX_BYTES_PER_REQUEST } from './limits.js';
import type { Layer, ParsedFile } from './section.js';
import type { SharedByTrees } from './htaccess/shared.js';
import type { Line } from './syntax/outline.js';

/** What all requests to one tree share. */
export interface TreeContext {
  readonly settings: TreeSettings;
  readonly services: TreeServices;
  readonly disk: Disk;
  readonly parse: Parser<ParsedFile>;
  readonly shared: SharedByTrees;
}

export type Answer = string | number | boolean | undefined;
/** Cheap, and free of side effects. It is remembered, so its scope must hold no inquiry, visit or request. */
export type Question<T extends Answer = Answer> = (request: TreeRequest) => T;

/**
 * One evaluation of one request. Rules learn about the request only through `ask` and about files only through `look`,
 * so the same answers and the same files are sure to give the same verdict, which can then be remembered.
 */
export class EvaluationContext {
  readonly asked = new Map<Question, Answer>();
  readonly seen = new Set<Entry>();
  readonly parsed = new Set<Parsed<unknown>>();
  readonly trace: Source[] = [];
  readonly path: string;
  /** Whether `asked` and `seen` tell the whole story. */
  repeatable = true;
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
  private readonly paidFor = new Set<Entry>();
  private bytesRead = 0;
  private named: Map<string, Question<string | undefined>> | undefined;

  constructor(
    readonly tree: TreeContext,
    private readonly request: TreeRequest,
    readonly now: number,
    readonly budget = new Budget(),
    readonly awaited = new Map<string, unknown>(),
    readonly loads = new Loads(tree.disk),
  ) {
    this.path = detached(request.path);
    this.isVariant = request.isVariant ?? false;
    this.at = { file: tree.settings.root, text: '' };
  }

  ask<T extends Answer>(question: Question<T>): T {
    if (!this.asked.has(question)) this.asked.set(question, question(this.request));
    return this.asked.get(question) as T;
  }

  askAboutVisitor<T extends Answer>(question: Question<T>): T {
    this.personal = true;
    return this.ask(question);
  }

  /** The same question each time for one name, so that it is asked and remembered once. */
  question(name: string, make: () => Question<string | undefined>): Question<string | undefined> {
    const question = this.named?.get(name) ?? make();
    (this.named ??= new Map()).set(name, question);
    return question;
  }

  /** For work that cannot be put as a question. Its verdict is not remembered. */
  unrepeatably(): TreeRequest {
    this.repeatable = false;
    this.personal = true;
    return this.request;
  }

  /** A dear question: `recall` is asked, after `learn` has had the chance to prepare its answer. */
  askOnceLearnt<T extends Answer>(recall: Question<T | undefined>, learn: (request: TreeRequest) => T): T {
    const { repeatable } = this;
    const request = this.unrepeatably();
    const answer = recall(request) ?? learn(request);
    this.repeatable = repeatable && this.ask(recall) === answer;
    return answer;
  }

  /** Throws Pending the first time, and gives the result when the inquiry is run again. */
  wait<T>(key: string, start: () => Promise<T>): T {
    this.unrepeatably();
    if (!this.awaited.has(key)) {
      const keep = (result: unknown): unknown => this.awaited.set(key, result);
      throw new Pending(start().then(keep, keep));
    }
    const result = this.awaited.get(key);
    if (result instanceof Error) throw result;
    return result as T;
  }

  /** Looks without making the verdict depend on it. */
  glance(path: string): Entry {
    this.budget.spend(500 + path.length * 2);
    return this.tree.disk.look(path, this.now);
  }

  look(path: string): Entry {
    const entry = this.glance(path);
    this.seen.add(entry);
    return entry;
  }

  read<T>(entry: Entry, limit: number, parser: Parser<T>, weight = 1): T {
    const cost = Math.min(entry.stats?.size ?? 0, limit) * weight;
    if (!this.paidFor.has(entry)) this.bytesRead += cost;
    this.paidFor.add(entry);
    if (this.bytesRead > MAX_BYTES_PER_REQUEST) fail('The files that this request needs are too large together.');
    const parsed = this.loads.read(entry, limit, parser, cost);
    if (parsed instanceof Fault) throw parsed;
    this.parsed.add(parsed);
    return parsed.value;
  }

  reach({ file }: Layer, { line, text }: Line): Source {
    this.at = { file, line, text };
    this.budget.spend(20);
    return this.at;
  }

  /** Reaches a line that bears on the verdict. */
  cite(layer: Layer, line: Line): Source {
    const source = this.reach(layer, line);
    if (this.request.trace) this.trace.push(source);
    return source;
  }

  /** Closes the door over a file as a whole. */
  failAt(file: string, message: string, status?: number): never {
    this.at = { file, text: '' };
    throw new Fault(message, status);
  }
}
