import { all, any, not, SIGNED_IN, unknown, type Formula } from './formula.js';
import type { Access, Limited, Requirement } from './merge.js';
import { hostsFormula, providerFormula, type Surroundings } from './providers.js';

/** mod_authz_core's answers. Where none of them holds, the answer is "neutral". */
interface Answers {
  readonly granted: Formula;
  readonly denied: Formula;
  readonly wantsUser: Formula;
}

interface Pass extends Surroundings {
  readonly hasUser: boolean;
}

const NEUTRAL: Answers = { granted: false, denied: false, wantsUser: false };

const concerns = (requirement: Requirement, method: string): boolean =>
  'parts' in requirement ? requirement.parts.some((part) => concerns(part, method)) : requirement.appliesTo(method);

function answer(requirement: Requirement, within: 'all' | 'any', pass: Pass): Answers {
  if (!concerns(requirement, pass.method)) return { ...NEUTRAL, granted: within === 'all' };
  if ('parts' in requirement) {
    const { join, parts, negated } = requirement;
    const answers = combine(
      join,
      parts.map((part) => answer(part, join, pass)),
    );
    return negated ? { ...NEUTRAL, denied: answers.granted } : answers;
  }
  const { args, source } = requirement.directive;
  const negated = args[0]?.toLowerCase() === 'not';
  const { formula, aboutUser } = providerFormula(args.slice(negated ? 1 : 0), source, pass);
  if (aboutUser && !pass.hasUser) return { ...NEUTRAL, wantsUser: !negated };
  return negated ? { ...NEUTRAL, denied: formula } : { ...NEUTRAL, granted: formula, denied: not(formula) };
}

function combine(join: 'all' | 'any', answers: readonly Answers[]): Answers {
  const some = (key: keyof Answers): Formula => any(...answers.map((each) => each[key]));
  const [decisive, weak] = join === 'all' ? (['denied', 'granted'] as const) : (['granted', 'denied'] as const);
  const open = not(some(decisive));
  return {
    ...NEUTRAL,
    [decisive]: some(decisive),
    wantsUser: all(open, some('wantsUser')),
    [weak]: all(open, not(some('wantsUser')), some(weak)),
  };
}

/** Apache asks once with no user, and again after a sign-in only if a user might change the answer. */
function authorized({ requires, authType }: Access, surroundings: Surroundings): Formula {
  const type = authType?.args[0]?.toLowerCase() ?? 'none';
  // With an AuthType and no Require, Apache answers 500.
  if (!requires?.requirement) return type === 'none';
  const anonymous = answer(requires.requirement, 'all', { ...surroundings, hasUser: false });
  if (!authType || type === 'none') return anonymous.granted;
  if (type !== 'cas') {
    const why = 'the YAML has only CAS sign-in. A password file works from an .htaccess file';
    return any(anonymous.granted, all(anonymous.wantsUser, unknown(authType.source, why)));
  }
  const signedIn = answer(requires.requirement, 'all', { ...surroundings, hasUser: true });
  return any(anonymous.granted, all(anonymous.wantsUser, signedIn.granted, SIGNED_IN));
}

/** Whom Apache admits under these merged settings. */
export function allowedBy(access: Access, surroundings: Surroundings): Formula {
  const lines = (name: string): Limited['directive'][] =>
    (access.hostLines ?? [])
      .filter(({ directive, appliesTo }) => directive.name === name && appliesTo(surroundings.method))
      .map(({ directive }) => directive);
  const last = (name: string): string | undefined => lines(name).at(-1)?.args[0]?.toLowerCase();
  const matching = (name: string): Formula => any(...lines(name).map((line) => hostsFormula(line, surroundings)));

  const join = (last('order') ?? 'deny,allow') === 'deny,allow' ? any : all;
  const byHost = join(matching('allow'), not(matching('deny')));
  return (last('satisfy') === 'any' ? any : all)(byHost, authorized(access, surroundings));
}

/** Whether the section's `Require` lines are `all denied` for each of these methods. */
export function deniesAll({ requires }: Access, methods: readonly string[]): boolean {
  const denies = (requirement: Requirement): boolean =>
    'parts' in requirement
      ? !requirement.negated && requirement.parts.every(denies)
      : /^all denied$/i.test(requirement.directive.args.join(' ')) && methods.every(requirement.appliesTo);
  return requires?.requirement !== undefined && denies(requires.requirement);
}
