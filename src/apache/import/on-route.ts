import { mergeSections, type AccessConfig } from './access/merge.js';
import * as paths from './paths/path-pattern.js';
import {
  canOccur,
  concat,
  distinct,
  intersect,
  withoutEnding,
  type MatchBounds,
  type PathPattern,
} from './paths/path-pattern.js';
import { kindOnDisk } from './read/read-text.js';
import type { ServedRoute } from './routes.js';
import type { Constraint, Scope } from './scope.js';
import type { Section } from './sections.js';

/** How the folders will be served. */
export interface ServingMode {
  /** Apache stays behind casgate, and may respond with a file other than the one that the path names. */
  readonly byApache: boolean;
  readonly indexNames: readonly string[];
}

function asUrlPaths(
  patterns: readonly PathPattern[],
  on: Constraint['on'],
  route: ServedRoute,
): readonly PathPattern[] {
  if (on === 'url') return intersect(patterns, [paths.EVERY_PATH]);
  // Apache looks at no <Directory> or <Files> for a proxied request.
  if (on !== (route.kind === 'folder' ? 'file' : 'proxy')) return [];
  const inPlace = paths.rebase(patterns, route.kind === 'folder' ? route.folder : route.proxyUrl, route.prefix);
  return intersect(inPlace, [paths.EVERY_PATH]);
}

function isFolder(pattern: PathPattern, route: ServedRoute): boolean {
  const path = paths.textOf(pattern);
  if (path === undefined || !path.startsWith(route.prefix)) return false;
  if (route.kind === 'proxy') return route.hasFinalSlash && path === route.prefix;
  return kindOnDisk(route.folder + path.slice(route.prefix.length)) === 'folder';
}

/**
 * A rule cannot tell `/a` from `/a/`. On disk only one of the two has content, and a folder's index file is authorised
 * under its own name. An app may respond to both, so there a section surely applies only if it applies to both.
 */
function constraintOnRoute(constraint: Constraint, route: ServedRoute, serving: ServingMode): MatchBounds {
  const [sure = [], possible = []] = [constraint.sure, constraint.possible].map((patterns) =>
    asUrlPaths(patterns, constraint.on, route),
  );
  const folders = (patterns: readonly PathPattern[]): PathPattern[] =>
    withoutEnding(patterns, '/').filter((pattern) => isFolder(pattern, route));
  if (route.kind === 'folder' && !serving.byApache) {
    // A pattern such as `/$` is for folders only, which a rule can reach through their index files.
    const unnamed = possible.filter((pattern) => paths.isSlash(pattern.at(-1)) && paths.textOf(pattern) === undefined);
    const indexes = unnamed.flatMap((pattern) =>
      serving.indexNames.map((name) => concat(pattern, paths.literal(name))),
    );
    return { sure: [...sure, ...folders(sure)], possible: [...possible, ...folders(possible), ...indexes] };
  }

  const top = paths.matchesAny(sure, '/') ? [paths.literal('/')] : [];
  const withAndWithoutSlash = constraint.on === 'file' ? sure : [...top, ...intersect(sure, withoutEnding(sure, '/'))];
  const indexed =
    route.kind === 'folder' ? serving.indexNames.flatMap((name) => withoutEnding(possible, `/${name}`)) : [];
  const withPathInfo = constraint.on === 'file' ? possible.map((pattern) => concat(pattern, paths.EVERY_PATH)) : [];
  return {
    sure: [...withAndWithoutSlash, ...folders(sure)],
    possible: paths.ignoringFinalSlash([
      ...possible,
      ...indexed.map((pattern) => concat(pattern, paths.literal('/'))),
      ...withPathInfo,
    ]),
  };
}

/** The URL paths of a route at which a section applies. */
export function scopeOnRoute(scope: Scope, route: ServedRoute, serving: ServingMode): MatchBounds {
  const matches = scope.map((constraint) => constraintOnRoute(constraint, route, serving));
  const within = (key: keyof MatchBounds): PathPattern[] =>
    distinct(matches.reduce((patterns, match) => intersect(patterns, match[key]), route.patterns).filter(canOccur));
  return { sure: within('sure'), possible: within('possible') };
}

/** Returns a function that lists the sections that may apply at a path of the route. */
export function sectionsOn(route: ServedRoute, sections: readonly Section[]): (path: string) => Section[] {
  const placed = sections.map((section) => ({
    section,
    scope: section.scope.map(({ on, possible }) => asUrlPaths(possible, on, route)),
  }));
  return (path) => {
    const exactly = [paths.literal(path)];
    return placed.flatMap(({ section, scope }) =>
      scope.every((patterns) => paths.coversAll(patterns, exactly)) ? [section] : [],
    );
  };
}

/** The merged settings of every section that may apply at a path of the route. */
export const settingsAt = (path: string, route: ServedRoute, sections: readonly Section[]): AccessConfig =>
  mergeSections(sectionsOn(route, sections)(path));
