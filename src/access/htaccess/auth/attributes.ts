import { whyOmitted } from '../../../identity/omitted-claims.js';
import type { Person } from '../../../identity/person.js';
import { falseUnless, type Truth } from '../../../identity/sources.js';
import type { TreeRequest } from '../contract.js';
import type { Budget } from '../fault.js';
import { Pattern } from '../pattern/pattern.js';
import type { Visit } from '../visit.js';

type PersonTest = (person: Person, budget: Budget) => boolean;

interface Spec {
  readonly name: string;
  readonly test: PersonTest;
}

const MAX_SEPARATORS = 16;

/** A test that may run through thousands of values, and is therefore made once for each person. */
export function oncePerPerson(test: PersonTest): (visit: Visit) => boolean {
  const known = new WeakMap<Person, boolean>();
  return ({ user, inquiry }) =>
    user === 'session' &&
    inquiry.askOnceLearnt(
      ({ person }) => (person ? known.get(person) : false),
      ({ person }) => {
        const holds = person !== undefined && test(person, inquiry.budget);
        if (person) known.set(person, holds);
        return holds;
      },
    );
}

/** APR's natural comparison ignores white space, except that it ends a number. */
const natural = (text: string): string => text.replace(/(?<=\d)[\t-\r ]+(?=\d)/g, '\0').replace(/[\t-\r ]/g, '');

/** Names may hold colons, so `a:b:c` is tried both ways, as mod_auth_cas does. */
function readSpec(spec: string): Spec[] {
  return [...spec.matchAll(/[:~]/g)].slice(0, MAX_SEPARATORS).flatMap(({ 0: separator, index }): Spec[] => {
    const [name, wanted] = [spec.slice(0, index), spec.slice(index + 1)];
    if (name.includes('~')) return [];
    const pattern = separator === '~' ? new Pattern(wanted) : undefined;
    const plain = natural(wanted);
    const matches = (value: string, budget: Budget): boolean => {
      budget.spend(4);
      return pattern ? pattern.match(value, budget) !== undefined : plain !== '' && natural(value) === plain;
    };
    const test: PersonTest = ({ attributes }, budget) =>
      attributes.get(name)?.some((value) => matches(value, budget)) ?? false;
    return [{ name, test }];
  });
}

export function readAttributeSpecs(specs: readonly string[]): (visit: Visit) => Truth {
  const tests = specs.flatMap(readSpec);
  const holds = oncePerPerson((person, budget) => tests.some(({ test }) => test(person, budget)));
  const whyUnknown = ({ person }: TreeRequest): string | undefined =>
    person && tests.map(({ name }) => whyOmitted(person.attributes, name)).find(Boolean);
  return (visit) =>
    holds(visit) || (visit.user === 'session' && falseUnless(visit.inquiry.askAboutVisitor(whyUnknown)));
}
