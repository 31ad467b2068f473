import { isJunction, keyOf, SIGNED_IN, type Formula, type Test } from './formula.js';

/** A rule's `allow`, as it is written in the file. */
export type WrittenAllow = string | { readonly [key: string]: unknown };

/** The formula must have no unknown test. */
export function writeAllow(formula: Formula): WrittenAllow {
  if (typeof formula === 'boolean') return formula ? 'anyone' : 'nobody';
  return isSignedIn(formula) ? 'authenticated' : writeCondition(formula);
}

const isSignedIn = (formula: Formula): boolean => keyOf(formula) === keyOf(SIGNED_IN);

const testsUser = (formula: Formula): boolean =>
  typeof formula === 'object' && 'test' in formula && formula.test.kind !== 'ips' && !isSignedIn(formula);

function writeCondition(formula: Formula): WrittenAllow {
  if (typeof formula === 'boolean') throw new Error('a junction holds a constant');
  if (!isJunction(formula)) return formula.holds ? writeTest(formula.test) : { not: writeTest(formula.test) };
  // Any test of the user, even under `not`, sends an anonymous visitor to sign in.
  const isImplied = formula.join === 'all' && formula.parts.some(testsUser);
  const [first, ...others] = formula.parts.filter((part) => !(isImplied && isSignedIn(part))).map(writeCondition);
  return first && others.length === 0 ? first : { [formula.join]: [first, ...others] };
}

function writeTest(test: Test): WrittenAllow {
  if (test.kind === 'unknown') throw new Error('an unknown test cannot be written');
  if (test.kind === 'signed-in') return 'authenticated';
  if (test.kind === 'attribute') return { attributes: { [test.name]: test.values } };
  return { [test.kind]: test.values };
}
