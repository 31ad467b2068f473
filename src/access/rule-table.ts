import type { SiteSettings } from '../config/settings.js';
import { Cache, CachePool } from '../text/cache.js';
import { compileGlob, literalSegments, segmentsOf, type Glob } from '../text/glob.js';
import { foldCase, pathVariantsOf } from '../http/path-variants.js';
import { compileRule, describeAllow, type Rule } from './rule.js';

interface Entry {
  readonly order: number;
  readonly rule: Rule;
  readonly methods: ReadonlySet<string> | undefined;
  readonly exact: Glob;
  readonly folded: Glob;
}

/** Patterns are stored in a trie by their leading literal segments, so a lookup tests only those that could match. */
interface TrieNode {
  readonly entries: Entry[];
  readonly children: Map<string, TrieNode>;
}

const newNode = (): TrieNode => ({ entries: [], children: new Map() });

const RULE_LIST_BYTES = 100;

/** A site's YAML rules. */
export class RuleTable {
  readonly #root = newNode();
  readonly #defaultRule: Rule;
  readonly #cacheForGet: Cache<readonly Rule[]>;
  /** Present if the first rule matches every request, as where .htaccess files decide alone. */
  #forEveryRequest: readonly Rule[] | undefined;

  constructor({ rules, place }: Pick<SiteSettings, 'rules' | 'place'>, pool = new CachePool(1024 * 1024)) {
    this.#cacheForGet = new Cache(pool);
    const defaultText = 'no rule matches, so the visitor must be signed in';
    this.#defaultRule = compileRule({ allow: 'authenticated' }, { file: place.file }, defaultText);
    rules.forEach((settings, order) => {
      const scope = [settings.path.join(', '), ...(settings.methods ?? [])].join(' ');
      const rule = compileRule(settings, settings.place, `${scope} allow: ${describeAllow(settings.allow)}`);
      const methods = settings.methods && new Set(settings.methods.flatMap(coveredMethods));
      if (order === 0 && !methods && settings.path.includes('/**')) this.#forEveryRequest = [rule];
      for (const pattern of settings.path) {
        const entry = { order, rule, methods, exact: compileGlob(pattern), folded: compileGlob(foldCase(pattern)) };
        literalSegments(foldCase(pattern)).reduce(childOf, this.#root).entries.push(entry);
      }
    });
  }

  /** The first matching rule for each path variant. All of them must allow the request. */
  rulesFor(method: string, path: string): readonly Rule[] {
    if (this.#forEveryRequest) return this.#forEveryRequest;
    const cached = method === 'GET' ? this.#cacheForGet.get(path) : undefined;
    if (cached) return cached;
    const rules = new Set<Rule>();
    for (const variant of pathVariantsOf(path)) {
      const [exact, folded] = [segmentsOf(variant), segmentsOf(foldCase(variant))];
      const candidates = this.#candidates(folded).filter(({ methods }) => !methods || methods.has(method));
      rules.add(candidates.find((entry) => entry.exact(exact))?.rule ?? this.#defaultRule);
      rules.add(candidates.find((entry) => entry.folded(folded))?.rule ?? this.#defaultRule);
    }
    if (method === 'GET') this.#cacheForGet.set(path, [...rules], RULE_LIST_BYTES);
    return [...rules];
  }

  #candidates(folded: readonly string[]): Entry[] {
    const found = [...this.#root.entries];
    let node: TrieNode | undefined = this.#root;
    for (const segment of folded) {
      node = node.children.get(segment);
      if (!node) break;
      found.push(...node.entries);
    }
    return found.sort((a, b) => a.order - b.order);
  }
}

/** A rule for GET applies to HEAD too. */
export const coveredMethods = (method: string): string[] => (method === 'GET' ? ['GET', 'HEAD'] : [method]);

function childOf(parent: TrieNode, segment: string): TrieNode {
  const node = parent.children.get(segment) ?? newNode();
  parent.children.set(segment, node);
  return node;
}
