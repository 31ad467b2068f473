import { whyOmitted } from '../../identity/omitted-claims.js';
import type { Person } from '../../identity/person.js';
import { falseOrUnknown, type TriState } from '../../identity/sources.js';
import { bytesOf } from '../../text/cache.js';
import { memoiseWeakly } from '../../text/memoise.js';
import type { HtaccessRequest } from '../contract.js';
import type { DirectiveScope } from '../directive-scope.js';
import type { Budget } from '../errors.js';
import { Pattern } from '../pcre/pattern.js';
import type { RequestRecord } from '../request-record.js';

type PersonTest = (person: Person, budget: Budget) => boolean;

interface Spec {
  readonly name: string;
  readonly test: PersonTest;
}

const MAX_SEPARATORS = 16;
const SPEC_BYTES = 300;
const MAX_RESULTS = 100_000;

/** The results of all tests for all people, by the test's number. It is cleared when it is full. */
let results = new WeakMap<Person, Map<number, boolean>>();
let [resultCount, testCount] = [0, 0];

function cacheResult(person: Person, id: number, holds: boolean): void {
  if (++resultCount > MAX_RESULTS) [results, resultCount] = [new WeakMap(), 0];
  results.set(person, (results.get(person) ?? new Map<number, boolean>()).set(id, holds));
}

/** Memoises a test for each person, since it may scan thousands of values. */
export function memoisePerPerson(test: PersonTest): (record: RequestRecord) => boolean {
  const id = testCount++;
  const cached = ({ person }: HtaccessRequest): boolean | undefined => (person ? results.get(person)?.get(id) : false);
  return ({ user, context }) =>
    user === 'session' &&
    context.selectOrCompute(cached, ({ person }) => {
      const holds = person !== undefined && test(person, context.budget);
      if (person) cacheResult(person, id, holds);
      return holds;
    });
}

/** APR's natural comparison ignores white space, except that it ends a number. */
const natural = (text: string): string => text.replace(/(?<=\d)[\t-\r ]+(?=\d)/g, '\0').replace(/[\t-\r ]/g, '');

const naturalForms = memoiseWeakly<Budget, Map<readonly string[], ReadonlySet<string>>>(() => new Map());

/** Computed once for a request, however many lines test the attribute. */
function naturalFormsOf(values: readonly string[], budget: Budget): ReadonlySet<string> {
  const cached = naturalForms(budget).get(values);
  if (cached) return cached;
  budget.spend(values.reduce((steps, { length }) => steps + 20 + length * 2, 0));
  const forms = new Set(values.map(natural));
  naturalForms(budget).set(values, forms);
  return forms;
}

/** Names may hold colons, so `a:b:c` is tried both ways, as mod_auth_cas does. */
function readSpec(spec: string, scope: DirectiveScope): Spec[] {
  return [...spec.matchAll(/[:~]/g)].slice(0, MAX_SEPARATORS).flatMap(({ 0: separator, index }): Spec[] => {
    const [name, wanted] = [spec.slice(0, index), spec.slice(index + 1)];
    if (name.includes('~')) return [];
    const pattern = separator === '~' ? scope.retain(new Pattern(wanted)) : undefined;
    const plain = natural(wanted);
    scope.retain({ bytes: SPEC_BYTES + (plain === wanted ? 0 : bytesOf(plain)) });
    const test: PersonTest = ({ attributes }, budget) => {
      const values = attributes.get(name);
      if (!values) return false;
      if (pattern) return values.some((value) => pattern.match(value, budget));
      return plain !== '' && naturalFormsOf(values, budget).has(plain);
    };
    return [{ name, test }];
  });
}

export function readAttributeSpecs(
  specs: readonly string[],
  scope: DirectiveScope,
): (record: RequestRecord) => TriState {
  const tests = specs.flatMap((spec) => readSpec(spec, scope));
  const holds = memoisePerPerson((person, budget) => tests.some(({ test }) => test(person, budget)));
  const whyUnknown = ({ person }: HtaccessRequest): string | undefined =>
    person && tests.map(({ name }) => whyOmitted(person.attributes, name)).find(Boolean);
  return (record) =>
    holds(record) || (record.user === 'session' && falseOrUnknown(record.context.selectPersonal(whyUnknown)));
}
