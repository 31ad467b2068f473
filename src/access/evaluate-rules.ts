import type { Denied, AccessRequest } from './decision.js';
import type { Policy } from './policy.js';
import type { Rule } from './rule.js';

/** Why these rules keep the visitor out, if they do. A refusal outranks a sign-in, which could not cure it. */
export function evaluateRules(rules: readonly Rule[], question: AccessRequest, { site }: Policy): Denied | undefined {
  let signIn: Denied | undefined;
  for (const rule of rules) {
    question.trace?.push(rule.source);
    const denied = judgeRule(rule, question, site.cas?.authn_method_attribute ?? 'acr');
    if (denied?.kind === 'refuse') return denied;
    signIn ??= denied;
  }
  return signIn;
}

function judgeRule(
  rule: Rule,
  { person, address, assurance }: AccessRequest,
  methodAttribute: string,
): Denied | undefined {
  const { source: because, renew, authnMethod } = rule;
  const admitted = rule.admits(person, address);
  if (typeof admitted === 'object') {
    const text = `${because.text} cannot be decided: ${admitted.unknown}`;
    return { kind: 'refuse', status: 403, because: { ...because, text } };
  }
  if (admitted === false || (admitted === undefined && person)) return { kind: 'refuse', status: 403, because };

  const needsPassword =
    renew !== undefined && !(assurance.passwordAge !== undefined && assurance.passwordAge() <= renew);
  const needsMethod = authnMethod !== undefined && !person?.attributes.get(methodAttribute)?.includes(authnMethod);
  if (admitted && !needsPassword && !needsMethod) return undefined;
  if (needsMethod && assurance.askedMethod === authnMethod) {
    // Asking again would only loop.
    const text = `the sign-in asked for ${authnMethod}, and ${methodAttribute} did not confirm it`;
    return { kind: 'refuse', status: 403, because: { ...because, text } };
  }
  return { kind: 'sign-in', because, mode: { renew: needsPassword, authnMethod } };
}
