/** Holds 1 at the index of each byte that belongs. */
export type ByteSet = Uint8Array;

const NOT_ASCII = /[^\0-\x7f]/;

/**
 * Apache matches bytes, so text becomes one character for each byte of its UTF-8. A lone surrogate stands for a byte of
 * the path that is not UTF-8.
 */
export function toBytes(text: string): string {
  if (!NOT_ASCII.test(text)) return text;
  return text.replace(/([\udc80-\udcff])|[^\udc80-\udcff]+/gu, (part, stray?: string) =>
    stray ? String.fromCharCode(stray.charCodeAt(0) & 0xff) : Buffer.from(part).toString('latin1'),
  );
}

export const fromBytes = (bytes: string): string =>
  NOT_ASCII.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;

export const lowerAscii = (text: string): string =>
  NOT_ASCII.test(text) ? text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : text.toLowerCase();

export const isLetter = (byte: number): boolean => (byte | 32) >= 97 && (byte | 32) <= 122;

const setOf = (members: RegExp): ByteSet =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(members.test(String.fromCharCode(byte))));

export function inverted(set: ByteSet): ByteSet {
  const others = new Uint8Array(256);
  for (let byte = 0; byte < 256; byte++) if (!set[byte]) others[byte] = 1;
  return others;
}

export function addAll(target: ByteSet, source: ByteSet): void {
  for (let byte = 0; byte < 256; byte++) if (source[byte]) target[byte] = 1;
}

export function addOtherCase(set: ByteSet): ByteSet {
  for (let upper = 65; upper <= 90; upper++) if (set[upper] || set[upper + 32]) set[upper] = set[upper + 32] = 1;
  return set;
}

const single = (byte: number): ByteSet => new Uint8Array(256).fill(1, byte, byte + 1);
const EXACT = Array.from({ length: 256 }, (_, byte) => single(byte));
const EITHER_CASE = EXACT.map((set) => addOtherCase(set.slice()));

export const ANY_BYTE = setOf(/[^]/);
export const NOT_NEWLINE = setOf(/[^\n]/);
export const WORD = setOf(/\w/);
const DIGIT = setOf(/\d/);
const SPACE = setOf(/[\t-\r ]/);

export const oneByte = (byte: number, ignoreCase: boolean): ByteSet =>
  (ignoreCase ? EITHER_CASE : EXACT)[byte] ?? single(byte);

export const ESCAPED_SETS = new Map(
  Object.entries({ d: DIGIT, w: WORD, s: SPACE, h: setOf(/[\t \xa0]/), v: setOf(/[\n-\r\x85]/) }).flatMap(
    ([letter, set]): [string, ByteSet][] => [
      [letter, set],
      [letter.toUpperCase(), inverted(set)],
    ],
  ),
);

const categories = new Map<string, ByteSet>();

/** Takes `\p{Lu}` or the like, which PCRE applies to single bytes as if they were Latin-1. */
export function categorySet(escape: string): ByteSet | undefined {
  try {
    if (!categories.has(escape)) categories.set(escape, setOf(new RegExp(escape, 'u')));
    return categories.get(escape);
  } catch {
    return undefined;
  }
}

export const POSIX_SETS = new Map(
  Object.entries({
    alnum: setOf(/[a-zA-Z\d]/),
    alpha: setOf(/[a-zA-Z]/),
    ascii: setOf(/[\0-\x7f]/),
    blank: setOf(/[\t ]/),
    cntrl: setOf(/[\0-\x1f\x7f]/),
    digit: DIGIT,
    graph: setOf(/[!-~]/),
    lower: setOf(/[a-z]/),
    print: setOf(/[ -~]/),
    punct: setOf(/[!-/:-@[-`{-~]/),
    space: SPACE,
    upper: setOf(/[A-Z]/),
    word: WORD,
    xdigit: setOf(/[\da-fA-F]/),
  }),
);
