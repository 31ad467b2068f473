import {
  ANY_IN_SEGMENT,
  ANYTHING,
  concat,
  ONE_IN_SEGMENT,
  oneOf,
  type PathPattern,
  type Atom,
} from './path-pattern.js';

export const hasWildcard = (text: string): boolean => /[*?]|\[.*\]/.test(text.replace(/\\./g, ''));

/** As `fnmatch` reads it. Only in `<Proxy>` do wildcards match slashes. */
export function parseWildcard(wildcard: string, { acrossSlashes = false } = {}): PathPattern {
  const atoms = (wildcard.match(/\[[!^]?\]?[^\]/]*\]|\\?./gsu) ?? []).map((piece): Atom => {
    if (piece === '*') return acrossSlashes ? ANYTHING : ANY_IN_SEGMENT;
    if (piece === '?') return acrossSlashes ? oneOf('', true) : ONE_IN_SEGMENT;
    const [, except, listed] = /^\[([!^]?)(.+)\]$/su.exec(piece) ?? [];
    if (listed === undefined) return oneOf(piece.replace(/^\\(?=.)/su, ''));
    const characters = listed.replace(
      /\\(.)|(.)-(.)/gsu,
      (_, escaped?: string, from = '', to = '') => escaped ?? between(String(from), String(to)),
    );
    return except ? oneOf(`${characters}/`, true) : oneOf(characters.replaceAll('/', ''));
  });
  return concat(atoms);
}

function between(from: string, to: string): string {
  const [first = 0, last = 0] = [from.codePointAt(0), to.codePointAt(0)];
  return Array.from({ length: last - first + 1 }, (_, offset) => String.fromCodePoint(first + offset)).join('');
}
