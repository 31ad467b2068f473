import { whyOmitted } from '../../identity/omitted-claims.js';
import type { Person } from '../../identity/person.js';
import { falseUnless, type Truth } from '../../identity/sources.js';
import { bytesOf } from '../../text/cache.js';
import { memoiseWeakly } from '../../text/memoise.js';
import type { TreeRequest } from '../contract.js';
import type { Budget } from '../fault.js';
import { Pattern } from '../pcre/pattern.js';
import type { Reader } from '../section.js';
import type { RequestRecord } from '../request-record.js';

type PersonTest = (person: Person, budget: Budget) => boolean;

interface Spec {
  readonly name: string;
  readonly test: PersonTest;
}

const MAX_SEPARATORS = 16;
const SPEC_BYTES = 300;
const MAX_KNOWN = 100_000;

/** The results of all tests for all people, by the test's number. When it is full it starts afresh. */
let known = new WeakMap<Person, Map<number, boolean>>();
let [knownCount, testCount] = [0, 0];

function keepResult(person: Person, id: number, holds: boolean): void {
  if (++knownCount > MAX_KNOWN) [known, knownCount] = [new WeakMap(), 0];
  known.set(person, (known.get(person) ?? new Map<number, boolean>()).set(id, holds));
}

/** A test that may run through thousands of values, and is therefore made once for each person. */
export function oncePerPerson(test: PersonTest): (visit: RequestRecord) => boolean {
  const id = testCount++;
  const recall = ({ person }: TreeRequest): boolean | undefined => (person ? known.get(person)?.get(id) : false);
  return ({ user, inquiry }) =>
    user === 'session' &&
    inquiry.askOnceLearnt(recall, ({ person }) => {
      const holds = person !== undefined && test(person, inquiry.budget);
      if (person) keepResult(person, id, holds);
      return holds;
    });
}

/** APR's natural comparison ignores white space, except that it ends a number. */
const natural = (text: string): string => text.replace(/(?<=\d)[\t-\r ]+(?=\d)/g, '\0').replace(/[\t-\r ]/g, '');

const naturalForms = memoiseWeakly<Budget, Map<readonly string[], ReadonlySet<string>>>(() => new Map());

/** Worked out once for a request, however many lines test the attribute. */
function naturalFormsOf(values: readonly string[], budget: Budget): ReadonlySet<string> {
  const kept = naturalForms(budget).get(values);
  if (kept) return kept;
  budget.spend(values.reduce((steps, { length }) => steps + 20 + length * 2, 0));
  const forms = new Set(values.map(natural));
  naturalForms(budget).set(values, forms);
  return forms;
}

/** Names may hold colons, so `a:b:c` is tried both ways, as mod_auth_cas does. */
function readSpec(spec: string, reader: Reader): Spec[] {
  return [...spec.matchAll(/[:~]/g)].slice(0, MAX_SEPARATORS).flatMap(({ 0: separator, index }): Spec[] => {
    const [name, wanted] = [spec.slice(0, index), spec.slice(index + 1)];
    if (name.includes('~')) return [];
    const pattern = separator === '~' ? reader.hold(new Pattern(wanted)) : undefined;
    const plain = natural(wanted);
    reader.hold({ bytes: SPEC_BYTES + (plain === wanted ? 0 : bytesOf(plain)) });
    const test: PersonTest = ({ attributes }, budget) => {
      const values = attributes.get(name);
      if (!values) return false;
      if (pattern) return values.some((value) => pattern.match(value, budget));
      return plain !== '' && naturalFormsOf(values, budget).has(plain);
    };
    return [{ name, test }];
  });
}

export function readAttributeSpecs(specs: readonly string[], reader: Reader): (visit: RequestRecord) => Truth {
  const tests = specs.flatMap((spec) => readSpec(spec, reader));
  const holds = oncePerPerson((person, budget) => tests.some(({ test }) => test(person, budget)));
  const whyUnknown = ({ person }: TreeRequest): string | undefined =>
    person && tests.map(({ name }) => whyOmitted(person.attributes, name)).find(Boolean);
  return (visit) =>
    holds(visit) || (visit.user === 'session' && falseUnless(visit.inquiry.askAboutVisitor(whyUnknown)));
}
