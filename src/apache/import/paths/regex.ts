import { Fault } from '../../fault.js';
import { fromBytes, toBytes, type ByteSet } from '../../pcre/bytes.js';
import { parsePattern, type Node } from '../../pcre/parse.js';
import * as shapes from './shape.js';
import { ANY_IN_NAME, ANYTHING, concat, oneOf, TooIntricate, type Match, type Shape, type Step } from './shape.js';

/** One way through a part of a pattern. Where it is not exact, its steps match more than the pattern does. */
interface Way {
  readonly steps: Shape;
  readonly exact: boolean;
  readonly atStart?: boolean;
  readonly atEnd?: boolean;
}

const MAX_WAYS = 100;
const NOTHING: Way = { steps: [], exact: true };
const SLASH = '/'.charCodeAt(0);

/** The texts in which a PCRE pattern finds a match. `within` is the kind of character that they are made of. */
export function regexMatch(regex: string, { ignoreCase = false, within = ANYTHING } = {}): Match {
  try {
    const ways = waysThrough(parsePattern(toBytes(regex), ignoreCase).root);
    const whole = (chosen: readonly Way[]): Shape[] => shapes.intersect(chosen.map(wholeText), [[within]]);
    return { sure: whole(ways.filter((way) => way.exact)), possible: whole(ways) };
  } catch (error) {
    if (error instanceof Fault || error instanceof TooIntricate) return { sure: [], possible: [[within]] };
    throw error;
  }
}

function wholeText({ steps, atStart, atEnd }: Way): Shape {
  const decoded: Step[] = [];
  let bytes = '';
  for (const step of [...steps, undefined]) {
    if (step && shapes.isLiteral(step)) {
      bytes += step.characters;
    } else {
      decoded.push(...shapes.literal(fromBytes(bytes)), ...(step ? [step] : []));
      bytes = '';
    }
  }
  return concat(atStart ? [] : [ANYTHING], decoded, atEnd ? [] : [ANYTHING]);
}

const loosely = (...steps: Step[]): Way => ({ steps, exact: false });

function waysThrough(node: Node): Way[] {
  switch (node.type) {
    case 'set':
      return oneByte(node.set);
    case 'sequence':
      return inSequence(node.items.map(waysThrough));
    case 'choice':
      return node.items.flatMap(waysThrough);
    case 'capture':
      return waysThrough(node.body);
    case 'atomic':
      return waysThrough(node.body).map((way) => ({ ...way, exact: false }));
    case 'repeat':
      return repeated(node);
    case 'anchor':
      if (node.anchor.endsWith('boundary')) return [loosely()];
      return [{ ...NOTHING, [node.anchor.endsWith('start') ? 'atStart' : 'atEnd']: true }];
    case 'look':
      return [loosely()];
    case 'again':
      return [loosely(ANYTHING)];
  }
}

/** The bytes that a path can hold, and that are or are not in the set. */
const printable = (set: ByteSet, member: 0 | 1): string =>
  String.fromCharCode(...[...set.keys()].filter((byte) => set[byte] === member && byte >= 32 && byte !== 127));

// A slash is always a step of its own, as it is in a glob.
function oneByte(set: ByteSet): Way[] {
  const [inside = '', outside = ''] = [printable(set, 1), printable(set, 0)].map((text) => text.replace('/', ''));
  const isAscii = (text: string): boolean => !/[\x80-\xff]/.test(text);
  const slash = set[SLASH] ? [{ steps: [oneOf('/')], exact: true }] : [];
  if (inside === '') return slash;
  if (isAscii(inside) || inside.length === 1) return [{ steps: [oneOf(inside)], exact: true }, ...slash];
  return [isAscii(outside) ? { steps: [oneOf(`${outside}/`, true)], exact: true } : loosely(ANY_IN_NAME), ...slash];
}

function repeated({ min, max, body }: Extract<Node, { type: 'repeat' }>): Way[] {
  if (min > MAX_WAYS) throw new TooIntricate();
  const once = waysThrough(body);
  const least = inSequence(Array.from({ length: min }, () => once));
  if (max === min) return least;
  if (max === min + 1) return inSequence([least, [NOTHING, ...once]]);
  const crossesSlash = once.some((way) => way.steps.some((step) => shapes.isSlash(step) || shapes.isAnything(step)));
  const run = crossesSlash ? ANYTHING : ANY_IN_NAME;
  const isRun = max === Infinity && body.type === 'set' && printable(body.set, 0).replace('/', '') === '';
  return inSequence([least, isRun ? [{ steps: [run], exact: true }] : [NOTHING, loosely(run)]]);
}

function inSequence(parts: readonly Way[][]): Way[] {
  return parts.reduce(
    (ways, part) => {
      const longer = ways.flatMap((first) => part.flatMap((second) => followedBy(first, second)));
      if (longer.length > MAX_WAYS) throw new TooIntricate();
      return longer;
    },
    [NOTHING],
  );
}

function followedBy(first: Way, second: Way): Way[] {
  // What stands before a `^` or after a `$` must be empty.
  const canBeEmpty = ({ steps }: Way): boolean => steps.every((step) => step.repeats);
  if ((second.atStart && !canBeEmpty(first)) || (first.atEnd && !canBeEmpty(second))) return [];
  return [
    {
      steps: concat(second.atStart ? [] : first.steps, first.atEnd ? [] : second.steps),
      exact: first.exact && second.exact,
      atStart: first.atStart ?? second.atStart,
      atEnd: first.atEnd ?? second.atEnd,
    },
  ];
}
