import { mergeSections, type Access } from './access/merge.js';
import * as paths from './paths/shape.js';
import { canOccur, concat, distinct, intersect, withoutEnding, type Match, type Shape } from './paths/shape.js';
import { kindOnDisk } from './read/read-text.js';
import type { OpenRoute } from './routes.js';
import type { Constraint, Scope } from './scope.js';
import type { Section } from './sections.js';

/** How the folders will be served. */
export interface Serving {
  /** Apache stays behind casgate, and may answer with another file than the path names. */
  readonly byApache: boolean;
  readonly indexNames: readonly string[];
}

function asUrlPaths(shapes: readonly Shape[], on: Constraint['on'], route: OpenRoute): readonly Shape[] {
  if (on === 'url') return intersect(shapes, [paths.EVERY_PATH]);
  // Apache looks at no <Directory> or <Files> for a proxied request.
  if (on !== (route.kind === 'folder' ? 'file' : 'proxy')) return [];
  const inPlace = paths.rebase(shapes, route.kind === 'folder' ? route.folder : route.proxyUrl, route.prefix);
  return intersect(inPlace, [paths.EVERY_PATH]);
}

function isFolder(shape: Shape, route: OpenRoute): boolean {
  const path = paths.textOf(shape);
  if (path === undefined || !path.startsWith(route.prefix)) return false;
  if (route.kind === 'proxy') return route.slashed && path === route.prefix;
  return kindOnDisk(route.folder + path.slice(route.prefix.length)) === 'folder';
}

/**
 * A rule cannot tell `/a` from `/a/`. Among files only one of the two has content, and a folder's index file is judged
 * under its own name. An app may answer both, so there a section is sure to apply only if it applies to both.
 */
function underOneSpelling(constraint: Constraint, route: OpenRoute, serving: Serving): Match {
  const [sure = [], possible = []] = [constraint.sure, constraint.possible].map((shapes) =>
    asUrlPaths(shapes, constraint.on, route),
  );
  const folders = (shapes: readonly Shape[]): Shape[] =>
    withoutEnding(shapes, '/').filter((shape) => isFolder(shape, route));
  if (route.kind === 'folder' && !serving.byApache) {
    // A pattern such as `/$` is for folders only, which a rule can reach through their index files.
    const unnamed = possible.filter((shape) => paths.isSlash(shape.at(-1)) && paths.textOf(shape) === undefined);
    const indexes = unnamed.flatMap((shape) => serving.indexNames.map((name) => concat(shape, paths.literal(name))));
    return { sure: [...sure, ...folders(sure)], possible: [...possible, ...folders(possible), ...indexes] };
  }

  const top = paths.holds(sure, '/') ? [paths.literal('/')] : [];
  const bothWays = constraint.on === 'file' ? sure : [...top, ...intersect(sure, withoutEnding(sure, '/'))];
  const indexed =
    route.kind === 'folder' ? serving.indexNames.flatMap((name) => withoutEnding(possible, `/${name}`)) : [];
  const withPathInfo = constraint.on === 'file' ? possible.map((shape) => concat(shape, paths.EVERY_PATH)) : [];
  return {
    sure: [...bothWays, ...folders(sure)],
    possible: paths.eitherSpelling([
      ...possible,
      ...indexed.map((shape) => concat(shape, paths.literal('/'))),
      ...withPathInfo,
    ]),
  };
}

/** The URL paths of a route at which a section applies. */
export function scopeOnRoute(scope: Scope, route: OpenRoute, serving: Serving): Match {
  const matches = scope.map((constraint) => underOneSpelling(constraint, route, serving));
  const within = (key: keyof Match): Shape[] =>
    distinct(matches.reduce((shapes, match) => intersect(shapes, match[key]), route.shapes).filter(canOccur));
  return { sure: within('sure'), possible: within('possible') };
}

/** Gives the sections that may apply at a path of the route. */
export function sectionsOn(route: OpenRoute, sections: readonly Section[]): (path: string) => Section[] {
  const placed = sections.map((section) => ({
    section,
    scope: section.scope.map(({ on, possible }) => asUrlPaths(possible, on, route)),
  }));
  return (path) => {
    const exactly = [paths.literal(path)];
    return placed.flatMap(({ section, scope }) =>
      scope.every((shapes) => paths.coversAll(shapes, exactly)) ? [section] : [],
    );
  };
}

/** The merged settings of every section that may apply at a path of the route. */
export const settingsAt = (path: string, route: OpenRoute, sections: readonly Section[]): Access =>
  mergeSections(sectionsOn(route, sections)(path));
