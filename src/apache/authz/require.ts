import type { TriState } from '../../identity/sources.js';
import type { Source } from '../../text/source.js';
import { suggestion } from '../../text/suggest.js';
import { UNKNOWN_ADDRESS, UnknownAddress } from '../client-address.js';
import type { DirectiveScope } from '../directive-scope.js';
import { fail, EngineError } from '../errors.js';
import type { RequestRecord } from '../request-record.js';
import type { Layer } from '../section.js';
import { ALL_METHODS, methodBit, type Methods } from '../syntax/methods.js';
import { firstWord } from '../syntax/words.js';
import { PROVIDERS } from './providers.js';
import { newGroup, REQUIRE_RULES, type AuthzProvider, type Rule, type RuleGroup, type RuleLine } from './rules.js';
import { AUTH_MERGING, type AuthMerging } from './settings.js';
import { SFU_PROVIDERS } from './sfu.js';

const STEPS_PER_ERROR = 4000;

export function addRule(rule: Rule, { group, section }: DirectiveScope): void {
  const parent = group ?? section.getOrCreate(REQUIRE_RULES, () => newGroup('any'));
  if (rule.negated && parent.needs === 'any') fail('A negated rule can stand only directly inside <RequireAll>.');
  parent.methods |= rule.methods;
  parent.rules.push(rule);
}

export function readRequire(args: string, scope: DirectiveScope): void {
  const negated = firstWord(args)[0].toLowerCase() === 'not';
  const [written, rest] = firstWord(negated ? firstWord(args)[1] : args);
  const [providers, name] =
    scope.settings.dialect === 'sfu' ? [SFU_PROVIDERS, written.toLowerCase()] : [PROVIDERS, written];
  const read = Object.hasOwn(providers, name) ? providers[name] : undefined;
  if (!read) {
    const hint = Object.hasOwn(SFU_PROVIDERS, name) ? ' It needs htaccess_options.dialect: sfu.' : '';
    fail(`Require ${written} is not a known kind of rule.${hint || suggestion(name, Object.keys(providers))}`);
  }
  addRule({ provider: read(rest, scope), negated, methods: scope.methods, at: scope.cursor.at }, scope);
}

interface Merged {
  readonly rules: RuleGroup | undefined;
  readonly merging: AuthMerging | undefined;
}

const UNSET: Merged = { rules: undefined, merging: undefined };
const ALL_GRANTED: RuleGroup = { ...newGroup('all'), methods: ALL_METHODS };

function merge(outer: Merged, inner: Merged): Merged {
  const { merging } = inner;
  if (!merging && !inner.rules) return outer;
  if (!merging || merging === 'off') return inner;
  if (!outer.rules || !inner.rules) return { rules: outer.rules ?? inner.rules, merging };
  const methods = outer.rules.methods | inner.rules.methods;
  const needs = merging === 'and' ? 'all' : 'any';
  return { rules: { needs, negated: false, methods, rules: [outer.rules, inner.rules] }, merging };
}

/** Absent where no rule applies. A tree of .htaccess files alone inherits `Require all granted`; a server has no such line. */
export function mergedRules(layerGroups: readonly (readonly Layer[])[], isInServer = false): RuleGroup | undefined {
  const own = (layer: Layer): Merged => {
    const rules = layer.section.get(REQUIRE_RULES);
    const merging = layer.section.get(AUTH_MERGING)?.value;
    return {
      rules: rules && { needs: 'any', negated: false, methods: rules.methods, rules: rules.rules, layer },
      merging,
    };
  };
  const outermost: Merged = { rules: ALL_GRANTED, merging: undefined };
  return layerGroups
    .map((layers, index) => layers.map(own).reduce(merge, index === 0 && !isInServer ? outermost : UNSET))
    .reduce(merge).rules;
}

export interface AuthzResult {
  readonly result: 'granted' | 'denied' | 'needs-user' | 'neutral';
  readonly because?: Source | undefined;
}

export const appliesTo = (methods: Methods, record: RequestRecord): boolean =>
  methods === ALL_METHODS || (methods & methodBit(record.method)) !== 0;

/** What a rule inherits from the groups around it. */
interface Enclosing {
  readonly needs: RuleGroup['needs'];
  readonly layer?: Layer | undefined;
  readonly isNegated: boolean;
}

/** mod_authz_core's four-valued logic. */
export function applyRule(
  rule: Rule,
  record: RequestRecord,
  outer: Enclosing = { needs: 'all', isNegated: false },
): AuthzResult {
  if (rule === ALL_GRANTED) return { result: 'granted' };
  if (!appliesTo(rule.methods, record)) return { result: outer.needs === 'all' ? 'granted' : 'neutral' };
  const isNegated = outer.isNegated || rule.negated;
  const outcome =
    'rules' in rule
      ? applyGroup(rule.rules, record, { needs: rule.needs, layer: rule.layer ?? outer.layer, isNegated })
      : applyLine(rule, record, { ...outer, isNegated });
  if (!rule.negated) return outcome;
  return { result: outcome.result === 'granted' ? 'denied' : 'neutral', because: outcome.because };
}

function truthOf(holds: AuthzProvider['holds'], record: RequestRecord): TriState {
  try {
    return holds(record);
  } catch (error) {
    if (error instanceof UnknownAddress) return { unknown: UNKNOWN_ADDRESS };
    throw error;
  }
}

function applyLine(
  { provider: { holds, needsUser }, at }: RuleLine,
  record: RequestRecord,
  { layer, isNegated }: Enclosing,
): AuthzResult {
  const because = layer && record.context.cite(layer, at);
  record.context.budget.spend(at.text.length);
  const truth = (record.user !== undefined || needsUser !== 'always') && truthOf(holds, record);
  if (truth === true) return { result: 'granted', because };
  if (truth === false) return { result: needsUser && !record.user ? 'needs-user' : 'denied', because };
  const text = `${at.text} cannot be decided: ${truth.unknown}.`;
  return isNegated ? fail(text) : { result: 'denied', because: because && { ...because, text } };
}

function applyGroup(rules: readonly Rule[], record: RequestRecord, enclosing: Enclosing): AuthzResult {
  const { needs } = enclosing;
  let outcome: AuthzResult = { result: 'neutral' };
  let unknown: { error: EngineError; at: Source } | undefined;
  for (const rule of rules) {
    let next: AuthzResult;
    try {
      next = applyRule(rule, record, enclosing);
    } catch (error) {
      // A missing group file or an unreachable directory does not matter if another alternative grants access.
      if (!(error instanceof EngineError) || needs === 'all') throw error;
      unknown ??= { error, at: record.context.at };
      record.context.budget.spend(STEPS_PER_ERROR);
      continue;
    }
    if (next.result === (needs === 'all' ? 'denied' : 'granted')) return next;
    const isFirstNeedsUser = next.result === 'needs-user' && outcome.result !== 'needs-user';
    if (outcome.result === 'neutral' || isFirstNeedsUser || (next.result === outcome.result && !outcome.because))
      outcome = next;
  }
  if (!unknown) return outcome;
  record.context.at = unknown.at;
  throw unknown.error;
}
