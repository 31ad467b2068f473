import type { Source } from '../../text/source.js';
import { allowedBy, deniesAll } from './access/allowed.js';
import { keyOf, needsSignIn, surely, testsIn } from './access/formula.js';
import type { GroupFiles } from './access/groups.js';
import { DECIDING, mergeSections, type Access, type Limited } from './access/merge.js';
import type { Notes } from './notes.js';
import { scopeOnRoute, type Serving } from './on-route.js';
import {
  ANY_IN_NAME,
  ANYTHING,
  canOccur,
  coversAll,
  intersect,
  literal,
  TooIntricate,
  type Shape,
} from './paths/shape.js';
import type { Directive } from './read/directive.js';
import type { OpenRoute } from './routes.js';
import { closed, OTHER_METHOD, rulesByMethod, strictest, type Outcome, type Rule } from './rules.js';
import type { Section } from './sections.js';

const MAX_RULES = 2000;
const MAX_DOUBTS = 6;

/** casgate refuses these by itself. */
const HT_FILES = [[ANYTHING, ...literal('/.ht'), ANY_IN_NAME]];

export interface RuleInputs {
  readonly sections: readonly Section[];
  /** Every method that a line names. */
  readonly methods: readonly string[];
  readonly groups: GroupFiles;
  readonly knowsAddress: boolean;
  readonly serving: Serving;
  readonly notes: Notes;
}

/** A section on the paths where it applies, or where it only may. */
interface Layer extends Section {
  readonly shapes: readonly Shape[];
  readonly isSure: boolean;
}

const decidingKeys = ({ access }: Section): string[] => DECIDING.filter((key) => key in access);

const isSatisfyAny = ({ directive }: Limited): boolean => directive.args[0]?.toLowerCase() === 'any';

function layersOn(route: OpenRoute, { sections, serving }: RuleInputs): Layer[] {
  const isRefusedAnyway = (shapes: readonly Shape[]): boolean =>
    route.kind === 'folder' && !serving.byApache && coversAll(HT_FILES, shapes);
  return sections
    .filter((section) => decidingKeys(section).length > 0)
    .flatMap((section) => {
      const { sure, possible } = scopeOnRoute(section.scope, route, serving);
      const doubtful = possible.filter((shape) => !coversAll(sure, [shape]));
      return [
        { ...section, shapes: doubtful, isSure: false },
        { ...section, shapes: sure, isSure: true },
      ];
    })
    .filter(({ shapes }) => shapes.length > 0 && !isRefusedAnyway(shapes));
}

/**
 * Turns "the last section wins" into "the first rule wins". It goes through the sections from the last, and splits the
 * paths into those inside each one, whose rules come first, and the rest.
 */
export function routeRules(route: OpenRoute, inputs: RuleInputs): Rule[] {
  const layers = layersOn(route, inputs);
  const merges = layers.some(({ access }) => access.requires?.merging);
  const isReplaced = (layer: Layer, later: readonly Layer[]): boolean =>
    later.some((other) => other.isSure && other.access === layer.access) ||
    (!merges && decidingKeys(layer).every((key) => later.some((other) => other.isSure && key in other.access)));

  const mayLift = merges || layers.some(({ access }) => access.hostLines?.some(isSatisfyAny));
  // What lies under such a section cannot matter. Debian's own denials overlap in too many ways to go through them all.
  const isFinal = (layer: Layer, later: readonly Layer[]): boolean =>
    !mayLift &&
    deniesAll(layer.access, [OTHER_METHOD, ...inputs.methods]) &&
    !later.some(({ isSure, access }) => isSure && access.requires);

  const rules: Rule[] = [];
  const split = (shapes: readonly Shape[], earlier: readonly Layer[], later: readonly Layer[]): void => {
    let applied = later;
    for (const [index, layer] of [...earlier.entries()].reverse()) {
      const inside = isReplaced(layer, applied) ? [] : intersect(shapes, layer.shapes).filter(canOccur);
      if (inside.length === 0) continue;
      if (coversAll(layer.shapes, shapes)) applied = [layer, ...applied];
      else split(inside, isFinal(layer, applied) ? [] : earlier.slice(0, index), [layer, ...applied]);
    }
    rules.push(...rulesByMethod(shapes, inputs.methods, (method) => outcomeUnder(applied, method, inputs)));
    if (rules.length > MAX_RULES) throw new TooIntricate();
  };
  split(route.shapes, layers, []);
  return rules;
}

/** Admits only those whom Apache admits whichever of the doubtful sections apply. */
function outcomeUnder(layers: readonly Layer[], method: string, inputs: RuleInputs): Outcome {
  const doubtful = layers.filter(({ isSure }) => !isSure);
  const blamed = doubtful.map(({ opening }) => opening.source);
  const [firstSource] = blamed;
  const hasTooMany = firstSource !== undefined && doubtful.length > MAX_DOUBTS;
  const readings = Array.from({ length: hasTooMany ? 0 : 2 ** doubtful.length }, (_, choice) =>
    outcomeOf(
      mergeSections(layers.filter((layer) => layer.isSure || choice & (1 << doubtful.indexOf(layer)))),
      method,
      inputs,
    ),
  );
  const outcome = hasTooMany ? closed(firstSource) : strictest(readings);
  if (!hasTooMany && readings.every(({ allow }) => keyOf(allow) === keyOf(outcome.allow))) return outcome;
  for (const source of blamed) {
    const why = 'a rule cannot tell exactly where this applies. There, visitors must get in both with and without it';
    inputs.notes.add(outcome.allow === false ? 'closed' : 'narrowed', source, why);
  }
  return { ...outcome, because: [...new Set([...blamed, ...outcome.because])] };
}

const isSet = (line: Directive | undefined): line is Directive =>
  line !== undefined && line.args[0]?.toLowerCase() !== 'off';

function outcomeOf(access: Access, method: string, { groups, knowsAddress, notes }: RuleInputs): Outcome {
  const inGroups = (names: readonly string[], line: Source): ReturnType<GroupFiles['formula']> =>
    groups.formula(access.groupFile, names, line);
  const wanted = allowedBy(access, { method, knowsAddress, inGroups });
  const allow = surely(wanted);
  const doubts = testsIn(wanted).filter((test) => test.kind === 'unknown');
  for (const { source, why } of doubts) notes.add(allow === false ? 'closed' : 'narrowed', source, why);
  if (isSet(access.gateway) && needsSignIn(allow)) {
    const why = 'Apache 2.4 answered 500 to visitors who were not signed in. To let them in, write "allow: optional"';
    notes.add('narrowed', access.gateway.source, why);
  }
  const lines = [
    ...(access.requires?.because ?? []),
    access.hostLines?.[0]?.directive.source,
    ...doubts.map(({ source }) => source),
  ];
  return {
    allow,
    renew: isSet(access.renew) && testsIn(allow).some(({ kind }) => kind !== 'ips'),
    optional: isSet(access.gateway),
    because: lines.filter((line) => line !== undefined),
  };
}
