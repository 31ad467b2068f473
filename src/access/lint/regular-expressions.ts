import type { Allow } from '../../config/schema/rules.js';
import { isOpen } from './strictness.js';

/** What a glob hardly ever means literally: `.+`, `$` at the end, `(a|b)`, `\.`, `\d`, `[^/]`, `[0-9]+`, `(…)?`. */
const REGEX_SYNTAX = /\.\+|\$$|\(.*\|.*\)|\\[.dw]|\[\^\/\]|\]\+|\)\?|\(\?|\(\/?\.\*\)/;

/** Regular-expression syntax and its glob equivalent, applied in order. `\0` stands for `**` until the last step. */
const TRANSLATIONS: readonly (readonly [RegExp, string])[] = [
  [/\(\?i\)/g, ''],
  [/\(\?:/g, '('],
  [/(?:\(\/\.[*+]\)\??|\(\/\|\$\)|\(\$\|\/\)|\/\??\(?\.[*+]\)?)\$?$/, '/\0'],
  [/(?:\/\?)?\$$/, ''],
  [/\/\.[*+](?=\/)/g, '/\0'],
  [/\/\.[*+]/g, '/\0/*'],
  [/\.[*+]$/, '*/\0'],
  [/(?:(?<!\\)\.|\[\^\/\]|\\w)[*+]/g, '*'],
  [/\\d/g, '[0-9]'],
  [/\]\+/g, ']*'],
  [/\(([^()]*)\)\?/g, '($1|)'],
  [/\(([^()|]*)\)/g, '$1'],
  [/\\\./g, '.'],
  [/\(/g, '{'],
  [/\|/g, ','],
  [/\)/g, '}'],
  [/\0/g, '**'],
];

/** If the pattern looks like a regular expression, the glob that was probably meant. */
export function globForRegex(pattern: string, allow: Allow): string | undefined {
  // `/**/.*`, `/*.*` and an open `/index.*` are likely globs.
  const hasOtherStar = /(?<!\.)\*/.test(pattern);
  const isSuspect = hasOtherStar ? /[^*]\/\.\*$/.test(pattern) : pattern.includes(isOpen(allow) ? '/.*' : '.*');
  if (!isSuspect && !REGEX_SYNTAX.test(pattern)) return undefined;
  return TRANSLATIONS.reduce((text, [from, to]) => text.replace(from, to), pattern);
}
