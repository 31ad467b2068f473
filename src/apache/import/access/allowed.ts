// Reads and merges Apache's access directives (`Require`, `Order`, `Allow` and so on), and turns them into a boolean
// formula that can be written as a rule's `allow`.
import { all, any, not, SIGNED_IN, unknown, type Formula } from './formula.js';
import type { AccessConfig, LimitedDirective, Requirement } from './merge.js';
import { hostsFormula, providerFormula, type ProviderContext } from './providers.js';

/** When mod_authz_core returns AUTHZ_GRANTED, AUTHZ_DENIED and AUTHZ_DENIED_NO_USER. Otherwise it is AUTHZ_NEUTRAL. */
interface AuthzResult {
  readonly granted: Formula;
  readonly denied: Formula;
  readonly deniedNoUser: Formula;
}

interface AuthzContext extends ProviderContext {
  readonly hasUser: boolean;
}

const NEUTRAL: AuthzResult = { granted: false, denied: false, deniedNoUser: false };

const appliesToMethod = (requirement: Requirement, method: string): boolean =>
  'parts' in requirement
    ? requirement.parts.some((part) => appliesToMethod(part, method))
    : requirement.appliesTo(method);

function evaluate(requirement: Requirement, within: 'all' | 'any', context: AuthzContext): AuthzResult {
  if (!appliesToMethod(requirement, context.method)) return { ...NEUTRAL, granted: within === 'all' };
  if ('parts' in requirement) {
    const { join, parts, negated } = requirement;
    const results = combine(
      join,
      parts.map((part) => evaluate(part, join, context)),
    );
    return negated ? { ...NEUTRAL, denied: results.granted } : results;
  }
  const { args, source } = requirement.directive;
  const negated = args[0]?.toLowerCase() === 'not';
  const { formula, needsUser } = providerFormula(args.slice(negated ? 1 : 0), source, context);
  if (needsUser && !context.hasUser) return { ...NEUTRAL, deniedNoUser: !negated };
  return negated ? { ...NEUTRAL, denied: formula } : { ...NEUTRAL, granted: formula, denied: not(formula) };
}

function combine(join: 'all' | 'any', results: readonly AuthzResult[]): AuthzResult {
  const some = (key: keyof AuthzResult): Formula => any(...results.map((each) => each[key]));
  const [decisive, weak] = join === 'all' ? (['denied', 'granted'] as const) : (['granted', 'denied'] as const);
  const undecided = not(some(decisive));
  return {
    ...NEUTRAL,
    [decisive]: some(decisive),
    deniedNoUser: all(undecided, some('deniedNoUser')),
    [weak]: all(undecided, not(some('deniedNoUser')), some(weak)),
  };
}

/**
 * Apache evaluates `Require` once with no user, and again after authentication only if a user might change the result.
 */
function authorised({ requires, authType }: AccessConfig, context: ProviderContext): Formula {
  const type = authType?.args[0]?.toLowerCase() ?? 'none';
  // With an AuthType and no Require, Apache responds with 500.
  if (!requires?.requirement) return type === 'none';
  const anonymous = evaluate(requires.requirement, 'all', { ...context, hasUser: false });
  if (!authType || type === 'none') return anonymous.granted;
  if (type !== 'cas') {
    const why = 'the YAML has only CAS sign-in. A password file works from an .htaccess file';
    return any(anonymous.granted, all(anonymous.deniedNoUser, unknown(authType.source, why)));
  }
  const signedIn = evaluate(requires.requirement, 'all', { ...context, hasUser: true });
  return any(anonymous.granted, all(anonymous.deniedNoUser, signedIn.granted, SIGNED_IN));
}

/** Whom Apache allows under these merged settings. */
export function allowedBy(access: AccessConfig, context: ProviderContext): Formula {
  const lines = (name: string): LimitedDirective['directive'][] =>
    (access.accessCompatLines ?? [])
      .filter(({ directive, appliesTo }) => directive.name === name && appliesTo(context.method))
      .map(({ directive }) => directive);
  const last = (name: string): string | undefined => lines(name).at(-1)?.args[0]?.toLowerCase();
  const matching = (name: string): Formula => any(...lines(name).map((line) => hostsFormula(line, context)));

  const join = (last('order') ?? 'deny,allow') === 'deny,allow' ? any : all;
  const byHost = join(matching('allow'), not(matching('deny')));
  return (last('satisfy') === 'any' ? any : all)(byHost, authorised(access, context));
}

/** Whether the section's `Require` lines are `all denied` for each of these methods. */
export function deniesAll({ requires }: AccessConfig, methods: readonly string[]): boolean {
  const denies = (requirement: Requirement): boolean =>
    'parts' in requirement
      ? !requirement.negated && requirement.parts.every(denies)
      : /^all denied$/i.test(requirement.directive.args.join(' ')) && methods.every(requirement.appliesTo);
  return requires?.requirement !== undefined && denies(requires.requirement);
}
