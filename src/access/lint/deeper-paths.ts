// Lint rules for the YAML rules: they warn of path patterns that protect less than they appear to.
import type { PlacedRule, SiteSettings } from '../../config/settings.js';
import { alternativesOf, compileGlob, literalSegments, segmentsOf, type Glob } from '../../text/glob.js';
import { coveredMethods } from '../rule-table.js';
import { describeAllow } from '../rule.js';
import { isAsStrict, isOpen } from './strictness.js';

const FILE_NAME = /[^/]\.(?:[a-z]\w{0,4}|\*)$/i;
/** Servers run these with any path after the name, which they pass as PATH_INFO. */
const SCRIPT_NAME = /\.(?:php\d?|phtml|cgi|fcgi|wsgi|pl|py|aspx?|ashx)$/i;
const MAX_ALTERNATIVES_TRIED = 20;

/** Finds the patterns that protect a path, and leave what is below it to a weaker rule. */
export class DeeperPaths {
  readonly #globs: readonly (readonly [Glob, PlacedRule])[];
  readonly #methods: readonly string[];

  constructor(private readonly site: Pick<SiteSettings, 'rules' | 'mounts'>) {
    this.#globs = site.rules.flatMap((rule) => rule.path.map((pattern) => [compileGlob(pattern), rule] as const));
    this.#methods = [...new Set(['GET', 'POST', ...site.rules.flatMap(({ methods = [] }) => methods)])];
  }

  warningFor(pattern: string, rule: PlacedRule): string | undefined {
    // `path: /` with `allow: nobody` is not an attempt to deny the whole site.
    if (isOpen(rule.allow) || (pattern === '/' && rule.allow === 'nobody')) return undefined;
    const suggested = `${pattern.replace(/(\/\*)?\/?$/, '')}/**`;
    for (const alternative of alternativesOf(pattern).slice(0, MAX_ALTERNATIVES_TRIED)) {
      const example = exampleOf(alternative);
      if (alternative.endsWith('/**') || this.#isFile(alternative, example)) continue;
      const weaker = this.#weakerBelow(example, rule);
      if (weaker)
        return `${pattern} does not cover /${[...example, 'x'].join('/')}, ${weaker}. For all below it, write ${suggested}`;
    }
    // Apache and nginx read `/admin/` as all that is below it.
    const isFolder = /[^*]\/$/.test(pattern) && !rule.path.includes(suggested);
    return isFolder
      ? `${pattern} covers that one address, and nothing below it. For all of the folder, write ${suggested}`
      : undefined;
  }

  #isFile(pattern: string, example: readonly string[]): boolean {
    const path = `/${example.join('/')}/`;
    const mount = this.site.mounts.find(({ prefix }) => path.startsWith(`${prefix}/`));
    return FILE_NAME.test(pattern) && (mount?.root !== undefined || !SCRIPT_NAME.test(pattern));
  }

  #weakerBelow(example: readonly string[], rule: PlacedRule): string | undefined {
    for (const method of rule.methods ?? this.#methods) {
      if (this.#ruleFor(method, example) !== rule) continue;
      const other = this.#ruleFor(method, [...example, 'x']);
      if (isAsStrict(other ?? { allow: 'authenticated' }, rule) || other === rule) continue;
      if (!other) return 'which no rule matches, so that anyone who is signed in gets it';
      // A rule for this very folder that has a condition shows that the difference is deliberate.
      const isForThisFolder = other.path.some(
        (pattern) => literalSegments(pattern).length >= Math.max(example.length, 1),
      );
      if (isForThisFolder && typeof other.allow !== 'string') continue;
      return `which falls to the rule at line ${other.place.line} (allow: ${describeAllow(other.allow)})`;
    }
    return undefined;
  }

  #ruleFor(method: string, segments: readonly string[]): PlacedRule | undefined {
    return this.#globs.find(
      ([glob, { methods }]) => glob(segments) && (methods?.flatMap(coveredMethods).includes(method) ?? true),
    )?.[1];
  }
}

/** A path that the pattern, which has no braces, very likely matches. */
const exampleOf = (pattern: string): string[] =>
  segmentsOf(pattern)
    .filter((segment) => segment !== '**')
    .map((segment) =>
      segment.replace(
        /\\(.)|\[[!^][^\]]*\]|\[(.)[^\]]*\]|[*?]/gsu,
        (_, plain?: string, first?: string) => plain ?? first ?? 'x',
      ),
    );
