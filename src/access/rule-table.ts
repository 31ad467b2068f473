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

/** Patterns hang below their leading literal segments, so a lookup meets only those that could match. */
interface Branch {
  readonly entries: Entry[];
  readonly children: Map<string, Branch>;
}

const newBranch = (): Branch => ({ entries: [], children: new Map() });

const RULE_LIST_BYTES = 100;

/** A site's YAML rules. */
export class RuleTable {
  readonly #top = newBranch();
  readonly #otherwise: Rule;
  readonly #forGet: Cache<readonly Rule[]>;

  constructor({ rules, place }: Pick<SiteSettings, 'rules' | 'place'>, pool = new CachePool(1024 * 1024)) {
    this.#forGet = new Cache(pool);
    const otherwise = 'no rule matches, so the visitor must be signed in';
    this.#otherwise = compileRule({ allow: 'authenticated' }, { file: place.file }, otherwise);
    rules.forEach((settings, order) => {
      const scope = [settings.path.join(', '), ...(settings.methods ?? [])].join(' ');
      const rule = compileRule(settings, settings.place, `${scope} allow: ${describeAllow(settings.allow)}`);
      const methods = settings.methods && new Set(settings.methods.flatMap(coveredMethods));
      for (const pattern of settings.path) {
        const entry = { order, rule, methods, exact: compileGlob(pattern), folded: compileGlob(foldCase(pattern)) };
        literalSegments(foldCase(pattern)).reduce(growBranch, this.#top).entries.push(entry);
      }
    });
  }

  /** The first matching rule under each reading of the path. All of them must allow the request. */
  rulesFor(method: string, path: string): readonly Rule[] {
    const remembered = method === 'GET' ? this.#forGet.get(path) : undefined;
    if (remembered) return remembered;
    const rules = new Set<Rule>();
    for (const reading of pathVariantsOf(path)) {
      const [exact, folded] = [segmentsOf(reading), segmentsOf(foldCase(reading))];
      const candidates = this.#candidates(folded).filter(({ methods }) => !methods || methods.has(method));
      rules.add(candidates.find((entry) => entry.exact(exact))?.rule ?? this.#otherwise);
      rules.add(candidates.find((entry) => entry.folded(folded))?.rule ?? this.#otherwise);
    }
    if (method === 'GET') this.#forGet.set(path, [...rules], RULE_LIST_BYTES);
    return [...rules];
  }

  #candidates(folded: readonly string[]): Entry[] {
    const found = [...this.#top.entries];
    let branch: Branch | undefined = this.#top;
    for (const segment of folded) {
      branch = branch.children.get(segment);
      if (!branch) break;
      found.push(...branch.entries);
    }
    return found.sort((a, b) => a.order - b.order);
  }
}

export const coveredMethods = (method: string): string[] => (method === 'GET' ? ['GET', 'HEAD'] : [method]);

function growBranch(parent: Branch, segment: string): Branch {
  const branch = parent.children.get(segment) ?? newBranch();
  parent.children.set(segment, branch);
  return branch;
}
