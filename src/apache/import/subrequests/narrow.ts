import type { Notes } from '../notes.js';
import {
  atOrBelow,
  canOccur,
  coversAll,
  intersect,
  literal,
  TooComplex,
  type PathPattern,
} from '../paths/path-pattern.js';
import { methodsIn, OTHER_METHOD, outcomeKey, rulesByMethod, strictest, type Outcome, type Rule } from '../rules.js';
import type { Subrequest } from './subrequest.js';
import { allowedByHtaccess, outcomeAt, type Target, type Targets } from './targets.js';

const MAX_PATHS = 10_000;
const WHY =
  'the Apache behind casgate does not authorise the file that this leads to, so visitors must be allowed that too';

/** The paths of the main requests that lead to the targets. */
interface MainRequests {
  readonly patterns: readonly PathPattern[];
  /** The targets whose .htaccess files may refuse someone whom those of the main request allow. */
  readonly unchecked: readonly Target[];
}

const methodsOf = (reached: readonly Target[]): string[] =>
  methodsIn(reached.flatMap(({ rules, rulesBelow }) => [...rules, ...rulesBelow]));

const uncheckedFrom = (path: string, isFolder: boolean, reached: readonly Target[], targets: Targets): Target[] => {
  const here = targets.htaccessAt(path);
  return reached.filter(
    ({ htaccess, target = '', keepsMethod = false }) =>
      !here.implies(isFolder ? undefined : path, htaccess, target, keepsMethod),
  );
};

/** Rules to put before `rule`, for its paths among the main requests. Earlier rules have `decided` some methods. */
function narrowed(
  rule: Rule,
  { patterns, unchecked }: MainRequests,
  reached: readonly Target[],
  notes: Notes,
  decided: readonly string[] = [],
): Rule[] {
  const shared = intersect(rule.patterns, patterns).filter(canOccur);
  if (shared.length === 0) return [];
  const decide = (method: string): Outcome =>
    reached.reduce((outcome: Outcome, target) => {
      const inFiles = { ...outcome, allow: allowedByHtaccess(unchecked.filter((other) => other === target)) };
      const both = { ...strictest([outcome, outcomeAt(target, method), inFiles]), sources: [target.source] };
      const stricter = { ...both, optional: outcome.optional && both.allow === true };
      if (outcomeKey(stricter) === outcomeKey(outcome)) return outcome;
      notes.add(stricter.allow === false ? 'closed' : 'narrowed', target.source, `${WHY}. ${target.cure}`);
      return stricter;
    }, rule);
  const isUndecided = (method: string): boolean => !decided.includes(method);
  return rule.methods
    ? rule.methods.filter(isUndecided).map((method) => ({ ...decide(method), patterns: shared, methods: [method] }))
    : rulesByMethod(shared, methodsOf(reached).filter(isUndecided), decide);
}

const isPublic = (target: Target): boolean =>
  [OTHER_METHOD, ...methodsOf([target])].every((method) => outcomeAt(target, method).allow === true);

const ifStricter = (rule: Rule, before: readonly Rule[]): readonly Rule[] =>
  before.some((each) => outcomeKey(each) !== outcomeKey(rule)) ? before : [];

/** Where a subrequest may come from within one route. */
export interface Area {
  readonly patterns: readonly PathPattern[];
  /** The URL paths of its top and of its folders that have an .htaccess file, each after those above it. */
  readonly folders: readonly string[];
}

/** The area, split where its .htaccess files differ in what they have checked. Inner parts come first. */
function mainRequestsIn({ patterns, folders }: Area, reached: readonly Target[], targets: Targets): MainRequests[] {
  if (allowedByHtaccess(reached) === true) return [{ patterns, unchecked: [] }];
  const parts: (MainRequests & { readonly folder: string })[] = [];
  for (const folder of folders) {
    const within = intersect(patterns, atOrBelow(folder || '/'));
    if (within.length === 0) continue;
    const unchecked = uncheckedFrom(`${folder}/`, true, reached, targets);
    const outer = parts.find((main) => folder.startsWith(`${main.folder}/`))?.unchecked;
    const isAlike = outer?.length === unchecked.length && outer.every((target) => unchecked.includes(target));
    if (!isAlike) parts.unshift({ folder, patterns: within, unchecked });
  }
  return parts;
}

/** A route's rules, narrowed for a subrequest that any request in the area may cause. */
export function narrowArea(
  rules: readonly Rule[],
  area: Area,
  subrequest: Subrequest,
  targets: Targets,
  notes: Notes,
): Rule[] {
  const reached = targets.follow([subrequest]);
  const parts = mainRequestsIn(area, reached, targets);
  if (reached.every(isPublic) && parts.every(({ unchecked }) => unchecked.length === 0)) return [...rules];
  return rules.flatMap((rule) => [
    ...ifStricter(
      rule,
      parts.flatMap((main) => narrowed(rule, main, reached, notes)),
    ),
    rule,
  ]);
}

/** A site's finished rules, narrowed at the single paths that lead to others. */
export function narrowPaths(rules: readonly Rule[], targets: Targets, notes: Notes): Rule[] {
  const before = new Map(rules.map((rule): [Rule, Rule[]] => [rule, []]));
  let count = 0;
  for (const [path, subrequests] of targets.byPath) {
    const reached = targets.follow(subrequests);
    const takesPathInfo = subrequests.some((subrequest) => subrequest.takesPathInfo);
    const unchecked = uncheckedFrom(takesPathInfo ? path : path.replace(/\/?$/, '/'), false, reached, targets);
    const own = targets.rulesAt(path);
    const hasOwnRules = ({ rules: theirs, rulesBelow }: Target): boolean =>
      rulesBelow.length > 0 || theirs.length === 0 || theirs.some((rule) => !own.includes(rule));
    if (unchecked.length === 0 && !reached.some(hasOwnRules)) continue;

    const patterns = takesPathInfo ? atOrBelow(path) : [literal(path)];
    const decided: string[] = [];
    for (const [rule, added] of before) {
      const stricter = ifStricter(rule, narrowed(rule, { patterns, unchecked }, reached, notes, decided));
      added.push(...stricter);
      if (stricter.length > 0 && ++count > MAX_PATHS) throw new TooComplex();
      if (!coversAll(rule.patterns, patterns)) continue;
      if (!rule.methods) break;
      decided.push(...rule.methods);
    }
  }
  return [...before].flatMap(([rule, added]) => [...added, rule]);
}
