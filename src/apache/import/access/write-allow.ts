import { isJunction, keyOf, SIGNED_IN, type Formula, type Test } from './formula.js';

/** A rule's `allow`, as it is written in the file. */
export type WrittenAllow = string | { readonly [key: string]: unknown };

/** Takes a formula with no unknown question. */
export function writeAllow(formula: Formula): WrittenAllow {
  if (typeof formula === 'boolean') return formula ? 'anyone' : 'nobody';
  return isSignedIn(formula) ? 'authenticated' : condition(formula);
}

const isSignedIn = (formula: Formula): boolean => keyOf(formula) === keyOf(SIGNED_IN);

const asksWho = (formula: Formula): boolean =>
  typeof formula === 'object' && 'test' in formula && formula.test.kind !== 'ips' && !isSignedIn(formula);

function condition(formula: Formula): WrittenAllow {
  if (typeof formula === 'boolean') throw new Error('a junction holds a constant');
  if (!isJunction(formula)) return formula.holds ? test(formula.test) : { not: test(formula.test) };
  // Any question about the person, even under `not`, sends an anonymous visitor to sign in.
  const isImplied = formula.join === 'all' && formula.parts.some(asksWho);
  const [first, ...others] = formula.parts.filter((part) => !(isImplied && isSignedIn(part))).map(condition);
  return first && others.length === 0 ? first : { [formula.join]: [first, ...others] };
}

function test(question: Test): WrittenAllow {
  if (question.kind === 'unknown') throw new Error('an unknown question cannot be written');
  if (question.kind === 'signed-in') return 'authenticated';
  if (question.kind === 'attribute') return { attributes: { [question.name]: question.values } };
  return { [question.kind]: question.values };
}
