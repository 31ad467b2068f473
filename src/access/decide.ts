// Authorisation: evaluates a request against a site's YAML rules, its directives and .htaccess files, and the served folder.
// The gateway, forward-auth and `explain` all get their decision from `decide`.
import { overrideMethods } from '../http/method-override.js';
import { otherDecodingsOf } from '../http/path-variants.js';
import type { Allowed, Decision, Mount, AccessRequest } from './decision.js';
import { decideWithDestination } from './destination.js';
import { permitsEncodedSlash } from './encoded-slashes.js';
import { authenticationBy, evaluateRules } from './evaluate-rules.js';
import { mountFor, refuse, type Policy } from './policy.js';
import { applySiteRedirects } from './redirects.js';
import type { Rule } from './rule.js';
import { authoriseInTrees, withSfuHandlers } from './tree-decision.js';

/** Evaluates the YAML rules, then the directives and .htaccess files, then the checks on the file to be served. */
export function decide(policy: Policy, request: AccessRequest): Decision | Promise<Decision> {
  return request.headers.destination === undefined
    ? decideTarget(policy, request)
    : decideWithDestination(policy, request, decideTarget);
}

function decideTarget(policy: Policy, request: AccessRequest): Decision | Promise<Decision> {
  const otherMethods = overrideMethods(request.headers);
  return otherMethods.length === 0 ? decideMethod(policy, request) : decideWithOverride(policy, request, otherMethods);
}

/** The app may obey either method, so both must be allowed. */
async function decideWithOverride(
  policy: Policy,
  request: AccessRequest,
  otherMethods: readonly string[],
): Promise<Decision> {
  if (otherMethods.length > 1) return refuse(policy, 400, 'the request names several methods in override headers');
  const decision = await decideMethod(policy, request);
  const other = await decideMethod(policy, { ...request, method: otherMethods[0] ?? request.method });
  if (decision.kind !== 'allow') return decision;
  return other.kind === 'allow' ? { ...decision, restricted: decision.restricted || other.restricted } : other;
}

function decideMethod(policy: Policy, request: AccessRequest): Decision | Promise<Decision> {
  const { target } = request;
  const mount = mountFor(policy, target.path);
  if (target.hasEncodedSlash && !permitsEncodedSlash(policy, request, mount)) {
    return refuse(policy, 400, 'the path holds %2F, and encoded_slashes does not cover it');
  }
  const redirected = applySiteRedirects(policy, request);
  if (redirected) return redirected;
  const rules = rulesFor(policy, request, mount);
  const denied = evaluateRules(rules, request, policy);
  if (denied) return mount ? withSfuHandlers(denied, policy, mount, request) : denied;
  if (!mount) return refuse(policy, 404, 'nothing is mounted at this path');

  const firstRule = rules[0];
  if (!firstRule) throw new Error('the rule table gave no rule, not even its default');
  const allowed: Allowed = {
    kind: 'allow',
    because: firstRule.source,
    mount,
    restricted: rules.some((rule) => !rule.isPublic),
    optional: rules.some((rule) => rule.isOptional),
    // Stated, because on Node 20 a spread that adds a key is many times slower than one that replaces it.
    usedBasic: false,
    authentication: authenticationBy(rules, policy, request),
  };
  return authoriseInTrees(allowed, policy, request);
}

function rulesFor({ rules }: Policy, { method, target }: AccessRequest, mount: Mount | undefined): readonly Rule[] {
  const found = rules.rulesFor(method, target.path);
  const others = otherDecodingsOf(target, mount?.settings.prefix);
  return others.length === 0
    ? found
    : [...new Set([...found, ...others.flatMap((path) => rules.rulesFor(method, path))])];
}
