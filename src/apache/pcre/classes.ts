import { fail } from '../errors.js';
import type { Scanner } from '../syntax/scanner.js';
import { addAll, addOtherCase, categorySet, ESCAPED_SETS, inverted, POSIX_SETS, type ByteSet } from './bytes.js';

const CONTROLS: Partial<Record<string, number>> = { a: 7, b: 8, e: 27, f: 12, n: 10, r: 13, t: 9 };

/** What follows a backslash, where that stands for one byte or a set of them. */
export function readEscape(scanner: Scanner): number | ByteSet {
  const hex = scanner.take(/x(?:\{([\da-f]+)\}|(?!\{)([\da-f]{0,2}))/iy);
  const octal = hex ? undefined : scanner.take(/o\{([0-7]+)\}|([0-7]{1,3})/y);
  const number = hex ?? octal;
  if (number) {
    const byte = parseInt(`0${number[1] ?? number[2]}`, hex ? 16 : 8);
    return byte < 256 && number[0][0] !== 'X' ? byte : fail(`\\${number[0]} in the pattern is not a byte.`);
  }
  const [, sign, braced, bare] = scanner.take(/([pP])(?:\{([A-Z][a-z]?)\}|([A-Z]))/y) ?? [];
  if (sign)
    return categorySet(`\\${sign}{${braced ?? bare}}`) ?? fail('The pattern names an unknown Unicode category.');
  const control = scanner.take(/c([ -~])/y)?.[1];
  if (control) return control.toUpperCase().charCodeAt(0) ^ 64;
  const letter = scanner.next() || fail('The pattern ends in a backslash.');
  if (!/[a-z]/i.test(letter)) return letter.charCodeAt(0);
  return ESCAPED_SETS.get(letter) ?? CONTROLS[letter] ?? fail(`\\${letter} in a pattern is not supported.`);
}

/** A class, from just after its `[`. */
export function readClass(scanner: Scanner, ignoreCase: boolean): ByteSet {
  if (scanner.take(/:\^?[a-z]+:\]/y)) fail('A POSIX class needs a second pair of brackets, as in [[:alpha:]].');
  const negated = scanner.skip('^');
  const set = new Uint8Array(256);
  do {
    const from = readMember(scanner);
    const to = scanner.take(/-(?!\])/y) ? readMember(scanner) : undefined;
    if (typeof from !== 'number' && to === undefined) addAll(set, from);
    else if (typeof from === 'number' && typeof to !== 'object' && from <= (to ?? from)) {
      set.fill(1, from, (to ?? from) + 1);
    } else fail('The pattern has an invalid range in a character class.');
  } while (!scanner.skip(']'));
  if (ignoreCase) addOtherCase(set);
  return negated ? inverted(set) : set;
}

function readMember(scanner: Scanner): number | ByteSet {
  const [, negated, name] = scanner.take(/\[:(\^?)([a-z]+):\]/y) ?? [];
  if (name) {
    const set = POSIX_SETS.get(name) ?? fail(`[:${name}:] is not a POSIX class.`);
    return negated ? inverted(set) : set;
  }
  const character = scanner.next() || fail('The pattern has a [ that is never closed.');
  return character === '\\' ? readEscape(scanner) : character.charCodeAt(0);
}
