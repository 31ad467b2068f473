import { fail } from '../errors.js';
import { addAll, ANY_BYTE, type ByteSet } from './bytes.js';
import type { Node } from './parse.js';

const MAX_REQUIRED_TEXT_LENGTH = 12;

/** The number of bytes that a lookbehind's body matches. Fails if that can vary. */
export function fixedLength(node: Node): number {
  const varies = (): never => fail('A lookbehind in a pattern must have a fixed length.');
  switch (node.type) {
    case 'set':
      return 1;
    case 'anchor':
    case 'lookaround':
      return 0;
    case 'sequence':
      return node.items.reduce((sum, item) => sum + fixedLength(item), 0);
    case 'alternation':
      return node.items.map(fixedLength).reduce((one, other) => (one === other ? one : varies()));
    case 'repeat':
      return node.min === node.max ? node.min * fixedLength(node.body) : varies();
    case 'back-reference':
      return varies();
    default:
      return fixedLength(node.body);
  }
}

/**
 * Whether only the start of the subject needs to be tried. With `byDotStar`, a leading `.*` counts, since it covers
 * every later start. That is unsound if the pattern has back-references.
 */
export function isAnchored(node: Node, byDotStar: boolean): boolean {
  switch (node.type) {
    case 'anchor':
      return node.anchor === 'start';
    case 'sequence':
      return node.items[0] !== undefined && isAnchored(node.items[0], byDotStar);
    case 'alternation':
      return node.items.every((item) => isAnchored(item, byDotStar));
    case 'capture':
      return isAnchored(node.body, byDotStar);
    case 'repeat':
      return byDotStar && node.max === Infinity && node.body.type === 'set' && node.body.set === ANY_BYTE;
    default:
      return false;
  }
}

/** Whether every match of the node consumes a byte. If `first` is given, the bytes that it can begin with are added. */
export function consumesByte(node: Node, first?: ByteSet): boolean {
  switch (node.type) {
    case 'set':
      if (!first) return true;
      if (node.literal === undefined) addAll(first, node.set);
      else first[node.literal & 255] = first[node.literal >> 8] = 1;
      return true;
    case 'anchor':
    case 'lookaround':
      return false;
    case 'back-reference':
      first?.fill(1);
      return false;
    case 'sequence':
      return node.items.some((item) => consumesByte(item, first));
    case 'alternation':
      return !node.items.map((item) => consumesByte(item, first)).includes(false);
    case 'repeat':
      return consumesByte(node.body, first) && node.min > 0;
    default:
      return consumesByte(node.body, first);
  }
}

/** Text that every match contains, in some letter case. Empty if there is none. */
export function requiredText(root: Node): string {
  let longest: number[] = [];
  let current: number[] = [];
  function add(node: Node): void {
    if (node.type === 'set' && node.literal !== undefined) {
      if (current.push(node.literal & 255) > longest.length) longest = current;
    } else if (node.type === 'sequence' || (node.type === 'alternation' && node.items.length === 1))
      node.items.forEach(add);
    else if (node.type === 'capture' || node.type === 'atomic') add(node.body);
    else if (node.type !== 'anchor' && node.type !== 'lookaround') current = [];
  }
  add(root);
  return String.fromCharCode(...longest.slice(-MAX_REQUIRED_TEXT_LENGTH));
}
