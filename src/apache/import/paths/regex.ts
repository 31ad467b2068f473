import { EngineError } from '../../errors.js';
import { fromBytes, toBytes, type ByteSet } from '../../pcre/bytes.js';
import { parsePattern, type Node } from '../../pcre/parse.js';
import * as paths from './path-pattern.js';
import {
  ANY_IN_SEGMENT,
  ANYTHING,
  concat,
  oneOf,
  TooComplex,
  type MatchBounds,
  type PathPattern,
  type Atom,
} from './path-pattern.js';

/** One alternative of a part of a regular expression. Unless it is exact, its atoms match more than that does. */
interface Branch {
  readonly atoms: PathPattern;
  readonly exact: boolean;
  readonly atStart?: boolean;
  readonly atEnd?: boolean;
}

const MAX_BRANCHES = 100;
const EMPTY: Branch = { atoms: [], exact: true };
const SLASH = '/'.charCodeAt(0);

/** The texts in which a PCRE pattern finds a match. `within` is the kind of character that they are made of. */
export function regexMatch(regex: string, { ignoreCase = false, within = ANYTHING } = {}): MatchBounds {
  try {
    const branches = branchesOf(parsePattern(toBytes(regex), ignoreCase).root);
    const whole = (chosen: readonly Branch[]): PathPattern[] => paths.intersect(chosen.map(wholeText), [[within]]);
    return { sure: whole(branches.filter((branch) => branch.exact)), possible: whole(branches) };
  } catch (error) {
    if (error instanceof EngineError || error instanceof TooComplex) return { sure: [], possible: [[within]] };
    throw error;
  }
}

function wholeText({ atoms, atStart, atEnd }: Branch): PathPattern {
  const decoded: Atom[] = [];
  let bytes = '';
  for (const atom of [...atoms, undefined]) {
    if (atom && paths.isLiteral(atom)) {
      bytes += atom.characters;
    } else {
      decoded.push(...paths.literal(fromBytes(bytes)), ...(atom ? [atom] : []));
      bytes = '';
    }
  }
  return concat(atStart ? [] : [ANYTHING], decoded, atEnd ? [] : [ANYTHING]);
}

const inexact = (...atoms: Atom[]): Branch => ({ atoms, exact: false });

function branchesOf(node: Node): Branch[] {
  switch (node.type) {
    case 'set':
      return oneByte(node.set);
    case 'sequence':
      return inSequence(node.items.map(branchesOf));
    case 'alternation':
      return node.items.flatMap(branchesOf);
    case 'capture':
      return branchesOf(node.body);
    case 'atomic':
      return branchesOf(node.body).map((branch) => ({ ...branch, exact: false }));
    case 'repeat':
      return repeated(node);
    case 'anchor':
      if (node.anchor.endsWith('boundary')) return [inexact()];
      return [{ ...EMPTY, [node.anchor.endsWith('start') ? 'atStart' : 'atEnd']: true }];
    case 'lookaround':
      return [inexact()];
    case 'back-reference':
      return [inexact(ANYTHING)];
  }
}

/** The bytes that a path can hold, and that are or are not in the set. */
const printable = (set: ByteSet, member: 0 | 1): string =>
  String.fromCharCode(...[...set.keys()].filter((byte) => set[byte] === member && byte >= 32 && byte !== 127));

// A slash is always an atom of its own, as it is in a glob.
function oneByte(set: ByteSet): Branch[] {
  const [inside = '', outside = ''] = [printable(set, 1), printable(set, 0)].map((text) => text.replace('/', ''));
  const isAscii = (text: string): boolean => !/[\x80-\xff]/.test(text);
  const slash = set[SLASH] ? [{ atoms: [oneOf('/')], exact: true }] : [];
  if (inside === '') return slash;
  if (isAscii(inside) || inside.length === 1) return [{ atoms: [oneOf(inside)], exact: true }, ...slash];
  return [isAscii(outside) ? { atoms: [oneOf(`${outside}/`, true)], exact: true } : inexact(ANY_IN_SEGMENT), ...slash];
}

function repeated({ min, max, body }: Extract<Node, { type: 'repeat' }>): Branch[] {
  if (min > MAX_BRANCHES) throw new TooComplex();
  const once = branchesOf(body);
  const required = inSequence(Array.from({ length: min }, () => once));
  if (max === min) return required;
  if (max === min + 1) return inSequence([required, [EMPTY, ...once]]);
  const crossesSlash = once.some((branch) =>
    branch.atoms.some((atom) => paths.isSlash(atom) || paths.isAnything(atom)),
  );
  const star = crossesSlash ? ANYTHING : ANY_IN_SEGMENT;
  const isStar = max === Infinity && body.type === 'set' && printable(body.set, 0).replace('/', '') === '';
  return inSequence([required, isStar ? [{ atoms: [star], exact: true }] : [EMPTY, inexact(star)]]);
}

function inSequence(parts: readonly Branch[][]): Branch[] {
  return parts.reduce(
    (branches, part) => {
      const longer = branches.flatMap((first) => part.flatMap((second) => followedBy(first, second)));
      if (longer.length > MAX_BRANCHES) throw new TooComplex();
      return longer;
    },
    [EMPTY],
  );
}

function followedBy(first: Branch, second: Branch): Branch[] {
  // What stands before a `^` or after a `$` must be empty.
  const canBeEmpty = ({ atoms }: Branch): boolean => atoms.every((atom) => atom.repeats);
  if ((second.atStart && !canBeEmpty(first)) || (first.atEnd && !canBeEmpty(second))) return [];
  return [
    {
      atoms: concat(second.atStart ? [] : first.atoms, first.atEnd ? [] : second.atoms),
      exact: first.exact && second.exact,
      atStart: first.atStart ?? second.atStart,
      atEnd: first.atEnd ?? second.atEnd,
    },
  ];
}
