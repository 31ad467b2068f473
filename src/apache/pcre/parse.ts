import { fail } from '../errors.js';
import { Scanner } from '../syntax/scanner.js';
import { ANY_BYTE, isLetter, NOT_NEWLINE, oneByte, type ByteSet } from './bytes.js';
import { readClass, readEscape } from './classes.js';
import type { ANCHORS } from './program.js';

type Anchor = (typeof ANCHORS)[number];

export type Node =
  /** `literal` is there for one character: its two letter cases, or the same byte twice, in 16 bits. */
  | { readonly type: 'set'; readonly set: ByteSet; readonly literal?: number }
  | { readonly type: 'anchor'; readonly anchor: Anchor }
  | { readonly type: 'sequence' | 'alternation'; readonly items: readonly Node[] }
  | { readonly type: 'capture'; readonly index: number; readonly body: Node }
  | { readonly type: 'atomic'; readonly body: Node }
  | { readonly type: 'lookaround'; readonly behind: boolean; readonly negated: boolean; readonly body: Node }
  | { readonly type: 'repeat'; readonly min: number; readonly max: number; readonly lazy: boolean; readonly body: Node }
  | { readonly type: 'back-reference'; readonly index: number; readonly ignoreCase: boolean };

export interface Syntax {
  /** The numbers of the named groups. */
  readonly names: ReadonlyMap<string, number>;
  readonly root: Node;
  readonly captures: number;
  readonly hasBackReferences: boolean;
}

const ESCAPED_ANCHORS: Partial<Record<string, Anchor>> = {
  A: 'start',
  G: 'start',
  z: 'end',
  Z: 'last-line-end',
  b: 'boundary',
  B: 'no-boundary',
};

/** Reads PCRE syntax with Apache's defaults: `.` matches a line break, and `$` only the very end. */
export function parsePattern(bytes: string, ignoreCase: boolean): Syntax {
  const parser = new Parser(new Scanner(bytes), ignoreCase ? 'is' : 's');
  const root = parser.alternation();
  if (!parser.scanner.done) fail('The pattern has a ) that closes nothing.');
  if (parser.highestReference > parser.captures) fail('The pattern refers to a group that it does not have.');
  return { root, captures: parser.captures, hasBackReferences: parser.highestReference > 0, names: parser.names };
}

class Parser {
  captures = 0;
  highestReference = 0;
  readonly names = new Map<string, number>();

  constructor(
    readonly scanner: Scanner,
    private flags: string,
  ) {}

  alternation(): Node {
    const items = [this.sequence()];
    while (this.scanner.skip('|')) items.push(this.sequence());
    return { type: 'alternation', items };
  }

  private sequence(): Node {
    const { scanner } = this;
    const items: Node[] = [];
    for (this.skipComments(); !scanner.done && !'|)'.includes(scanner.peek()); this.skipComments()) {
      // Most of a pattern is plain text, of which only the last character can be repeated.
      const plain = scanner.take(/[\w/%=&,:;<>@~-]+(?=[\w/%=&,:;<>@~-])/y)?.[0] ?? '';
      for (let at = 0; at < plain.length; at++) items.push(this.literal(plain.charCodeAt(at)));
      const change = scanner.peek() === '(' ? scanner.take(/\(\?([imsxU]*)(?:-([imsxU]*))?\)/y) : undefined;
      const quoted = scanner.peek() === '\\' && !change ? scanner.take(/\\Q(.*?)(?:\\E|$)|\\E/sy) : undefined;
      if (change) this.changeFlags(change);
      else if (quoted) {
        const literals = [...(quoted[1] ?? '')].map((character) => this.literal(character.charCodeAt(0)));
        items.push(...literals.map((node, at) => (at === literals.length - 1 ? this.quantified(node) : node)));
      } else items.push(this.quantified(this.atom()));
    }
    return { type: 'sequence', items };
  }

