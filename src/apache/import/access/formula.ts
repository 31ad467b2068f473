import type { Source } from '../../../text/source.js';

/** A test of a visitor: one variable of a formula. */
export type Test =
  | { readonly kind: 'signed-in' }
  | { readonly kind: 'users' | 'groups' | 'ips'; readonly values: readonly string[] }
  | { readonly kind: 'attribute'; readonly name: string; readonly values: readonly string[] }
  /** A test that Apache can make and a rule cannot. */
  | { readonly kind: 'unknown'; readonly source: Source; readonly why: string };

interface Literal {
  readonly test: Test;
  readonly holds: boolean;
}

interface Junction {
  readonly join: 'all' | 'any';
  readonly parts: readonly Formula[];
}

/** Who is allowed. Only leaves are negated, so it is always safe to replace an unknown leaf with `false`. */
export type Formula = boolean | Literal | Junction;

/** The formula for those who pass the test. Nobody passes one with an empty list of values. */
export const passes = (test: Test): Formula =>
  'values' in test && test.values.length === 0 ? false : { test, holds: true };
export const unknown = (source: Source, why: string): Formula => passes({ kind: 'unknown', source, why });
export const SIGNED_IN = passes({ kind: 'signed-in' });

export const isJunction = (formula: Formula): formula is Junction => typeof formula === 'object' && 'join' in formula;

/** Equal for formulas that differ only in the order of their parts. */
export function keyOf(formula: Formula): string {
  return isJunction(formula) ? `${formula.join}(${formula.parts.map(keyOf).sort().join()})` : JSON.stringify(formula);
}

export function not(formula: Formula): Formula {
  if (typeof formula === 'boolean') return !formula;
  if (!isJunction(formula)) return { test: formula.test, holds: !formula.holds };
  return { join: formula.join === 'all' ? 'any' : 'all', parts: formula.parts.map(not) };
}

export const all = (...parts: Formula[]): Formula => joined('all', parts);
export const any = (...parts: Formula[]): Formula => joined('any', parts);

function joined(join: Junction['join'], given: readonly Formula[]): Formula {
  const neutral = join === 'all';
  const flat = given.flatMap((part) => (isJunction(part) && part.join === join ? part.parts : [part]));
  const parts = [...new Map(flat.filter((part) => part !== neutral).map((part) => [keyOf(part), part])).values()];
  if (parts.includes(!neutral)) return !neutral;
  if (parts.length < 2) return parts[0] ?? neutral;

  // A part matters only where the others leave the result undecided, which often fixes the value of some of its tests.
  for (const [index, part] of parts.entries()) {
    const others = parts.toSpliced(index, 1);
    const facts = others.map((other) => (neutral ? other : not(other)));
    const simpler = assuming(part, facts.some(needsSignIn) ? [...facts, SIGNED_IN] : facts);
    if (simpler !== part) return joined(join, parts.with(index, simpler));
  }
  return { join, parts };
}

function assuming(formula: Formula, facts: readonly Formula[]): Formula {
  const known = new Map(facts.flatMap((fact) => [[keyOf(fact), true] as const, [keyOf(not(fact)), false] as const]));
  return replace(formula, (part) => known.get(keyOf(part)));
}

function replace(formula: Formula, by: (part: Formula) => boolean | undefined): Formula {
  const value = by(formula);
  if (value !== undefined || !isJunction(formula)) return value ?? formula;
  const parts = formula.parts.map((part) => replace(part, by));
  return parts.every((part, index) => part === formula.parts[index]) ? formula : joined(formula.join, parts);
}

/** Whether no anonymous visitor can meet it. */
export function needsSignIn(formula: Formula): boolean {
  if (typeof formula === 'boolean') return false;
  if (isJunction(formula)) return formula.parts[formula.join === 'all' ? 'some' : 'every'](needsSignIn);
  return formula.holds && formula.test.kind !== 'ips' && formula.test.kind !== 'unknown';
}

export function testsIn(formula: Formula): Test[] {
  if (typeof formula === 'boolean') return [];
  return isJunction(formula) ? formula.parts.flatMap(testsIn) : [formula.test];
}

/** Those who are allowed whatever the results of the unknown tests are. */
export const withUnknownsFalse = (formula: Formula): Formula =>
  replace(formula, (part) =>
    typeof part === 'object' && 'test' in part && part.test.kind === 'unknown' ? false : undefined,
  );
