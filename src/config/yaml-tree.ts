import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  visit,
  type Alias,
  type Document,
  type Pair,
  type YAMLMap,
} from 'yaml';
import { detached } from '../text/memoise.js';
import { MAX_DEPTH, type YamlProblem } from './yaml-precheck.js';

/** Counted with every alias expanded. */
const MAX_VALUES = 1_000_000;

/**
 * A document's maps and aliases, indexed. The library searches the whole document for each alias and the whole map
 * for each key, which takes minutes in a large file.
 */
export class YamlTree {
  readonly problems: YamlProblem[] = [];
  readonly #targets = new Map<Alias, unknown>();
  readonly #entries = new Map<YAMLMap, Map<string, Pair>>();
  #values = 0;

  constructor(document: Document) {
    const anchors = new Map<string, unknown>();
    visit(document, {
      Node: (_, node, ancestors) => {
        // A map and its pair are two ancestors.
        this.count(ancestors.length / 2, 0);
        // Copied, or one value that a WebSocket tunnel holds across a reload would keep the file's text in memory.
        if (isScalar(node) && node.source) node.source = detached(node.source);
        if (!isAlias(node)) {
          if (node.anchor) anchors.set(node.anchor, node);
        } else if (anchors.has(node.source)) this.#targets.set(node, anchors.get(node.source));
        else this.#report(node, `*${node.source} names no anchor above it. Quote a value that starts with "*".`);
      },
    });
  }

  /** Throws once the file, with its aliases expanded, is too deep or has too many values. */
  count(depth: number, values = 1): void {
    if (depth > MAX_DEPTH) throw new Error(`is nested more than ${MAX_DEPTH} deep, or refers to itself`);
    this.#values += values;
    if (this.#values > MAX_VALUES) throw new Error(`holds over ${MAX_VALUES} values once its aliases are expanded`);
  }

  resolve(node: unknown): unknown {
    return isAlias(node) ? this.#targets.get(node) : node;
  }

  /** The map's own pairs, then those that `<<` adds. */
  entriesOf(map: YAMLMap, depth = 0): ReadonlyMap<string, Pair> {
    const known = this.#entries.get(map);
    if (known) return known;
    this.count(depth, 0);
    const entries = new Map<string, Pair>();
    const merged: Pair[] = [];
    for (const pair of map.items) {
      const key = this.resolve(pair.key);
      if (!isScalar(key)) this.#report(pair.key, 'A key must be text. Quote a value that holds "{" or "[".');
      else if (key.value === '<<' && key.type === 'PLAIN') merged.push(pair);
      else if (entries.has(key.source ?? ''))
        this.#report(pair.key, `Keys must be unique: "${key.source}" is set twice.`);
      else entries.set(key.source ?? '', pair);
    }
    for (const source of merged.flatMap((pair) => this.#sourcesOf(pair))) {
      const more = this.entriesOf(source, depth + 1);
      this.count(depth, more.size);
      for (const [key, pair] of more) if (!entries.has(key)) entries.set(key, pair);
    }
    this.#entries.set(map, entries);
    return entries;
  }

  #sourcesOf({ key, value }: Pair): YAMLMap[] {
    const named = this.resolve(value);
    const sources = isSeq(named) ? named.items.map((item) => this.resolve(item)) : [named];
    this.count(0, sources.length);
    if (!sources.every(isMap)) this.#report(key, '"<<" takes a map, or a list of maps.');
    return sources.filter(isMap);
  }

  #report(node: unknown, message: string): void {
    this.problems.push({ offset: offsetOf(node) ?? 0, message });
  }
}

export const offsetOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);
