import { suggestion } from '../../text/suggest.js';
import type { Source } from '../../text/source.js';
import { fail, Fault } from '../fault.js';
import type { Layer, Reader } from '../section.js';
import { ALL_METHODS, methodBit, type Methods } from '../syntax/methods.js';
import type { Line } from '../syntax/outline.js';
import { firstWord } from '../syntax/words.js';
import type { RequestRecord } from '../request-record.js';
import { PROVIDERS, type Provider } from './providers.js';
import { SFU_PROVIDERS } from './sfu.js';

const STEPS_PER_FAULT = 4000;

export interface RuleLine {
  readonly provider: Provider;
  readonly negated: boolean;
  readonly methods: Methods;
  readonly at: Line;
}

export interface RuleGroup {
  readonly needs: 'all' | 'any';
  readonly negated: boolean;
  methods: Methods;
  readonly rules: Rule[];
  /** Set where the group stands for a whole section in a merged rule. */
  readonly layer?: Layer;
}

export type Rule = RuleLine | RuleGroup;

export const newGroup = (needs: RuleGroup['needs'], negated = false): RuleGroup => ({
  needs,
  negated,
  methods: 0,
  rules: [],
});

export function addRule(rule: Rule, { group, section }: Reader): void {
  const parent = group ?? (section.rules ??= newGroup('any'));
  if (rule.negated && parent.needs === 'any') fail('A negated rule can stand only directly inside <RequireAll>.');
  parent.methods |= rule.methods;
  parent.rules.push(rule);
}

export function readRequire(args: string, reader: Reader): void {
  const negated = firstWord(args)[0].toLowerCase() === 'not';
  const [written, rest] = firstWord(negated ? firstWord(args)[1] : args);
  const [providers, name] =
    reader.settings.dialect === 'sfu' ? [SFU_PROVIDERS, written.toLowerCase()] : [PROVIDERS, written];
  const read = Object.hasOwn(providers, name) ? providers[name] : undefined;
  if (!read) {
    const hint = Object.hasOwn(SFU_PROVIDERS, name) ? ' It needs htaccess_options.dialect: sfu.' : '';
    fail(`Require ${written} is not a known kind of rule.${hint || suggestion(name, Object.keys(providers))}`);
  }
  addRule({ provider: read(rest, reader), negated, methods: reader.methods, at: reader.cursor.at }, reader);
}

interface Merged {
  readonly rules: RuleGroup | undefined;
  readonly merging: Layer['section']['merging'];
}

const NOTHING_SAID: Merged = { rules: undefined, merging: undefined };
const EVERYONE: RuleGroup = { ...newGroup('all'), methods: ALL_METHODS };

function merge(outer: Merged, inner: Merged): Merged {
  const { merging } = inner;
  if (!merging && !inner.rules) return outer;
  if (!merging || merging === 'off') return inner;
  if (!outer.rules || !inner.rules) return { rules: outer.rules ?? inner.rules, merging };
  const methods = outer.rules.methods | inner.rules.methods;
  const needs = merging === 'and' ? 'all' : 'any';
  return { rules: { needs, negated: false, methods, rules: [outer.rules, inner.rules] }, merging };
}

/** Absent where `AuthMerging Off` has left no rule at all. */
export function mergedRules(runs: readonly (readonly Layer[])[]): RuleGroup | undefined {
  const own = (layer: Layer): Merged => {
    const { rules, merging } = layer.section;
    return {
      rules: rules && { needs: 'any', negated: false, methods: rules.methods, rules: rules.rules, layer },
      merging,
    };
  };
  const top: Merged = { rules: EVERYONE, merging: undefined };
  return runs.map((run, index) => run.map(own).reduce(merge, index === 0 ? top : NOTHING_SAID)).reduce(merge).rules;
}

export function linesOf(rule: Rule): RuleLine[] {
  return 'rules' in rule ? rule.rules.flatMap(linesOf) : [rule];
}

export interface Ruling {
  readonly result: 'granted' | 'denied' | 'needs-user' | 'neutral';
  readonly because?: Source | undefined;
}

export const appliesTo = (methods: Methods, visit: RequestRecord): boolean =>
  methods === ALL_METHODS || (methods & methodBit(visit.method)) !== 0;

/** What a rule inherits from the groups around it. */
interface Scope {
  readonly needs: RuleGroup['needs'];
  readonly layer?: Layer | undefined;
  readonly isNegated: boolean;
}

/** mod_authz_core's four-valued logic. */
export function applyRule(rule: Rule, visit: RequestRecord, outer: Scope = { needs: 'all', isNegated: false }): Ruling {
  if (rule === EVERYONE) return { result: 'granted' };
  if (!appliesTo(rule.methods, visit)) return { result: outer.needs === 'all' ? 'granted' : 'neutral' };
  const isNegated = outer.isNegated || rule.negated;
  const ruling =
    'rules' in rule
      ? applyGroup(rule.rules, visit, { needs: rule.needs, layer: rule.layer ?? outer.layer, isNegated })
      : applyLine(rule, visit, { ...outer, isNegated });
  if (!rule.negated) return ruling;
  return { result: ruling.result === 'granted' ? 'denied' : 'neutral', because: ruling.because };
}

function applyLine(
  { provider: { holds, needsUser }, at }: RuleLine,
  visit: RequestRecord,
  { layer, isNegated }: Scope,
): Ruling {
  const because = layer && visit.inquiry.cite(layer, at);
  visit.inquiry.budget.spend(at.text.length);
  const truth = (visit.user !== undefined || needsUser !== 'always') && holds(visit);
  if (truth === true) return { result: 'granted', because };
  if (truth === false) return { result: needsUser && !visit.user ? 'needs-user' : 'denied', because };
  const text = `${at.text} cannot be decided: ${truth.unknown}.`;
  return isNegated ? fail(text) : { result: 'denied', because: because && { ...because, text } };
}

function applyGroup(rules: readonly Rule[], visit: RequestRecord, scope: Scope): Ruling {
  const { needs } = scope;
  let ruling: Ruling = { result: 'neutral' };
  let unknown: { fault: Fault; at: Source } | undefined;
  for (const rule of rules) {
    let next: Ruling;
    try {
      next = applyRule(rule, visit, scope);
    } catch (error) {
      // A missing group file or a directory that is down cannot matter if another alternative holds.
      if (!(error instanceof Fault) || needs === 'all') throw error;
      unknown ??= { fault: error, at: visit.inquiry.at };
      visit.inquiry.budget.spend(STEPS_PER_FAULT);
      continue;
    }
    if (next.result === (needs === 'all' ? 'denied' : 'granted')) return next;
    const isNews = next.result === 'needs-user' && ruling.result !== 'needs-user';
    if (ruling.result === 'neutral' || isNews || (next.result === ruling.result && !ruling.because)) ruling = next;
  }
  if (!unknown) return ruling;
  visit.inquiry.at = unknown.at;
  throw unknown.fault;
}
