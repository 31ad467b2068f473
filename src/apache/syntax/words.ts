import { suggestion } from '../../text/suggest.js';
import { fail } from '../errors.js';
import { MAX_LINE_LENGTH } from '../limits.js';

const MAX_NAME_LENGTH = 512;
const WORD = /[ \t\f\v]*(?:"((?:\\["\\]|[^"])*)"?|'((?:\\['\\]|[^'])*)'?|([^ \t\f\v]+))[ \t\f\v]*/gy;

function unquote([, double, single, bare = '']: RegExpMatchArray): string {
  if (double !== undefined) return double.replace(/\\(["\\])/g, '$1');
  return single === undefined ? bare.replaceAll('\\\\', '\\') : single.replace(/\\(['\\])/g, '$1');
}

/** Splits as Apache's `ap_getword_conf` does. */
export const splitWords = (text: string): string[] => Array.from(text.matchAll(WORD), unquote);

/** The words of a line of any length, one at a time. One that is too long to be a name is left out. */
export function* eachName(text: string): Generator<string> {
  for (const match of text.matchAll(WORD)) {
    if ((match[1] ?? match[2] ?? match[3] ?? '').length <= MAX_LINE_LENGTH) yield unquote(match);
  }
}

/** The words of a list, which Apache ends at an empty one. */
export function listedWords(text: string): string[] {
  const words = splitWords(text);
  return words.includes('') ? words.slice(0, words.indexOf('')) : words;
}

/** Normalising a run of combining marks takes quadratic time, and no name is this long. */
export const composed = (name: string): string => (name.length > MAX_NAME_LENGTH ? name : name.normalize());

/** Some editors save `ë` as two code points, which no account is spelled with. */
export const spellingsOf = (name: string): string[] => (composed(name) === name ? [name] : [name, composed(name)]);

/** Apache reads `a,b` as one name. A DN and a quoted "Doe, Jane" are meant as one. */
export const isCommaList = (word: string): boolean => word.includes(',') && !/[= ]/.test(word);

export const COMMA_WARNING =
  'Only spaces separate names. A comma counts as part of the name, which then matches nobody.';

export function firstWord(text: string): [word: string, rest: string] {
  const [match] = text.matchAll(WORD);
  return match ? [unquote(match), text.slice(match[0].length)] : ['', ''];
}

/** Splits a directive's arguments, and checks their number. */
export function takeWords(text: string, min: number, max = min): [string, ...string[]] {
  const [first = '', ...others] = splitWords(text);
  const count = first === '' ? 0 : others.length + 1;
  if (count >= min && count <= max) return [first, ...others];
  const wanted = max === min ? min : max === Infinity ? `at least ${min}` : `${min} to ${max}`;
  const hint = text.includes('#') ? ' A # starts a comment only at the start of a line.' : '';
  return fail(`This directive takes ${wanted} argument${max === 1 ? '' : 's'}, and has ${count}.${hint}`);
}

export const oneWord = (text: string): string => takeWords(text, 1)[0];

/** One of some lower-case keywords, written in any case. */
export function keyword<const T extends string>(word: string, known: readonly T[]): T {
  const found = known.find((candidate) => candidate === word.toLowerCase());
  return found ?? fail(`"${word}" is not one of: ${known.join(', ')}.${suggestion(word, known)}`);
}

/** The word, or nothing if it is the lower-case keyword, such as `off`, that clears a setting. */
export const unlessKeyword = (off: string, word: string): string | undefined =>
  word.toLowerCase() === off ? undefined : word;

/** Apache reads only the first word of a flag. */
export const onOrOff = (text: string): boolean => keyword(firstWord(text)[0], ['on', 'off']) === 'on';

/** Apache's `ap_is_url`. */
export const isUrl = (text: string): boolean => /^[a-z\d+.-]+:/i.test(text);
