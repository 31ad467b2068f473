import micromatch from 'micromatch';
import { memoiseWeakly } from './memoise.js';

// micromatch expands the braces. Its matching is not used: `/**/*.sql` misses `/dump.sql` there, and its patterns
// backtrack, so that a long path could stall a worker.

const MAX_ALTERNATIVES = 1000;
const [LONG_PATH, LONG_SEGMENT] = [16, 128];

/** Matches any run of items. */
const ANY = Symbol('any run');
type Step = typeof ANY | ((item: string) => boolean);

/** A trailing slash means nothing, in a pattern or in a path: most apps route `/admin` and `/admin/` alike. */
export const segmentsOf = (path: string): string[] => path.split('/').filter(Boolean);

export const hasWildcard = (text: string): boolean => /[*?[{\\]/.test(text);

export type Glob = (segments: readonly string[]) => boolean;

/** The pattern with its braces expanded. */
export function alternativesOf(pattern: string): string[] {
  // Brace expansion would give quotes and parentheses a meaning.
  const escaped = pattern.replace(/\\.|(["'`()$])/gs, (whole, mark?: string) => (mark ? `\\${mark}` : whole));
  const alternatives = pattern.includes('{')
    ? micromatch.braces(escaped, { expand: true, keepEscaping: true })
    : [pattern];
  if (alternatives.length > MAX_ALTERNATIVES) throw new Error(`it has over ${MAX_ALTERNATIVES} alternatives`);
  return alternatives;
}

/** `*`, `?`, `[a-z]`, `{a,b}`, and `**` for any number of segments. `\` escapes the next character. */
export function compileGlob(pattern: string): Glob {
  const compiled = alternativesOf(pattern).map((alternative) => ({
    steps: segmentsOf(alternative).map(segmentStep),
    required: requiredText(alternative),
  }));
  return (segments) => {
    // A long path may be tested against a thousand patterns, and a native search rules most of them out.
    const text = segments.length > LONG_PATH || segments.some(isLong) ? joined(segments) : undefined;
    return compiled.some(({ steps, required }) => (text?.includes(required) ?? true) && matchesSteps(steps, segments));
  };
}

const isLong = (segment: string): boolean => segment.length > LONG_SEGMENT;
const joined = memoiseWeakly((segments: readonly string[]) => segments.join('/'));

/** The longest literal text before any class or escape. Every path that matches contains it. */
const requiredText = (pattern: string): string =>
  pattern
    .replace(/[[\\].*/s, '')
    .split(/[*?/]/)
    .reduce((longest, text) => (text.length >= longest.length ? text : longest));

/** The whole segments before the first wildcard. */
export function literalSegments(pattern: string): string[] {
  const segments = segmentsOf(pattern);
  const wildAt = segments.findIndex(hasWildcard);
  return wildAt < 0 ? segments : segments.slice(0, wildAt);
}

function segmentStep(segment: string): Step {
  if (segment === '**') return ANY;
  if (!hasWildcard(segment)) return (name) => name === segment;
  const steps = (segment.match(/\\.|\[[!^]?\]?(?:\\.|[^\]\\])*\]|./gsu) ?? []).map(characterStep);
  return (name) => matchesSteps(steps, /[\ud800-\udfff]/.test(name) ? [...name] : name);
}

function characterStep(token: string): Step {
  if (token === '*') return ANY;
  if (token === '?') return () => true;
  if (token.startsWith('[:', 1)) throw new Error('named classes such as [:alpha:] are not supported');
  if (token.length > 2 && token.startsWith('[')) {
    const set = new RegExp(token.replace(/^\[!/, '[^').replace(/^(\[\^?)\]/, '$1\\]'), 'u');
    return (character) => set.test(character);
  }
  const plain = token.length > 1 && token.startsWith('\\') ? token.slice(1) : token;
  return (character) => character === plain;
}

/** Backtracks only to the latest `ANY`, so the cost is at most the steps times the items. */
function matchesSteps(steps: readonly Step[], items: ArrayLike<string>): boolean {
  const lastAny = steps.lastIndexOf(ANY);
  let next = 0;
  let at = 0;
  let afterAny = -1;
  let anyEnd = 0;
  while (at < items.length) {
    const step = steps[next];
    const item = items[at];
    if (step === ANY) {
      // What follows the last `ANY` can match only at the end.
      if (next === lastAny) at = Math.max(at, items.length - (steps.length - next - 1));
      afterAny = next === lastAny ? -1 : next + 1;
      anyEnd = at;
      next++;
    } else if (item !== undefined && step?.(item)) {
      next++;
      at++;
    } else if (afterAny < 0) return false;
    else {
      next = afterAny;
      at = ++anyEnd;
    }
  }
  while (steps[next] === ANY) next++;
  return next === steps.length;
}
