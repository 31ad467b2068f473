import type { Source } from '../../text/source.js';
import { allowedBy, deniesAll } from './access/allowed.js';
import { keyOf, needsSignIn, withUnknownsFalse, testsIn } from './access/formula.js';
import type { GroupFiles } from './access/groups.js';
import { AUTH_KEYS, mergeSections, type AccessConfig, type LimitedDirective } from './access/merge.js';
import type { Notes } from './notes.js';
import { scopeOnRoute, type ServingMode } from './on-route.js';
import {
  ANY_IN_SEGMENT,
  ANYTHING,
  canOccur,
  coversAll,
  intersect,
  literal,
  TooComplex,
  type PathPattern,
} from './paths/path-pattern.js';
import type { Directive } from './read/directive.js';
import type { ServedRoute } from './routes.js';
import { denied, OTHER_METHOD, rulesByMethod, strictest, type Outcome, type Rule } from './rules.js';
import type { Section } from './sections.js';

const MAX_RULES = 2000;
const MAX_UNCERTAIN_SECTIONS = 6;

/** casgate refuses these by itself. */
const HT_FILES = [[ANYTHING, ...literal('/.ht'), ANY_IN_SEGMENT]];

export interface RuleInputs {
  readonly sections: readonly Section[];
  /** Every method that a line names. */
  readonly methods: readonly string[];
  readonly groups: GroupFiles;
  readonly knowsAddress: boolean;
  readonly serving: ServingMode;
  readonly notes: Notes;
}

/** A section with the route's paths at which it surely applies, or with those at which it only may. */
interface ScopedSection extends Section {
  readonly patterns: readonly PathPattern[];
  readonly isSure: boolean;
}

const authKeysOf = ({ access }: Section): string[] => AUTH_KEYS.filter((key) => key in access);

const isSatisfyAny = ({ directive }: LimitedDirective): boolean => directive.args[0]?.toLowerCase() === 'any';

function scopedSectionsOn(route: ServedRoute, { sections, serving }: RuleInputs): ScopedSection[] {
  const isRefusedAnyway = (patterns: readonly PathPattern[]): boolean =>
    route.kind === 'folder' && !serving.byApache && coversAll(HT_FILES, patterns);
  return sections
    .filter((section) => authKeysOf(section).length > 0)
    .flatMap((section) => {
      const { sure, possible } = scopeOnRoute(section.scope, route, serving);
      const uncertain = possible.filter((pattern) => !coversAll(sure, [pattern]));
      return [
        { ...section, patterns: uncertain, isSure: false },
        { ...section, patterns: sure, isSure: true },
      ];
    })
    .filter(({ patterns }) => patterns.length > 0 && !isRefusedAnyway(patterns));
}

/**
 * Turns "the last section wins" into "the first rule wins". It goes through the sections from the last, and splits the
 * paths into those inside each one, whose rules come first, and the rest.
 */
export function routeRules(route: ServedRoute, inputs: RuleInputs): Rule[] {
  const candidates = scopedSectionsOn(route, inputs);
  const merges = candidates.some(({ access }) => access.requires?.merging);
  const isReplaced = (section: ScopedSection, later: readonly ScopedSection[]): boolean =>
    later.some((other) => other.isSure && other.access === section.access) ||
    (!merges && authKeysOf(section).every((key) => later.some((other) => other.isSure && key in other.access)));

  const mayOverrideDenial = merges || candidates.some(({ access }) => access.accessCompatLines?.some(isSatisfyAny));
  // Earlier sections cannot matter after a final denial. Debian's own denials overlap in too many ways to try them all.
  const isFinal = (section: ScopedSection, later: readonly ScopedSection[]): boolean =>
    !mayOverrideDenial &&
    deniesAll(section.access, [OTHER_METHOD, ...inputs.methods]) &&
    !later.some(({ isSure, access }) => isSure && access.requires);

  const rules: Rule[] = [];
  const split = (
    patterns: readonly PathPattern[],
    earlier: readonly ScopedSection[],
    later: readonly ScopedSection[],
  ): void => {
    let applied = later;
    for (const [index, section] of [...earlier.entries()].reverse()) {
      const inside = isReplaced(section, applied) ? [] : intersect(patterns, section.patterns).filter(canOccur);
      if (inside.length === 0) continue;
      if (coversAll(section.patterns, patterns)) applied = [section, ...applied];
      else split(inside, isFinal(section, applied) ? [] : earlier.slice(0, index), [section, ...applied]);
    }
    rules.push(...rulesByMethod(patterns, inputs.methods, (method) => outcomeUnder(applied, method, inputs)));
    if (rules.length > MAX_RULES) throw new TooComplex();
  };
  split(route.patterns, candidates, []);
  return rules;
}

/** Allows only those whom Apache allows whichever of the uncertain sections apply. */
function outcomeUnder(candidates: readonly ScopedSection[], method: string, inputs: RuleInputs): Outcome {
  const uncertain = candidates.filter(({ isSure }) => !isSure);
  const uncertainSources = uncertain.map(({ opening }) => opening.source);
  const [firstSource] = uncertainSources;
  const hasTooMany = firstSource !== undefined && uncertain.length > MAX_UNCERTAIN_SECTIONS;
  const outcomes = Array.from({ length: hasTooMany ? 0 : 2 ** uncertain.length }, (_, choice) =>
    outcomeOf(
      mergeSections(candidates.filter((section) => section.isSure || choice & (1 << uncertain.indexOf(section)))),
      method,
      inputs,
    ),
  );
  const outcome = hasTooMany ? denied(firstSource) : strictest(outcomes);
  if (!hasTooMany && outcomes.every(({ allow }) => keyOf(allow) === keyOf(outcome.allow))) return outcome;
  for (const source of uncertainSources) {
    const why = 'a rule cannot tell exactly where this applies. There, visitors must get in both with and without it';
    inputs.notes.add(outcome.allow === false ? 'closed' : 'narrowed', source, why);
  }
  return { ...outcome, sources: [...new Set([...uncertainSources, ...outcome.sources])] };
}

const isSet = (line: Directive | undefined): line is Directive =>
  line !== undefined && line.args[0]?.toLowerCase() !== 'off';

function outcomeOf(access: AccessConfig, method: string, { groups, knowsAddress, notes }: RuleInputs): Outcome {
  const inGroups = (names: readonly string[], line: Source): ReturnType<GroupFiles['formula']> =>
    groups.formula(access.groupFile, names, line);
  const formula = allowedBy(access, { method, knowsAddress, inGroups });
  const allow = withUnknownsFalse(formula);
  const unknownTests = testsIn(formula).filter((test) => test.kind === 'unknown');
  for (const { source, why } of unknownTests) notes.add(allow === false ? 'closed' : 'narrowed', source, why);
  if (isSet(access.gateway) && needsSignIn(allow)) {
    const why = 'Apache 2.4 answered 500 to visitors who were not signed in. To let them in, write "allow: optional"';
    notes.add('narrowed', access.gateway.source, why);
  }
  const lines = [
    ...(access.requires?.sources ?? []),
    access.accessCompatLines?.[0]?.directive.source,
    ...unknownTests.map(({ source }) => source),
  ];
  return {
    allow,
    renew: isSet(access.renew) && testsIn(allow).some(({ kind }) => kind !== 'ips'),
    optional: isSet(access.gateway),
    sources: lines.filter((line) => line !== undefined),
  };
}