  private skipComments(): void {
    if (this.flags.includes('x')) this.scanner.take(/(?:[\t-\r ]|#.*|\(\?#[^)]*\))+/y);
    else if (this.scanner.peek() === '(') this.scanner.take(/(?:\(\?#[^)]*\))+/y);
  }

  private changeFlags([, on = '', off = '']: RegExpExecArray): void {
    this.flags = [...new Set(this.flags + on)].filter((flag) => !off.includes(flag)).join('');
  }

  private quantified(body: Node): Node {
    this.skipComments();
    const match = this.scanner.take(/(?:([*+?])|\{(\d+)(?:(,)(\d*))?\})([?+]?)/y);
    if (!match) return body;
    const [, symbol, lower, comma, upper, modifier] = match;
    const min = symbol ? Number(symbol === '+') : Number(lower);
    const max = symbol ? (symbol === '?' ? 1 : Infinity) : comma ? Number(upper || Infinity) : min;
    if (body.type === 'anchor') fail('The pattern repeats an anchor.');
    if (min > max || Math.max(min, Number(upper ?? 0)) > 65_535) fail('The pattern has an impossible count in { }.');
    const lazy = modifier !== '+' && (modifier === '?') !== this.flags.includes('U');
    const repeat: Node = { type: 'repeat', min, max, lazy, body };
    return modifier === '+' ? { type: 'atomic', body: repeat } : repeat;
  }

  private atom(): Node {
    const { scanner, flags } = this;
    if (scanner.take(/[*+?]|\{\d+(?:,\d*)?\}/y)) fail('The pattern has a *, + or ? with nothing to repeat.');
    const character = scanner.next();
    switch (character) {
      case '(':
        return scanner.nested(() => this.group());
      case '[':
        return { type: 'set', set: readClass(scanner, flags.includes('i')) };
      case '.':
        return { type: 'set', set: flags.includes('s') ? ANY_BYTE : NOT_NEWLINE };
      case '^':
        return { type: 'anchor', anchor: flags.includes('m') ? 'line-start' : 'start' };
      case '$':
        return { type: 'anchor', anchor: flags.includes('m') ? 'line-end' : 'end' };
      case '\\':
        return this.escape();
      default:
        return this.literal(character.charCodeAt(0));
    }
  }

  private literal(byte: number): Node {
    const ignoreCase = this.flags.includes('i');
    const otherCase = ignoreCase && isLetter(byte) ? byte ^ 32 : byte;
    return { type: 'set', set: oneByte(byte, ignoreCase), literal: byte | (otherCase << 8) };
  }

  private escape(): Node {
    const { scanner } = this;
    const anchor = ESCAPED_ANCHORS[scanner.take(/[AGzZbB]/y)?.[0] ?? ''];
    if (anchor) return { type: 'anchor', anchor };
    if (scanner.take(/N(?!\{U)/y)) return { type: 'set', set: NOT_NEWLINE };
    const named = scanner.take(/k[<{'](\w+)[>}']|g\{(-?\w+)\}|g(-?\d+)/y);
    if (named) return this.reference(named[1] ?? named[2] ?? named[3] ?? '');
    const digits = scanner.take(/[1-9]\d*/y)?.[0] ?? '';
    if (digits && (Number(digits) <= Math.max(9, this.captures) || /^[89]/.test(digits))) return this.reference(digits);
    scanner.at -= digits.length;
    const escaped = readEscape(scanner);
    return typeof escaped === 'number' ? this.literal(escaped) : { type: 'set', set: escaped };
  }

  private reference(name: string): Node {
    const index = this.names.get(name) ?? Number(name) + (name.startsWith('-') ? this.captures + 1 : 0);
    if (!(index > 0)) fail('The pattern refers to a group that it does not have.');
    this.highestReference = Math.max(this.highestReference, index);
    return { type: 'back-reference', index, ignoreCase: this.flags.includes('i') };
  }

  private group(): Node {
    const outerFlags = this.flags;
    const node = this.groupContent();
    this.flags = outerFlags;
    return this.scanner.skip(')') ? node : fail('The pattern has a ( that is never closed.');
  }

  private groupContent(): Node {
    const { scanner } = this;
    const plain = scanner.take(/\?([imsxU]*)(?:-([imsxU]*))?:/y);
    if (plain) {
      this.changeFlags(plain);
      return this.alternation();
    }
    const look = scanner.take(/\?(<?)([=!])/y);
    if (look)
      return { type: 'lookaround', behind: look[1] === '<', negated: look[2] === '!', body: this.alternation() };
    if (scanner.skip('?>')) return { type: 'atomic', body: this.alternation() };
    const referred = scanner.take(/\?P=(\w+)/y)?.[1];
    if (referred) return this.reference(referred);
    const name = scanner.take(/\?(?:P?<|')([a-z_]\w*)[>']/iy)?.[1];
    if (!name && scanner.take(/[?*]/y)) fail('Recursion, conditions and verbs in a pattern are not supported.');
    const index = ++this.captures;
    if (name) this.names.set(name, index);
    return { type: 'capture', index, body: this.alternation() };
  }
}
