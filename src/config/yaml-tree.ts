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
import { MAX_DEPTH, type Flaw } from './yaml-marks.js';

/** Counted with every alias written out. */
const MAX_VALUES = 1_000_000;

/**
 * A document's maps and aliases, indexed. The library searches the whole document for each alias and the whole map
 * for each key, which takes minutes in a large file.
 */
export class YamlTree {
  readonly flaws: Flaw[] = [];
  readonly #targets = new Map<Alias, unknown>();
  readonly #entries = new Map<YAMLMap, Map<string, Pair>>();
  #values = 0;

  constructor(document: Document) {
    const anchors = new Map<string, unknown>();
    visit(document, {
      Node: (_, node, ancestors) => {
        // A map and its pair are two ancestors.
        this.count(ancestors.length / 2, 0);
        // Otherwise one value that a tunnel keeps across a reload would keep the whole file.
        if (isScalar(node) && node.source) node.source = detached(node.source);
        if (!isAlias(node)) {
          if (node.anchor) anchors.set(node.anchor, node);
        } else if (anchors.has(node.source)) this.#targets.set(node, anchors.get(node.source));
        else this.#blame(node, `*${node.source} names no anchor above it. Quote a value that starts with "*".`);
      },
    });
  }

  /** Throws once the aliases have made too much of the file. */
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
      if (!isScalar(key)) this.#blame(pair.key, 'A key must be text. Quote a value that holds "{" or "[".');
      else if (key.value === '<<' && key.type === 'PLAIN') merged.push(pair);
      else if (entries.has(key.source ?? ''))
        this.#blame(pair.key, `Keys must be unique: "${key.source}" is set twice.`);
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
    if (!sources.every(isMap)) this.#blame(key, '"<<" takes a map, or a list of maps.');
    return sources.filter(isMap);
  }

  #blame(node: unknown, message: string): void {
    this.flaws.push({ offset: offsetOf(node) ?? 0, message });
  }
}

export const offsetOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);
