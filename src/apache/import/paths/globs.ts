import { canOccur, isAnything, isLiteral, isSlash, type PathPattern, type Atom } from './path-pattern.js';

/** Globs that match the paths of these patterns, and those of `extraMatchesOf` besides. */
export function globsOf(patterns: readonly PathPattern[]): string[] {
  const globs = new Set(
    patterns
      .filter(canOccur)
      .flatMap(toGlobs)
      .map((glob) => glob.replace(/(?<=\/)\*\?\*/g, '?*')),
  );
  for (const glob of globs) {
    const [, before, after] = /^(.*)\/\*\*\/\*(\/.*)$/.exec(glob) ?? [];
    if (after && globs.delete(`${before}${after}`) && globs.delete(glob)) globs.add(`${before}/**${after}`);
  }
  for (const glob of globs) if (!glob.endsWith('*') && globs.has(`${glob}/**`)) globs.delete(glob);
  return [...new Set([...globs].flatMap(withRoot).map(escapeForRules))];
}

/** What a pattern's globs match beyond the pattern: `/a/**` matches `/a`. */
export const extraMatchesOf = (pattern: PathPattern): PathPattern[] =>
  isAnything(pattern.at(-1)) && isSlash(pattern.at(-2)) ? [pattern.slice(0, -2)].filter(canOccur) : [];

// `**` may only stand between slashes, so an ANYTHING that starts or ends inside a segment takes two globs.
function toGlobs(pattern: PathPattern): string[] {
  const at = pattern.findIndex(isAnything);
  if (at < 0) return [pattern.map(atomToGlob).join('')];
  const before = pattern.slice(0, at).map(atomToGlob).join('');
  return toGlobs(pattern.slice(at + 1)).flatMap((after) => {
    const below = after ? `**/*${after}` : '**';
    return isSlash(pattern[at - 1]) ? [before + below] : [`${before}*${after}`, `${before}*/${below}`];
  });
}

/** A glob's star does not match the empty segment of `/`, so that path is listed too. */
const withRoot = (glob: string): string[] => (glob === '/*' || glob === '/**/*' ? ['/', glob] : [glob]);

/** A rule's path may not look like an escape or a query, nor end in a space. */
const escapeForRules = (glob: string): string => glob.replace(/%(?=[\da-f]{2})|(?<=\?\w*)=|\s$/gi, '[$&]');

function atomToGlob(atom: Atom): string {
  if (atom.repeats) return '*';
  if (isLiteral(atom)) return atom.characters.replace(/[*?[\]{}]/, '\\$&');
  const listed = [...new Set(atom.characters.replace('/', ''))].sort().join('');
  if (atom.except && listed === '') return '?';
  const ranges = listed
    .replace(/[\\\]^[-]/g, '\\$&')
    .replace('0123456789', '0-9')
    .replace('abcdefghijklmnopqrstuvwxyz', 'a-z')
    .replace('ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'A-Z');
  return `[${atom.except ? '^' : ''}${ranges}]`;
}
