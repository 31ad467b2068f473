import { existsSync } from 'node:fs';
import { all, type Formula } from '../access/formula.js';
import { covers, coversAll, matchesAny, literal, startingWith, type PathPattern } from '../paths/path-pattern.js';
import { readHtaccess, withConditionsResolved } from '../read/read-htaccess.js';
import type { Route } from '../routes.js';
import { appliesTo, denied, strictest, type Outcome, type Rule } from '../rules.js';
import type { TreeScan } from '../scan-tree.js';
import { HtaccessAccess } from './htaccess-access.js';
import type { PathSubrequest, Subrequest } from './subrequest.js';

/** A subrequest, with the rules and .htaccess files that protect its target. */
export interface Target extends Subrequest {
  /** The rules that match the target, up to the first one that applies to every method. */
  readonly rules: readonly Rule[];
  /** The rules for path info after the target. */
  readonly rulesBelow: readonly Rule[];
  readonly htaccess: HtaccessAccess;
}

/** Whom the YAML rules allow at the target of a request with this method. */
export function outcomeAt({ rules, rulesBelow, keepsMethod, source }: Target, method: string): Outcome {
  const applies = (rule: Rule): boolean => appliesTo(rule, keepsMethod ? method : 'GET');
  return strictest([rules.find(applies) ?? denied(source), ...rulesBelow.filter(applies)]);
}

/** Whom the .htaccess files surely allow at all these targets. */
export const allowedByHtaccess = (targets: readonly Target[]): Formula =>
  all(
    ...targets.map(({ htaccess, target = '', keepsMethod = false }) => htaccess.surelyAllowedAt(target, keepsMethod)),
  );

/** Looks up a site's rules and .htaccess files for the URLs that subrequests lead to. */
export class Targets {
  /** The subrequests of single paths. */
  readonly byPath = new Map<string, PathSubrequest[]>();
  readonly #htaccess = new Map<string, HtaccessAccess>();
  readonly #rules: readonly Rule[];

  /** `byRoute` holds each route's rules. `rewritten` are the paths that a server's line may map to another file. */
  constructor(
    siteWide: readonly Rule[],
    private readonly byRoute: readonly (readonly Rule[])[],
    private readonly routes: readonly Route[],
    private readonly scans: ReadonlyMap<Route, TreeScan>,
    rewritten: readonly PathPattern[],
  ) {
    this.#rules = [...siteWide, ...byRoute.flat()];
    const unredirected = [...scans.values()].flatMap(({ subrequests }) =>
      subrequests.ofPaths.filter(({ skippedRoute }) => skippedRoute),
    );
    for (const [route, { subrequests }] of scans) {
      const isMappedElsewhere = ({ target = '' }: PathSubrequest): boolean => {
        const other = this.#routeAt(target);
        return matchesAny(rewritten, target) || (other !== route && !(other?.kind === 'denied' && other.redirects));
      };
      for (const subrequest of [...subrequests.ofPaths, ...subrequests.ofMissingFiles.filter(isMappedElsewhere)]) {
        const { path, takesPathInfo } = subrequest;
        const owner = this.#routeAt(path);
        const add = (added: PathSubrequest): unknown =>
          this.byPath.set(path, [...(this.byPath.get(path) ?? []), added]);
        if (owner === route) add(subrequest);
        // Where `/app` goes past `Alias /app/`, MultiViews may take it for this route's app.html.
        else if (takesPathInfo && unredirected.some((alias) => alias.skippedRoute === owner && alias.path === path))
          add({ ...subrequest, takesPathInfo: false });
      }
    }
  }

  /** The subrequests, and those that their targets cause in turn. */
  follow(subrequests: readonly Subrequest[]): Target[] {
    const reached = new Set(subrequests);
    const isChecked = (subrequest: Subrequest): boolean =>
      subrequest.isChecked === true && subrequests.includes(subrequest);
    const mapped = new Set<string>();
    for (const subrequest of reached) {
      const { source, cure, target, keepsMethod = false, skippedRoute } = subrequest;
      if (target === undefined) continue;
      for (const next of this.byPath.get(withoutSlash(target)) ?? []) reached.add(next);
      if (isChecked(subrequest)) continue;
      for (const next of this.#scanAt(target, skippedRoute)?.mappings.pathsFrom(target) ?? []) {
        const key = `${keepsMethod} ${next}`;
        if (!mapped.has(key)) reached.add({ source, cure, target: next, keepsMethod });
        mapped.add(key);
      }
    }
    return [...reached].map((subrequest) => {
      const { target, takesPathInfo, skippedRoute } = subrequest;
      if (target === undefined) return { ...subrequest, rules: [], rulesBelow: [], htaccess: HtaccessAccess.NONE };
      const below = startingWith(`${target}/`);
      return {
        ...subrequest,
        rules: this.rulesAt(target, skippedRoute),
        rulesBelow: takesPathInfo
          ? this.#rules.filter(({ patterns }) => patterns.some((pattern) => covers(below, pattern)))
          : [],
        htaccess: isChecked(subrequest) ? HtaccessAccess.NONE : this.htaccessAt(target, skippedRoute),
      };
    });
  }

  rulesAt(path: string, skippedRoute?: Route): Rule[] {
    const skipped = skippedRoute && this.byRoute[this.routes.indexOf(skippedRoute)];
    const exactly = [literal(withoutSlash(path))];
    const found: Rule[] = [];
    for (const rule of this.#rules) {
      if (!coversAll(rule.patterns, exactly) || skipped?.includes(rule)) continue;
      found.push(rule);
      if (!rule.methods) break;
    }
    return found;
  }

  htaccessAt(path: string, skippedRoute?: Route): HtaccessAccess {
    const route = this.#routeAt(path, skippedRoute);
    if (route?.kind !== 'folder' || !this.#scanAt(path, skippedRoute)) return HtaccessAccess.NONE;
    let access = HtaccessAccess.NONE;
    let below = '';
    for (const name of withoutSlash(path).slice(route.prefix.length).split('/')) {
      below += name && `/${name}`;
      const [key, file] = [`${route.prefix}\n${below}`, `${route.folder}${below}/.htaccess`];
      if (!this.#htaccess.has(key) && existsSync(file)) {
        const lines = readHtaccess(file);
        this.#htaccess.set(key, access.with(lines && withConditionsResolved(lines), { file, text: '.htaccess' }));
      }
      access = this.#htaccess.get(key) ?? access;
    }
    return access;
  }

  /** The scan of the tree whose .htaccess files Apache reads for the path, if there is one. */
  #scanAt(path: string, skippedRoute?: Route): TreeScan | undefined {
    const route = this.#routeAt(path, skippedRoute);
    const scan = route && this.scans.get(route);
    return scan?.permitsOverrides ? scan : undefined;
  }

  #routeAt(path: string, skippedRoute?: Route): Route | undefined {
    const exactly = [literal(withoutSlash(path))];
    return this.routes.find((route) => route !== skippedRoute && coversAll(route.patterns, exactly));
  }
}

const withoutSlash = (path: string): string => path.replace(/(?<=.)\/$/, '');
