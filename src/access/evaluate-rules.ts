import type { Authentication } from '../apache/resources.js';
import type { Denied, AccessRequest } from './decision.js';
import type { Policy } from './policy.js';
import type { Rule } from './rule.js';

/** Why these rules deny the request, if they do. A refusal takes precedence over a sign-in, which would not help. */
export function evaluateRules(rules: readonly Rule[], request: AccessRequest, { site }: Policy): Denied | undefined {
  let signIn: Denied | undefined;
  for (const rule of rules) {
    request.trace?.push(rule.source);
    const denied = evaluateRule(rule, request, site.cas?.authn_method_attribute ?? 'acr');
    if (denied?.kind === 'refuse') return denied;
    signIn ??= denied;
  }
  return signIn;
}

function evaluateRule(
  rule: Rule,
  { person, address, assurance }: AccessRequest,
  methodAttribute: string,
): Denied | undefined {
  const { source: because, renew, authnMethod } = rule;
  const allowed = rule.allows(person, address);
  if (typeof allowed === 'object') {
    const text = `${because.text} cannot be decided: ${allowed.unknown}`;
    return { kind: 'refuse', status: 403, because: { ...because, text } };
  }
  if (allowed === false || (allowed === undefined && person)) return { kind: 'refuse', status: 403, because };

  const needsPassword =
    renew !== undefined && !(assurance.passwordAge !== undefined && assurance.passwordAge() <= renew);
  const needsMethod = authnMethod !== undefined && !person?.attributes.get(methodAttribute)?.includes(authnMethod);
  if (allowed && !needsPassword && !needsMethod) return undefined;
  if (needsMethod && assurance.askedMethod === authnMethod) {
    // Asking again would only loop.
    const text = `the sign-in asked for ${authnMethod}, and ${methodAttribute} did not confirm it`;
    return { kind: 'refuse', status: 403, because: { ...because, text } };
  }
  return { kind: 'sign-in', because, mode: { renew: needsPassword, authnMethod } };
}

const [BY_CAS, BY_OAUTH2] = [{ authType: 'CAS' }, { authType: 'openid-connect' }];

const asksForUser = (rule: Rule, address: string): boolean =>
  rule.isOptional || (rule.renew ?? rule.authnMethod) !== undefined || rule.allows(undefined, address) !== true;

/** Present if someone is signed in, and one of the rules has asked for that. */
export function authenticationBy(
  rules: readonly Rule[],
  { site }: Policy,
  { person, address }: AccessRequest,
): Authentication | undefined {
  if (!person || !rules.some((rule) => asksForUser(rule, address))) return undefined;
  return site.cas ? BY_CAS : BY_OAUTH2;
}
