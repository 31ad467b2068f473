// Sets of paths that can be intersected and compared: read from Apache's wildcards and regular expressions, and
// written as the globs of YAML rules.
/** One character out of a set, or any number of them. */
export interface Atom {
  readonly characters: string;
  /** The set is every character but those. */
  readonly except: boolean;
  readonly repeats: boolean;
}

/** A set of paths. Unlike globs and regular expressions, these patterns can be intersected and compared. */
export type PathPattern = readonly Atom[];

/** The paths that a wildcard or regular expression matches: at least `sure`, at most `possible`. */
export interface MatchBounds {
  readonly sure: readonly PathPattern[];
  readonly possible: readonly PathPattern[];
}

export const exactly = (patterns: readonly PathPattern[]): MatchBounds => ({ sure: patterns, possible: patterns });

export const ONE_IN_SEGMENT: Atom = { characters: '/', except: true, repeats: false };
export const ANY_IN_SEGMENT: Atom = { characters: '/', except: true, repeats: true };
export const ANYTHING: Atom = { characters: '', except: true, repeats: true };

const MAX_PATTERNS = 200;

export class TooComplex extends Error {
  constructor() {
    super('its path patterns overlap in too many ways to be written as rules');
  }
}

export const oneOf = (characters: string, except = false): Atom => ({ characters, except, repeats: false });
export const literal = (text: string): PathPattern => [...text].map((character) => oneOf(character));
export const startingWith = (text: string): PathPattern => [...literal(text), ANYTHING];
export const EVERY_PATH = startingWith('/');

/** As `<Location>`, `Alias` and `ProxyPass` read a prefix: `/a` is also what lies below it, and `/a/` is not `/a`. */
export const atOrBelow = (prefix: string): PathPattern[] =>
  prefix.endsWith('/') ? [startingWith(prefix)] : [literal(prefix), startingWith(`${prefix}/`)];

export const isLiteral = (atom: Atom): boolean => !atom.except && !atom.repeats && [...atom.characters].length === 1;
export const isSlash = (atom: Atom | undefined): boolean => atom?.characters === '/' && !atom.except;
export const isAnything = (atom: Atom | undefined): boolean => atom?.repeats === true && atom.characters === '';

const matchesCharacter = (atom: Atom, character: string): boolean =>
  atom.characters.includes(character) !== atom.except;

function includes(outer: Atom, inner: Atom): boolean {
  if (!inner.except && inner.characters.length === 1) return matchesCharacter(outer, inner.characters);
  if (!inner.except) return [...inner.characters].every((character) => matchesCharacter(outer, character));
  return outer.except && [...outer.characters].every((character) => inner.characters.includes(character));
}

function intersectAtoms(one: Atom, other: Atom): Atom | undefined {
  const repeats = one.repeats && other.repeats;
  if (one.except && other.except) {
    return { characters: [...new Set(one.characters + other.characters)].join(''), except: true, repeats };
  }
  const [listed, filter] = one.except ? [other, one] : [one, other];
  const characters = [...listed.characters].filter((character) => matchesCharacter(filter, character)).join('');
  return characters ? oneOf(characters) : undefined;
}

export function concat(...parts: PathPattern[]): PathPattern {
  const atoms: Atom[] = [];
  for (const atom of parts.flat()) {
    const last = atoms.at(-1);
    if (!last?.repeats || !atom.repeats) atoms.push(atom);
    else if (isAnything(atom)) atoms[atoms.length - 1] = atom;
  }
  return atoms;
}

