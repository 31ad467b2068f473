import { restAfterPrefix } from '../../http/redirect-prefix.js';
import type { EvaluationContext } from '../evaluation-context.js';
import type { Layer } from '../section.js';
import type { PathSection } from './config.js';

/** Receives the named groups of a section's regular expression, which Apache sets as `MATCH_NAME`. */
export type OnNamedGroup = (name: string, value: string) => void;

/** The layers of the sections that match, in order. `matchesPlain` tests one that has no pattern. */
export function matchingSections(
  context: EvaluationContext,
  sections: readonly PathSection[],
  subject: string,
  matchesPlain: (subject: string, path: string) => boolean,
  onNamedGroup?: OnNamedGroup,
): Layer[] {
  context.budget.spend(sections.length * 2);
  const layers: Layer[] = [];
  for (const { path, pattern, layer, at } of sections) {
    if (pattern) context.enterLine(layer, at);
    const captures = pattern?.match(subject, context.budget);
    if (pattern ? !captures : !matchesPlain(subject, path)) continue;
    context.cite(layer, at);
    layers.push(layer);
    for (const [name, index] of pattern?.groupNames ?? []) {
      const value = captures?.[index];
      if (value) onNamedGroup?.(`MATCH_${name.toUpperCase()}`, value);
    }
  }
  return layers;
}

/** As `<Location>`, `Alias`, `Redirect` and `ProxyPass` match: `/a` covers `/a` and `/a/b`, but not `/ab`. */
export const startsWithSegments = (path: string, prefix: string): boolean =>
  restAfterPrefix(prefix, path) !== undefined;
