import type { Source } from '../../text/source.js';
import { all, keyOf, type Formula } from './access/formula.js';
import { methodNamed } from './access/read-access.js';
import { extraMatchesOf } from './paths/globs.js';
import { canOccur, coversAll, intersect, type PathPattern } from './paths/path-pattern.js';

/** What a rule decides for the requests that it matches. */
export interface Outcome {
  readonly allow: Formula;
  readonly renew: boolean;
  /** Gateway login: visitors with a CAS session are signed in, though nobody has to be. */
  readonly optional: boolean;
  /** The lines that the comment above the rule cites. */
  readonly sources: readonly Source[];
}

/** One of a list in which the first match decides. */
export interface Rule extends Outcome {
  readonly patterns: readonly PathPattern[];
  /** Absent for every method. */
  readonly methods?: readonly string[];
}

/** Stands for the methods that no line names. */
export const OTHER_METHOD = '';

export const denied = (sources: Source): Outcome => ({
  allow: false,
  renew: false,
  optional: false,
  sources: [sources],
});

export const outcomeKey = ({ allow, renew, optional }: Outcome): string => `${keyOf(allow)} ${renew} ${optional}`;

/** Allows only those whom all the outcomes allow. */
export function strictest(outcomes: readonly Outcome[]): Outcome {
  const allow = all(...outcomes.map((outcome) => outcome.allow));
  const decisive = outcomes.filter((outcome) => keyOf(outcome.allow) === keyOf(allow));
  return {
    allow,
    renew: typeof allow !== 'boolean' && outcomes.some((outcome) => outcome.renew),
    optional: allow === true && outcomes.every((outcome) => outcome.optional),
    sources: [...new Set((decisive.length > 0 ? decisive : outcomes).flatMap((outcome) => outcome.sources))],
  };
}

/** A rule for each group of named methods whose outcome differs from that of the other methods, then one for those. */
export function rulesByMethod(
  patterns: readonly PathPattern[],
  named: readonly string[],
  decide: (method: string) => Outcome,
): Rule[] {
  const others = decide(OTHER_METHOD);
  const groups = new Map<string, Rule>();
  for (const method of new Set(named)) {
    const outcome = decide(method);
    const key = outcomeKey(outcome);
    if (key === outcomeKey(others)) continue;
    groups.set(key, { ...outcome, patterns, methods: [...(groups.get(key)?.methods ?? []), method] });
  }
  return [...groups.values(), { ...others, patterns }];
}

export const methodsIn = (rules: readonly Rule[]): string[] => [
  ...new Set(rules.flatMap((rule) => rule.methods ?? [])),
];
export const appliesTo = (rule: Rule, method: string): boolean =>
  rule.methods?.some((listed) => listed === method || listed === methodNamed(method)) ?? true;

/** Every rule that may be the first match for one of the pattern's paths. */
function possibleFirstMatches(rules: readonly Rule[], pattern: PathPattern, method: string): Rule[] {
  const found: Rule[] = [];
  for (const rule of rules) {
    if (!appliesTo(rule, method) || !intersect(rule.patterns, [pattern]).some(canOccur)) continue;
    found.push(rule);
    if (coversAll(rule.patterns, [pattern])) break;
  }
  return found;
}

const isShadowed = (
  earlier: readonly Rule[],
  pattern: PathPattern,
  methods: readonly string[] = [OTHER_METHOD],
): boolean =>
  methods.every((method) => earlier.some((rule) => appliesTo(rule, method) && coversAll(rule.patterns, [pattern])));

/** The same decisions without the rules that never match, or that say what the later ones say. */
export function withoutRedundant(rules: readonly Rule[]): Rule[] {
  const reachable = rules.map((rule, index) => ({
    ...rule,
    patterns: rule.patterns.filter(
      (pattern) => canOccur(pattern) && !isShadowed(rules.slice(0, index), pattern, rule.methods),
    ),
  }));
  const everyMethod = [OTHER_METHOD, ...methodsIn(rules)];
  const kept: Rule[] = [];
  for (const rule of reachable.toReversed()) {
    const repeats = (pattern: PathPattern, method: string): boolean =>
      isShadowed(kept, pattern, [method]) &&
      possibleFirstMatches(kept, pattern, method).every((later) => outcomeKey(later) === outcomeKey(rule));
    const needed = (pattern: PathPattern): boolean =>
      !(rule.methods ?? everyMethod).every((method) => repeats(pattern, method));
    // A pattern that is redundant alone may be what makes the rule's glob exact, as `/a` does for `/a/**`.
    if (rule.patterns.some(needed)) kept.unshift(rule);
  }
  return kept;
}

/** Puts a stricter rule before each one whose globs would match, and allow, more paths than its patterns. */
export function withExtraMatchesRestricted(rules: readonly Rule[]): Rule[] {
  const result: Rule[] = [];
  for (const [index, rule] of rules.entries()) {
    const later = rules.slice(index + 1);
    for (const extra of rule.patterns.flatMap(extraMatchesOf)) {
      if (isShadowed([...result, rule], extra, rule.methods)) continue;
      const decide = (method: string): Outcome => strictest([rule, ...possibleFirstMatches(later, extra, method)]);
      const stricter = rule.methods
        ? rule.methods.map((method) => ({ ...decide(method), patterns: [extra], methods: [method] }))
        : rulesByMethod([extra], methodsIn(later), decide);
      if (stricter.some((added) => outcomeKey(added) !== outcomeKey(rule))) result.push(...stricter);
    }
    result.push(rule);
  }
  return result;
}

export function withNeighboursJoined(rules: readonly Rule[]): Rule[] {
  const key = (rule: Rule): string => JSON.stringify([outcomeKey(rule), rule.methods, rule.sources]);
  const joined: Rule[] = [];
  for (const rule of rules) {
    const last = joined.at(-1);
    if (last && key(last) === key(rule))
      joined[joined.length - 1] = { ...rule, patterns: [...last.patterns, ...rule.patterns] };
    else joined.push(rule);
  }
  return joined;
}