/** True only where every path of `inner` is one of `outer`. It may miss such a case, which costs a needless rule. */
export function covers(outer: PathPattern, inner: PathPattern): boolean {
  let reached = [0];
  for (const atom of outer) {
    const next: number[] = [];
    const fits = (at: number): boolean => {
      const candidate = inner[at];
      return candidate !== undefined && includes(atom, candidate);
    };
    for (let at of reached) {
      if (!atom.repeats) {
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

export const coversAll = (outer: readonly PathPattern[], inner: readonly PathPattern[]): boolean =>
  inner.every((pattern) => outer.some((candidate) => covers(candidate, pattern)));

export const matchesAny = (patterns: readonly PathPattern[], path: string): boolean =>
  coversAll(patterns, [literal(path)]);

/** The same paths, without the patterns that another one is known to cover. */
export function distinct(patterns: readonly PathPattern[]): PathPattern[] {
  let kept: PathPattern[] = [];
  for (const pattern of patterns) {
    if (coversAll(kept, [pattern])) continue;
    kept = [...kept.filter((other) => !covers(pattern, other)), pattern];
    if (kept.length > MAX_PATTERNS) throw new TooComplex();
  }
  return kept;
}

/** A quick test for disjoint patterns: most pairs differ in their first few characters. */
function prefixesDiffer(one: PathPattern, other: PathPattern): boolean {
  for (const [index, left] of one.entries()) {
    const right = other[index];
    if (!right || left.repeats || right.repeats) return false;
    if (!includes(left, right) && !intersectAtoms(left, right)) return true;
  }
  return false;
}

function intersectPair(one: PathPattern, other: PathPattern): PathPattern[] {
  if (prefixesDiffer(one, other)) return [];
  if (covers(one, other)) return [other];
  if (covers(other, one)) return [one];
  const memo = new Map<number, PathPattern[]>();
  const from = (i: number, j: number): PathPattern[] => {
    const key = i * (other.length + 1) + j;
    if (!memo.has(key)) memo.set(key, distinct(alternatives(i, j)));
    return memo.get(key) ?? [];
  };
  const alternatives = (i: number, j: number): PathPattern[] => {
    const [left, right] = [one[i], other[j]];
    if (!left && !right) return [[]];
    const skipping = [...(left?.repeats ? from(i + 1, j) : []), ...(right?.repeats ? from(i, j + 1) : [])];
    const atom = left && right && intersectAtoms(left, right);
    if (!atom) return skipping;
    if (atom.repeats) return skipping.map((rest) => concat([atom], rest));
    return [...skipping, ...from(left.repeats ? i : i + 1, right.repeats ? j : j + 1).map((rest) => [atom, ...rest])];
  };
  return from(0, 0);
}

export const intersect = (some: readonly PathPattern[], others: readonly PathPattern[]): PathPattern[] =>
  distinct(some.flatMap((one) => others.flatMap((other) => intersectPair(one, other))));

/** Those of the paths that start with `from`, with `to` in its place. */
export const rebase = (patterns: readonly PathPattern[], from: string, to: string): PathPattern[] =>
  intersect(patterns, [startingWith(from)]).map((pattern) => [...literal(to), ...pattern.slice([...from].length)]);

/** The paths that are one of these once `ending` is added. */
export const withoutEnding = (patterns: readonly PathPattern[], ending: string): PathPattern[] =>
  intersect(patterns, [[ANYTHING, ...literal(ending)]]).map((pattern) => pattern.slice(0, -[...ending].length));

/** The one path that the pattern matches, if it is all literal. */
export const textOf = (pattern: PathPattern): string | undefined =>
  pattern.every(isLiteral) ? pattern.map((atom) => atom.characters).join('') : undefined;

/** Whether a rule can see such a path. Rules see normalised paths, in which `/a` stands for `/a/` too. */
export function canOccur(pattern: PathPattern): boolean {
  const masked = pattern.map((atom) => (isLiteral(atom) ? atom.characters : '*')).join('');
  return masked === '/' || !/^$|\/(\.\.?)?(\/|$)|[\\\0-\x1f]/.test(masked);
}

/** The paths that a rule must name to cover these, with or without a final slash. */
export const ignoringFinalSlash = (patterns: readonly PathPattern[]): PathPattern[] =>
  distinct([...withoutEnding(patterns, '/'), ...patterns].filter(canOccur));
