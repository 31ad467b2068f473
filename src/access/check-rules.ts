import type { PlacedRule, SiteSettings } from '../config/settings.js';
import { compileGlob, hasWildcard, literalSegments } from '../text/glob.js';
import type { Finding } from '../apache/contract.js';
import { DeeperPaths } from './lint/deeper-paths.js';
import { globForRegex } from './lint/regular-expressions.js';
import { coveredMethods } from './rule-table.js';

/** Warnings about YAML rules that are valid, but probably do not do what was intended. */
export const checkRules = (site: Pick<SiteSettings, 'rules' | 'mounts'>): Finding[] => [
  ...shadowed(site.rules),
  ...narrowerThanIntended(site),
];

/** Each pattern that looks as if it protected more than it does. */
function narrowerThanIntended(site: Pick<SiteSettings, 'rules' | 'mounts'>): Finding[] {
  const deeperPaths = new DeeperPaths(site);
  return site.rules.flatMap((rule) =>
    (rule.exact ? [] : rule.path).flatMap((pattern): Finding[] => {
      const glob = globForRegex(pattern, rule.allow);
      const warning = glob
        ? `${pattern} looks like a regular expression, but a path is a glob. You may mean ${glob}`
        : deeperPaths.warningFor(pattern, rule);
      const { file, line } = rule.place;
      return warning
        ? [{ severity: 'warning', file, line, text: `${warning} (or add "exact: true" if it is meant as written).` }]
        : [];
    }),
  );
}

/** Each rule that can never apply, because an earlier one always matches first. */
function shadowed(rules: readonly PlacedRule[]): Finding[] {
  const compiled = rules.map((rule) => ({ rule, covers: rule.path.map(coverTest) }));
  return rules.flatMap((rule, position) =>
    rule.path.flatMap((pattern): Finding[] => {
      const earlier = compiled.find(
        (other, index) =>
          index < position && coversMethods(other.rule, rule) && other.covers.some((test) => test(pattern)),
      )?.rule;
      if (!earlier) return [];
      const text = `the rule for ${pattern} never decides: the one at line ${earlier.place.line} matches first. Move it up.`;
      return [{ severity: 'warning', file: rule.place.file, line: rule.place.line, text }];
    }),
  );
}

function coversMethods({ methods }: PlacedRule, later: PlacedRule): boolean {
  if (!methods) return true;
  const covered = methods.flatMap(coveredMethods);
  return later.methods?.flatMap(coveredMethods).every((method) => covered.includes(method)) ?? false;
}

/** Whether this pattern matches every path that a later one does. False when unsure. */
function coverTest(pattern: string): (later: string) => boolean {
  const glob = compileGlob(pattern);
  return (later) =>
    later === pattern || ((pattern.endsWith('/**') || !hasWildcard(later)) && glob(literalSegments(later)));
}
