/** What a glob hardly ever means literally: `.+`, `$` at the end, `(a|b)`, `\.`, `\d`, `[^/]`, `[0-9]+`, `(…)?`. */
const SURE_SIGNS = /\.\+|\$$|\(.*\|.*\)|\\[.dw]|\[\^\/\]|\]\+|\)\?|\(\?|\(\/?\.\*\)/;

/** Apache's wording, and the glob's. */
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
export function globForExpression(pattern: string): string | undefined {
  // Beside another star, as in `/**/.*` or `/*.*`, a `.*` is a glob's.
  const hasDotStar = pattern.includes('.*') && !/(?<!\.)\*/.test(pattern);
  if (!hasDotStar && !SURE_SIGNS.test(pattern)) return undefined;
  return TRANSLATIONS.reduce((text, [from, to]) => text.replace(from, to), pattern);
}
