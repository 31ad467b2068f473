import type { Condition } from '../config/schema/rules.js';
import { whyOmitted } from '../identity/omitted-claims.js';
import type { Person } from '../identity/person.js';
import { falseOrUnknown, type TriState } from '../identity/sources.js';
import { inNetworks } from '../http/address.js';

/** Undefined if the identity or address that it needs is missing. `not` never turns undefined or unknown into true. */
export type ConditionTest = (person: Person | undefined, address: string) => TriState | undefined;

export const isSignedIn: ConditionTest = (person) => (person ? true : undefined);

export function compileCondition({
  users,
  groups,
  attributes,
  ips,
  all,
  any,
  not,
  signedIn,
}: Condition): ConditionTest {
  if (signedIn) return isSignedIn;
  if (all) return combine(all.map(compileCondition), false);
  if (any) return combine(any.map(compileCondition), true);
  if (not) return negate(compileCondition(not));
  if (ips) return (_, address) => (address ? inNetworks(address, ips) : undefined);
  if (attributes) return combine(Object.entries(attributes).map(hasAttribute), false);
  const names = new Set(users);
  return memoiseByPerson(
    (person) =>
      names.has(person.user) ||
      (groups !== undefined &&
        (groups.some((group) => person.groups.has(group)) || falseOrUnknown(person.groupsIncomplete))),
  );
}

function hasAttribute([name, wanted]: [string, readonly string[]]): ConditionTest {
  const values = new Set(wanted);
  return memoiseByPerson(
    ({ attributes }) =>
      attributes.get(name)?.some((value) => values.has(value)) || falseOrUnknown(whyOmitted(attributes, name)),
  );
}

/** A person never changes, so each is tested once however long the lists are. */
function memoiseByPerson(test: (person: Person) => TriState): ConditionTest {
  const cache = new WeakMap<Person, TriState>();
  return (person) => {
    if (!person) return undefined;
    let result = cache.get(person);
    if (result === undefined) cache.set(person, (result = test(person)));
    return result;
  };
}

const negate =
  (test: ConditionTest): ConditionTest =>
  (person, address) => {
    const result = test(person, address);
    return typeof result === 'boolean' ? !result : result;
  };

/** `decisive` is the result that short-circuits: false for `all`, true for `any`. */
const combine =
  (tests: readonly ConditionTest[], decisive: boolean): ConditionTest =>
  (person, address) => {
    let combined: TriState | undefined = !decisive;
    for (const test of tests) {
      const result = test(person, address);
      if (result === decisive) return decisive;
      if (typeof result !== 'boolean') combined = result;
    }
    return combined;
  };
