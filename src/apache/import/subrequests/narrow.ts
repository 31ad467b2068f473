// Narrows rules until no request can lead the Apache behind casgate to a URL that its sender may not open.
import type { Notes } from '../notes.js';
import { atOrBelow, canOccur, coversAll, intersect, literal, TooIntricate, type Shape } from '../paths/shape.js';
import { methodsIn, OTHER_METHOD, outcomeKey, rulesByMethod, strictest, type Outcome, type Rule } from '../rules.js';
import type { Subrequest } from './subrequest.js';
import { admittedAt, outcomeAt, type Target, type Targets } from './targets.js';

const MAX_PATHS = 10_000;
const WHY =
  'the Apache behind casgate does not authorise the file that this leads to, so visitors must be allowed that too';

/** Paths from which the targets are reached. */
interface Origin {
  readonly shapes: readonly Shape[];
  /** The targets whose .htaccess files may refuse someone whom the origin's admit. */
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

/** Rules to put before `rule`, for the paths that it shares with the origin. Earlier rules have `decided` some methods. */
function narrowed(
  rule: Rule,
  { shapes, unchecked }: Origin,
  reached: readonly Target[],
  notes: Notes,
  decided: readonly string[] = [],
): Rule[] {
  const shared = intersect(rule.shapes, shapes).filter(canOccur);
  if (shared.length === 0) return [];
  const decide = (method: string): Outcome =>
    reached.reduce((outcome: Outcome, target) => {
      const inFiles = { ...outcome, allow: admittedAt(unchecked.filter((other) => other === target)) };
      const both = { ...strictest([outcome, outcomeAt(target, method), inFiles]), because: [target.source] };
      const stricter = { ...both, optional: outcome.optional && both.allow === true };
      if (outcomeKey(stricter) === outcomeKey(outcome)) return outcome;
      notes.add(stricter.allow === false ? 'closed' : 'narrowed', target.source, `${WHY}. ${target.cure}`);
      return stricter;
    }, rule);
  const isOpen = (method: string): boolean => !decided.includes(method);
  return rule.methods
    ? rule.methods.filter(isOpen).map((method) => ({ ...decide(method), shapes: shared, methods: [method] }))
    : rulesByMethod(shared, methodsOf(reached).filter(isOpen), decide);
}

const isPublic = (target: Target): boolean =>
  [OTHER_METHOD, ...methodsOf([target])].every((method) => outcomeAt(target, method).allow === true);

const ifStricter = (rule: Rule, before: readonly Rule[]): readonly Rule[] =>
  before.some((each) => outcomeKey(each) !== outcomeKey(rule)) ? before : [];

/** Where a subrequest may come from within one route. */
export interface Area {
  readonly shapes: readonly Shape[];
  /** The URL paths of its top and of its folders that have an .htaccess file, each after those above it. */
  readonly folders: readonly string[];
}

/** The area, split where its .htaccess files differ in what they have checked. Inner parts come first. */
function originsIn({ shapes, folders }: Area, reached: readonly Target[], targets: Targets): Origin[] {
  if (admittedAt(reached) === true) return [{ shapes, unchecked: [] }];
  const origins: (Origin & { readonly folder: string })[] = [];
  for (const folder of folders) {
    const within = intersect(shapes, atOrBelow(folder || '/'));
    if (within.length === 0) continue;
    const unchecked = uncheckedFrom(`${folder}/`, true, reached, targets);
    const outer = origins.find((origin) => folder.startsWith(`${origin.folder}/`))?.unchecked;
    const isAlike = outer?.length === unchecked.length && outer.every((target) => unchecked.includes(target));
    if (!isAlike) origins.unshift({ folder, shapes: within, unchecked });
  }
  return origins;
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
  const origins = originsIn(area, reached, targets);
  if (reached.every(isPublic) && origins.every(({ unchecked }) => unchecked.length === 0)) return [...rules];
  return rules.flatMap((rule) => [
    ...ifStricter(
      rule,
      origins.flatMap((origin) => narrowed(rule, origin, reached, notes)),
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

    const shapes = takesPathInfo ? atOrBelow(path) : [literal(path)];
    const decided: string[] = [];
    for (const [rule, added] of before) {
      const stricter = ifStricter(rule, narrowed(rule, { shapes, unchecked }, reached, notes, decided));
      added.push(...stricter);
      if (stricter.length > 0 && ++count > MAX_PATHS) throw new TooIntricate();
      if (!coversAll(rule.shapes, shapes)) continue;
      if (!rule.methods) break;
      decided.push(...rule.methods);
    }
  }
  return [...before].flatMap(([rule, added]) => [...added, rule]);
}
