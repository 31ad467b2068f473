import type { Closure } from './closures.js';
import { scopeOnRoute } from './on-route.js';
import { eitherSpelling, EVERY_PATH, intersect, type Shape } from './paths/shape.js';
import { routeRules, type RuleInputs } from './route-rules.js';
import type { Route } from './routes.js';
import { closed, withNeighboursJoined, withoutNeedless, withSpillGuards, type Rule } from './rules.js';
import { narrowArea, narrowPaths } from './subrequests/narrow.js';
import { subrequestsOfLines, withoutReplaced } from './subrequests/of-lines.js';
import { Targets } from './subrequests/targets.js';
import type { Survey } from './trees.js';

/** A site's rules: what is closed everywhere, and then each route's own. */
export function siteRules(
  routes: readonly Route[],
  closures: readonly Closure[],
  surveys: ReadonlyMap<Route, Survey>,
  inputs: RuleInputs,
): Rule[] {
  const { notes, serving } = inputs;
  const closing = ({ source, methods, why }: Closure, shapes: readonly Shape[]): Rule[] => {
    const closesSome = shapes.length > 0 && methods?.length !== 0;
    if (why)
      notes.add(
        closesSome ? 'closed' : 'not-needed',
        source,
        closesSome ? why : 'it applies to nothing that is served',
      );
    return closesSome ? [{ ...closed(source), shapes, methods }] : [];
  };
  const isSiteWide = ({ scope }: Closure): boolean => scope.every(({ on }) => on === 'url');
  const pathsOf = ({ scope }: Closure): Shape[] =>
    eitherSpelling(scope.reduce((shapes, { possible }) => intersect(shapes, possible), [EVERY_PATH]));
  const siteWide = closures.filter(isSiteWide).flatMap((closure) => closing(closure, pathsOf(closure)));
  const byRoute = routes.map((route): Rule[] => {
    if (route.kind === 'closed') return [{ ...closed(route.source), shapes: route.shapes }];
    const own = [...closures.filter((closure) => !isSiteWide(closure)), ...(surveys.get(route)?.closures ?? [])];
    return [
      ...own.flatMap((closure) => closing(closure, scopeOnRoute(closure.scope, route, serving).possible)),
      ...routeRules(route, inputs),
    ];
  });
  if (!serving.byApache)
    return withNeighboursJoined(withSpillGuards(withoutNeedless([...siteWide, ...byRoute.flat()])));

  const rewritten = closures.filter((closure) => closure.rewrites && isSiteWide(closure)).flatMap(pathsOf);
  const targets = new Targets(siteWide, byRoute, routes, surveys, rewritten);
  const ofServer = withoutReplaced(inputs.sections).flatMap(({ lines, scope }) => subrequestsOfLines(lines, scope));
  const narrowed = routes.flatMap((route, index) => {
    const [rules = [], survey] = [byRoute[index], surveys.get(route)];
    if (route.kind !== 'folder' || !survey) return rules;
    return [...ofServer, ...survey.subrequests.ofSections].reduce((sofar, subrequest) => {
      const area = {
        shapes: scopeOnRoute(subrequest.scope, route, serving).possible,
        folders: survey.subrequests.foldersFor(subrequest),
      };
      return narrowArea(sofar, area, subrequest, targets, notes);
    }, rules);
  });
  const finished = withSpillGuards(withoutNeedless([...siteWide, ...narrowed]));
  return withNeighboursJoined(narrowPaths(finished, targets, notes));
}
