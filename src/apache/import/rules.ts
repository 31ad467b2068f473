import type { Source } from '../../text/source.js';
import { all, keyOf, type Formula } from './access/formula.js';
import { methodNamed } from './access/read-access.js';
import { spillOf } from './paths/globs.js';
import { canOccur, coversAll, intersect, type Shape } from './paths/shape.js';

export interface Outcome {
  readonly allow: Formula;
  readonly renew: boolean;
  /** Visitors whom CAS knows already are signed in, though nobody has to be. */
  readonly optional: boolean;
  readonly because: readonly Source[];
}

/** One of a list in which the first match decides. */
export interface Rule extends Outcome {
  readonly shapes: readonly Shape[];
  /** Absent for every method. */
  readonly methods?: readonly string[];
}

/** Stands for the methods that no line names. */
export const OTHER_METHOD = '';

export const closed = (because: Source): Outcome => ({
  allow: false,
  renew: false,
  optional: false,
  because: [because],
});

export const outcomeKey = ({ allow, renew, optional }: Outcome): string => `${keyOf(allow)} ${renew} ${optional}`;

/** Admits those whom every one of the outcomes admits. */
export function strictest(outcomes: readonly Outcome[]): Outcome {
  const allow = all(...outcomes.map((outcome) => outcome.allow));
  const decisive = outcomes.filter((outcome) => keyOf(outcome.allow) === keyOf(allow));
  return {
    allow,
    renew: typeof allow !== 'boolean' && outcomes.some((outcome) => outcome.renew),
    optional: allow === true && outcomes.every((outcome) => outcome.optional),
    because: [...new Set((decisive.length > 0 ? decisive : outcomes).flatMap((outcome) => outcome.because))],
  };
}

/** A rule for each group of the named methods that fares differently from the others, then one for the others. */
export function rulesByMethod(
  shapes: readonly Shape[],
  named: readonly string[],
  decide: (method: string) => Outcome,
): Rule[] {
  const usual = decide(OTHER_METHOD);
  const groups = new Map<string, Rule>();
  for (const method of new Set(named)) {
    const outcome = decide(method);
    const key = outcomeKey(outcome);
    if (key === outcomeKey(usual)) continue;
    groups.set(key, { ...outcome, shapes, methods: [...(groups.get(key)?.methods ?? []), method] });
  }
  return [...groups.values(), { ...usual, shapes }];
}

export const methodsIn = (rules: readonly Rule[]): string[] => [
  ...new Set(rules.flatMap((rule) => rule.methods ?? [])),
];
export const appliesTo = (rule: Rule, method: string): boolean =>
  rule.methods?.some((listed) => listed === method || listed === methodNamed(method)) ?? true;

/** Every rule that may be the first match for one of the shape's paths. */
function deciders(rules: readonly Rule[], shape: Shape, method: string): Rule[] {
  const found: Rule[] = [];
  for (const rule of rules) {
    if (!appliesTo(rule, method) || !intersect(rule.shapes, [shape]).some(canOccur)) continue;
    found.push(rule);
    if (coversAll(rule.shapes, [shape])) break;
  }
  return found;
}

const isShadowed = (earlier: readonly Rule[], shape: Shape, methods: readonly string[] = [OTHER_METHOD]): boolean =>
  methods.every((method) => earlier.some((rule) => appliesTo(rule, method) && coversAll(rule.shapes, [shape])));

/** The same decisions without the rules that never match, or that say what the later ones say. */
export function withoutNeedless(rules: readonly Rule[]): Rule[] {
  const reachable = rules.map((rule, index) => ({
    ...rule,
    shapes: rule.shapes.filter((shape) => canOccur(shape) && !isShadowed(rules.slice(0, index), shape, rule.methods)),
  }));
  const everyMethod = [OTHER_METHOD, ...methodsIn(rules)];
  const kept: Rule[] = [];
  for (const rule of reachable.toReversed()) {
    const repeats = (shape: Shape, method: string): boolean =>
      isShadowed(kept, shape, [method]) &&
      deciders(kept, shape, method).every((later) => outcomeKey(later) === outcomeKey(rule));
    const needed = (shape: Shape): boolean => !(rule.methods ?? everyMethod).every((method) => repeats(shape, method));
    // A shape that is needless alone may be what makes the rule's glob exact, as `/a` does for `/a/**`.
    if (rule.shapes.some(needed)) kept.unshift(rule);
  }
  return kept;
}

/** Puts a stricter rule before each one whose globs would match, and open, more than its shapes. */
export function withSpillGuards(rules: readonly Rule[]): Rule[] {
  const guarded: Rule[] = [];
  for (const [index, rule] of rules.entries()) {
    const later = rules.slice(index + 1);
    for (const spill of rule.shapes.flatMap(spillOf)) {
      if (isShadowed([...guarded, rule], spill, rule.methods)) continue;
      const decide = (method: string): Outcome => strictest([rule, ...deciders(later, spill, method)]);
      const guards = rule.methods
        ? rule.methods.map((method) => ({ ...decide(method), shapes: [spill], methods: [method] }))
        : rulesByMethod([spill], methodsIn(later), decide);
      if (guards.some((guard) => outcomeKey(guard) !== outcomeKey(rule))) guarded.push(...guards);
    }
    guarded.push(rule);
  }
  return guarded;
}

export function withNeighboursJoined(rules: readonly Rule[]): Rule[] {
  const key = (rule: Rule): string => JSON.stringify([outcomeKey(rule), rule.methods, rule.because]);
  const joined: Rule[] = [];
  for (const rule of rules) {
    const last = joined.at(-1);
    if (last && key(last) === key(rule))
      joined[joined.length - 1] = { ...rule, shapes: [...last.shapes, ...rule.shapes] };
    else joined.push(rule);
  }
  return joined;
}
