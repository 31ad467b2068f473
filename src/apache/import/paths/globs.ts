import { canOccur, isAnything, isLiteral, isSlash, type Shape, type Step } from './shape.js';

/** Globs for the paths of these shapes, and for those that `spillOf` names besides. */
export function globsOf(shapes: readonly Shape[]): string[] {
  const globs = new Set(
    shapes
      .filter(canOccur)
      .flatMap(spell)
      .map((glob) => glob.replace(/(?<=\/)\*\?\*/g, '?*')),
  );
  for (const glob of globs) {
    const [, before, after] = /^(.*)\/\*\*\/\*(\/.*)$/.exec(glob) ?? [];
    if (after && globs.delete(`${before}${after}`) && globs.delete(glob)) globs.add(`${before}/**${after}`);
  }
  for (const glob of globs) if (!glob.endsWith('*') && globs.has(`${glob}/**`)) globs.delete(glob);
  return [...new Set([...globs].flatMap(atTopToo).map(escapeForRules))];
}

/** What a shape's globs match beyond the shape: `/a/**` matches `/a`. */
export const spillOf = (shape: Shape): Shape[] =>
  isAnything(shape.at(-1)) && isSlash(shape.at(-2)) ? [shape.slice(0, -2)].filter(canOccur) : [];

// `**` may only stand between slashes, so a run that starts or ends inside a name takes two globs.
function spell(shape: Shape): string[] {
  const at = shape.findIndex(isAnything);
  if (at < 0) return [shape.map(spellStep).join('')];
  const before = shape.slice(0, at).map(spellStep).join('');
  return spell(shape.slice(at + 1)).flatMap((after) => {
    const below = after ? `**/*${after}` : '**';
    return isSlash(shape[at - 1]) ? [before + below] : [`${before}*${after}`, `${before}*/${below}`];
  });
}

/** A star is never the empty name in `/`. */
const atTopToo = (glob: string): string[] => (glob === '/*' || glob === '/**/*' ? ['/', glob] : [glob]);

/** A rule's path may not look like an escape or a query, nor end in a space. */
const escapeForRules = (glob: string): string => glob.replace(/%(?=[\da-f]{2})|(?<=\?\w*)=|\s$/gi, '[$&]');

function spellStep(step: Step): string {
  if (step.repeats) return '*';
  if (isLiteral(step)) return step.characters.replace(/[*?[\]{}]/, '\\$&');
  const listed = [...new Set(step.characters.replace('/', ''))].sort().join('');
  if (step.except && listed === '') return '?';
  const ranges = listed
    .replace(/[\\\]^[-]/g, '\\$&')
    .replace('0123456789', '0-9')
    .replace('abcdefghijklmnopqrstuvwxyz', 'a-z')
    .replace('ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'A-Z');
  return `[${step.except ? '^' : ''}${ranges}]`;
}
