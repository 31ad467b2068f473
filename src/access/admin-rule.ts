import type { Denied, AccessRequest } from './decision.js';
import { evaluateRules } from './evaluate-rules.js';
import type { Policy } from './policy.js';
import { compileRule, describeAllow } from './rule.js';

export const ADMIN_PATH = '/_casgate/admin';

export const isAdminPath = (path: string): boolean => path === ADMIN_PATH || path.startsWith(`${ADMIN_PATH}/`);

/** Why the visitor may not use the admin page, if they may not. */
export function authoriseAdmin(policy: Policy, request: AccessRequest): Denied | undefined {
  const { admin, place } = policy.site;
  if (!admin) return { kind: 'refuse', status: 404, because: { ...place, text: 'this site does not set admin' } };
  const rule = compileRule(admin, place, `admin allow: ${describeAllow(admin.allow)}`);
  const denied = evaluateRules([rule], request, policy);
  // An address alone may satisfy the rule, but every action is logged under a name.
  return denied ?? (request.person ? undefined : { kind: 'sign-in', because: rule.source, mode: {} });
}
