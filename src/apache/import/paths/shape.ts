/** One character out of a set, or any number of them. */
export interface Step {
  readonly characters: string;
  /** The set is every character but those. */
  readonly except: boolean;
  readonly repeats: boolean;
}

/** A set of paths. Unlike globs and regular expressions, shapes can be intersected and compared. */
export type Shape = readonly Step[];

/** The paths that a pattern matches: at least `sure`, at most `possible`. */
export interface Match {
  readonly sure: readonly Shape[];
  readonly possible: readonly Shape[];
}

export const exactly = (shapes: readonly Shape[]): Match => ({ sure: shapes, possible: shapes });

export const ONE_IN_NAME: Step = { characters: '/', except: true, repeats: false };
export const ANY_IN_NAME: Step = { characters: '/', except: true, repeats: true };
export const ANYTHING: Step = { characters: '', except: true, repeats: true };

const MAX_SHAPES = 200;

export class TooIntricate extends Error {
  constructor() {
    super('its path patterns overlap in too many ways to be written as rules');
  }
}

export const oneOf = (characters: string, except = false): Step => ({ characters, except, repeats: false });
export const literal = (text: string): Shape => [...text].map((character) => oneOf(character));
export const startingWith = (text: string): Shape => [...literal(text), ANYTHING];
export const EVERY_PATH = startingWith('/');

/** As `<Location>`, `Alias` and `ProxyPass` read a prefix: `/a` is also what lies below it, and `/a/` is not `/a`. */
export const atOrBelow = (prefix: string): Shape[] =>
  prefix.endsWith('/') ? [startingWith(prefix)] : [literal(prefix), startingWith(`${prefix}/`)];

export const isLiteral = (step: Step): boolean => !step.except && !step.repeats && [...step.characters].length === 1;
export const isSlash = (step: Step | undefined): boolean => step?.characters === '/' && !step.except;
export const isAnything = (step: Step | undefined): boolean => step?.repeats === true && step.characters === '';

const admits = (step: Step, character: string): boolean => step.characters.includes(character) !== step.except;

function includes(outer: Step, inner: Step): boolean {
  if (!inner.except && inner.characters.length === 1) return admits(outer, inner.characters);
  if (!inner.except) return [...inner.characters].every((character) => admits(outer, character));
  return outer.except && [...outer.characters].every((character) => inner.characters.includes(character));
}

function common(one: Step, other: Step): Step | undefined {
  const repeats = one.repeats && other.repeats;
  if (one.except && other.except) {
    return { characters: [...new Set(one.characters + other.characters)].join(''), except: true, repeats };
  }
  const [listed, filter] = one.except ? [other, one] : [one, other];
  const characters = [...listed.characters].filter((character) => admits(filter, character)).join('');
  return characters ? oneOf(characters) : undefined;
}

export function concat(...parts: Shape[]): Shape {
  const steps: Step[] = [];
  for (const step of parts.flat()) {
    const last = steps.at(-1);
    if (!last?.repeats || !step.repeats) steps.push(step);
    else if (isAnything(step)) steps[steps.length - 1] = step;
  }
  return steps;
}

/** True only where every path of `inner` is one of `outer`. It may miss such a case, which costs a needless rule. */
export function covers(outer: Shape, inner: Shape): boolean {
  let reached = [0];
  for (const step of outer) {
    const next: number[] = [];
    const fits = (at: number): boolean => {
      const candidate = inner[at];
      return candidate !== undefined && includes(step, candidate);
    };
    for (let at of reached) {
      if (!step.repeats) {
        if (fits(at) && !inner[at]?.repeats) next.push(at + 1);
      } else if (at > (next.at(-1) ?? -1)) {
        next.push(at);
        while (fits(at)) next.push(++at);
      }
    }
    if (next.length === 0) return false;
    reached = next;
  }
  return reached.includes(inner.length);
}

export const coversAll = (outer: readonly Shape[], inner: readonly Shape[]): boolean =>
  inner.every((shape) => outer.some((candidate) => covers(candidate, shape)));

export const holds = (shapes: readonly Shape[], path: string): boolean => coversAll(shapes, [literal(path)]);

/** The same paths in as few shapes as can be told. */
export function distinct(shapes: readonly Shape[]): Shape[] {
  let kept: Shape[] = [];
  for (const shape of shapes) {
    if (coversAll(kept, [shape])) continue;
    kept = [...kept.filter((other) => !covers(shape, other)), shape];
    if (kept.length > MAX_SHAPES) throw new TooIntricate();
  }
  return kept;
}

/** Most pairs of shapes differ in their first few characters. */
function startApart(one: Shape, other: Shape): boolean {
  for (const [index, mine] of one.entries()) {
    const theirs = other[index];
    if (!theirs || mine.repeats || theirs.repeats) return false;
    if (!includes(mine, theirs) && !common(mine, theirs)) return true;
  }
  return false;
}

function meet(one: Shape, other: Shape): Shape[] {
  if (startApart(one, other)) return [];
  if (covers(one, other)) return [other];
  if (covers(other, one)) return [one];
  const known = new Map<number, Shape[]>();
  const from = (i: number, j: number): Shape[] => {
    const key = i * (other.length + 1) + j;
    if (!known.has(key)) known.set(key, distinct(ways(i, j)));
    return known.get(key) ?? [];
  };
  const ways = (i: number, j: number): Shape[] => {
    const [mine, theirs] = [one[i], other[j]];
    if (!mine && !theirs) return [[]];
    const skipping = [...(mine?.repeats ? from(i + 1, j) : []), ...(theirs?.repeats ? from(i, j + 1) : [])];
    const step = mine && theirs && common(mine, theirs);
    if (!step) return skipping;
    if (step.repeats) return skipping.map((rest) => concat([step], rest));
    return [...skipping, ...from(mine.repeats ? i : i + 1, theirs.repeats ? j : j + 1).map((rest) => [step, ...rest])];
  };
  return from(0, 0);
}

export const intersect = (some: readonly Shape[], others: readonly Shape[]): Shape[] =>
  distinct(some.flatMap((one) => others.flatMap((other) => meet(one, other))));

/** Those of the paths that start with `from`, with `to` in its place. */
export const rebase = (shapes: readonly Shape[], from: string, to: string): Shape[] =>
  intersect(shapes, [startingWith(from)]).map((shape) => [...literal(to), ...shape.slice([...from].length)]);

/** The paths that are one of these once `ending` is added. */
export const withoutEnding = (shapes: readonly Shape[], ending: string): Shape[] =>
  intersect(shapes, [[ANYTHING, ...literal(ending)]]).map((shape) => shape.slice(0, -[...ending].length));

export const textOf = (shape: Shape): string | undefined =>
  shape.every(isLiteral) ? shape.map((step) => step.characters).join('') : undefined;

/** Rules see normalised paths, and cannot tell `/a/` from `/a`, which therefore stands for both. */
export function canOccur(shape: Shape): boolean {
  const sketch = shape.map((step) => (isLiteral(step) ? step.characters : '*')).join('');
  return sketch === '/' || !/^$|\/(\.\.?)?(\/|$)|[\\\0-\x1f]/.test(sketch);
}

/** The paths that a rule must name to cover these, with or without a final slash. */
export const eitherSpelling = (shapes: readonly Shape[]): Shape[] =>
  distinct([...withoutEnding(shapes, '/'), ...shapes].filter(canOccur));
