import { ANY_IN_NAME, ANYTHING, concat, ONE_IN_NAME, oneOf, type Shape, type Step } from './shape.js';

export const hasWildcard = (text: string): boolean => /[*?]|\[.*\]/.test(text.replace(/\\./g, ''));

/** As `fnmatch` reads it. Only in `<Proxy>` do wildcards match slashes. */
export function wildcardShape(pattern: string, { acrossSlashes = false } = {}): Shape {
  const steps = (pattern.match(/\[[!^]?\]?[^\]/]*\]|\\?./gsu) ?? []).map((piece): Step => {
    if (piece === '*') return acrossSlashes ? ANYTHING : ANY_IN_NAME;
    if (piece === '?') return acrossSlashes ? oneOf('', true) : ONE_IN_NAME;
    const [, except, listed] = /^\[([!^]?)(.+)\]$/su.exec(piece) ?? [];
    if (listed === undefined) return oneOf(piece.replace(/^\\(?=.)/su, ''));
    const characters = listed.replace(
      /\\(.)|(.)-(.)/gsu,
      (_, escaped?: string, from = '', to = '') => escaped ?? between(String(from), String(to)),
    );
    return except ? oneOf(`${characters}/`, true) : oneOf(characters.replaceAll('/', ''));
  });
  return concat(steps);
}

function between(from: string, to: string): string {
  const [first = 0, last = 0] = [from.codePointAt(0), to.codePointAt(0)];
  return Array.from({ length: last - first + 1 }, (_, offset) => String.fromCodePoint(first + offset)).join('');
}
