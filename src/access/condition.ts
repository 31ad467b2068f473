import type { Condition } from '../config/schema/rules.js';
import { whyOmitted } from '../identity/omitted-claims.js';
import type { Person } from '../identity/person.js';
import { falseUnless, type Truth } from '../identity/sources.js';
import { inNetworks } from '../http/address.js';

/** Undefined where it depends on who the visitor is. `not` admits nobody for whom the result is undefined or unknown. */
export type Test = (person: Person | undefined, address: string) => Truth | undefined;

export const isSignedIn: Test = (person) => (person ? true : undefined);

export function compileCondition({ users, groups, attributes, ips, all, any, not, signedIn }: Condition): Test {
  if (signedIn) return isSignedIn;
  if (all) return combine(all.map(compileCondition), false);
  if (any) return combine(any.map(compileCondition), true);
  if (not) return negate(compileCondition(not));
  if (ips) return (_, address) => (address ? inNetworks(address, ips) : undefined);
  if (attributes) return combine(Object.entries(attributes).map(hasAttribute), false);
  const names = new Set(users);
  return aboutPerson(
    (person) =>
      names.has(person.user) ||
      (groups !== undefined &&
        (groups.some((group) => person.groups.has(group)) || falseUnless(person.groupsIncomplete))),
  );
}

function hasAttribute([name, wanted]: [string, readonly string[]]): Test {
  const values = new Set(wanted);
  return aboutPerson(
    ({ attributes }) =>
      attributes.get(name)?.some((value) => values.has(value)) || falseUnless(whyOmitted(attributes, name)),
  );
}

/** A person never changes, so each is tested once however long the lists are. */
function aboutPerson(test: (person: Person) => Truth): Test {
  const known = new WeakMap<Person, Truth>();
  return (person) => {
    if (!person) return undefined;
    let answer = known.get(person);
    if (answer === undefined) known.set(person, (answer = test(person)));
    return answer;
  };
}

const negate =
  (test: Test): Test =>
  (person, address) => {
    const answer = test(person, address);
    return typeof answer === 'boolean' ? !answer : answer;
  };

const combine =
  (tests: readonly Test[], decisive: boolean): Test =>
  (person, address) => {
    let result: Truth | undefined = !decisive;
    for (const test of tests) {
      const answer = test(person, address);
      if (answer === decisive) return decisive;
      if (typeof answer !== 'boolean') result = answer;
    }
    return result;
  };
