import type { Denial } from './denials.js';
import { scopeOnRoute } from './on-route.js';
import { ignoringFinalSlash, EVERY_PATH, intersect, type PathPattern } from './paths/path-pattern.js';
import { routeRules, type RuleInputs } from './route-rules.js';
import type { Route } from './routes.js';
import { denied, withNeighboursJoined, withoutRedundant, withExtraMatchesRestricted, type Rule } from './rules.js';
import { narrowArea, narrowPaths } from './subrequests/narrow.js';
import { subrequestsOfLines, withoutOverridden } from './subrequests/of-lines.js';
import { Targets } from './subrequests/targets.js';
import type { TreeScan } from './scan-tree.js';

/** A site's rules: the denials that apply on every route, then each route's own rules. */
export function siteRules(
  routes: readonly Route[],
  denials: readonly Denial[],
  scans: ReadonlyMap<Route, TreeScan>,
  inputs: RuleInputs,
): Rule[] {
  const { notes, serving } = inputs;
  const denyRules = ({ source, methods, why }: Denial, patterns: readonly PathPattern[]): Rule[] => {
    const deniesSome = patterns.length > 0 && methods?.length !== 0;
    if (why)
      notes.add(
        deniesSome ? 'closed' : 'not-needed',
        source,
        deniesSome ? why : 'it applies to nothing that is served',
      );
    return deniesSome ? [{ ...denied(source), patterns, methods }] : [];
  };
  const isSiteWide = ({ scope }: Denial): boolean => scope.every(({ on }) => on === 'url');
  const pathsOf = ({ scope }: Denial): PathPattern[] =>
    ignoringFinalSlash(scope.reduce((patterns, { possible }) => intersect(patterns, possible), [EVERY_PATH]));
  const siteWide = denials.filter(isSiteWide).flatMap((denial) => denyRules(denial, pathsOf(denial)));
  const byRoute = routes.map((route): Rule[] => {
    if (route.kind === 'denied') return [{ ...denied(route.source), patterns: route.patterns }];
    const own = [...denials.filter((denial) => !isSiteWide(denial)), ...(scans.get(route)?.denials ?? [])];
    return [
      ...own.flatMap((denial) => denyRules(denial, scopeOnRoute(denial.scope, route, serving).possible)),
      ...routeRules(route, inputs),
    ];
  });
  if (!serving.byApache)
    return withNeighboursJoined(withExtraMatchesRestricted(withoutRedundant([...siteWide, ...byRoute.flat()])));

  const rewritten = denials.filter((denial) => denial.rewrites && isSiteWide(denial)).flatMap(pathsOf);
  const targets = new Targets(siteWide, byRoute, routes, scans, rewritten);
  const ofServer = withoutOverridden(inputs.sections).flatMap(({ lines, scope }) => subrequestsOfLines(lines, scope));
  const narrowed = routes.flatMap((route, index) => {
    const [rules = [], scan] = [byRoute[index], scans.get(route)];
    if (route.kind !== 'folder' || !scan) return rules;
    return [...ofServer, ...scan.subrequests.ofSections].reduce((current, subrequest) => {
      const area = {
        patterns: scopeOnRoute(subrequest.scope, route, serving).possible,
        folders: scan.subrequests.foldersFor(subrequest),
      };
      return narrowArea(current, area, subrequest, targets, notes);
    }, rules);
  });
  const finished = withExtraMatchesRestricted(withoutRedundant([...siteWide, ...narrowed]));
  return withNeighboursJoined(narrowPaths(finished, targets, notes));
}
