import { existsSync } from 'node:fs';
import { all, type Formula } from '../access/formula.js';
import { covers, coversAll, holds, literal, startingWith, type Shape } from '../paths/shape.js';
import { readHtaccess, withConditionsSettled } from '../read/read-htaccess.js';
import type { Route } from '../routes.js';
import { appliesTo, closed, strictest, type Outcome, type Rule } from '../rules.js';
import type { Survey } from '../trees.js';
import { HtaccessAccess } from './htaccess-access.js';
import type { PathSubrequest, Subrequest } from './subrequest.js';

/** A subrequest, with what stands before its target. */
export interface Target extends Subrequest {
  /** Those that match the target, as far as the first one for every method. */
  readonly rules: readonly Rule[];
  /** Those for path info after the target. */
  readonly rulesBelow: readonly Rule[];
  readonly htaccess: HtaccessAccess;
}

/** Whom the YAML rules admit at the target of a request with this method. */
export function outcomeAt({ rules, rulesBelow, keepsMethod, source }: Target, method: string): Outcome {
  const applies = (rule: Rule): boolean => appliesTo(rule, keepsMethod ? method : 'GET');
  return strictest([rules.find(applies) ?? closed(source), ...rulesBelow.filter(applies)]);
}

/** Whom the .htaccess files admit there. */
export const admittedAt = (targets: readonly Target[]): Formula =>
  all(...targets.map(({ htaccess, target = '', keepsMethod = false }) => htaccess.sureAt(target, keepsMethod)));

/** Looks up a site's rules and .htaccess files for the URLs that subrequests lead to. */
export class Targets {
  /** The subrequests of single paths. */
  readonly byPath = new Map<string, PathSubrequest[]>();
  readonly #htaccess = new Map<string, HtaccessAccess>();

  /** `rewritten` are the paths that a rewrite rule may map to another file. */
  constructor(
    private readonly rules: readonly Rule[],
    private readonly routes: readonly Route[],
    private readonly surveys: ReadonlyMap<Route, Survey>,
    rewritten: readonly Shape[],
  ) {
    for (const [route, { subrequests }] of surveys) {
      const isMappedElsewhere = ({ target = '' }: PathSubrequest): boolean => {
        const other = this.#routeAt(target);
        return holds(rewritten, target) || (other !== route && !(other?.kind === 'closed' && other.redirects));
      };
      for (const subrequest of [...subrequests.ofPaths, ...subrequests.ofMissingIndexes.filter(isMappedElsewhere)]) {
        const { path } = subrequest;
        if (this.#routeAt(path) === route) this.byPath.set(path, [...(this.byPath.get(path) ?? []), subrequest]);
      }
    }
  }

  /** The subrequests, and those that their targets cause in turn. */
  follow(subrequests: readonly Subrequest[]): Target[] {
    const reached = new Set(subrequests);
    for (const { target = '' } of reached) {
      for (const next of this.byPath.get(withoutSlash(target)) ?? []) reached.add(next);
    }
    return [...reached].map((subrequest) => {
      const { target, takesPathInfo, isChecked } = subrequest;
      if (target === undefined) return { ...subrequest, rules: [], rulesBelow: [], htaccess: HtaccessAccess.NONE };
      const below = startingWith(`${target}/`);
      return {
        ...subrequest,
        rules: this.rulesAt(target),
        rulesBelow: takesPathInfo
          ? this.rules.filter(({ shapes }) => shapes.some((shape) => covers(below, shape)))
          : [],
        htaccess: isChecked && subrequests.includes(subrequest) ? HtaccessAccess.NONE : this.htaccessAt(target),
      };
    });
  }

  rulesAt(path: string): Rule[] {
    const exactly = [literal(withoutSlash(path))];
    const found: Rule[] = [];
    for (const rule of this.rules) {
      if (!coversAll(rule.shapes, exactly)) continue;
      found.push(rule);
      if (!rule.methods) break;
    }
    return found;
  }

  htaccessAt(path: string): HtaccessAccess {
    const route = this.#routeAt(path);
    if (route?.kind !== 'folder' || !this.surveys.get(route)?.permitsOverrides) return HtaccessAccess.NONE;
    let access = HtaccessAccess.NONE;
    let below = '';
    for (const name of withoutSlash(path).slice(route.prefix.length).split('/')) {
      below += name && `/${name}`;
      const [key, file] = [`${route.prefix}\n${below}`, `${route.folder}${below}/.htaccess`];
      if (!this.#htaccess.has(key) && existsSync(file)) {
        const lines = readHtaccess(file);
        this.#htaccess.set(key, access.with(lines && withConditionsSettled(lines), { file, text: '.htaccess' }));
      }
      access = this.#htaccess.get(key) ?? access;
    }
    return access;
  }

  #routeAt(path: string): Route | undefined {
    const exactly = [literal(withoutSlash(path))];
    return this.routes.find(({ shapes }) => coversAll(shapes, exactly));
  }
}

const withoutSlash = (path: string): string => path.replace(/(?<=.)\/$/, '');
