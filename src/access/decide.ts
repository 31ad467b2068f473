import { encodePath } from '../http/target.js';
import { segmentsOf } from '../text/glob.js';
import type { Allowed, Decision, Denied, Mount, AccessRequest, Refused } from './decision.js';
import type { Tree, TreeRequest, TreeDecision } from '../apache/contract.js';
import { evaluateRules } from './evaluate-rules.js';
import type { TreePath } from './mount-variants.js';
import { mountFor, type Policy } from './policy.js';
import { withSlashesEncoded } from '../http/path-variants.js';
import type { Rule } from './rule.js';

const MAX_OTHER_WALKS = 16;

/** Who gets in: the YAML rules, then the .htaccess files, then the file itself. Every way in calls this. */
export function decide(policy: Policy, question: AccessRequest): Decision | Promise<Decision> {
  const { headers } = question;
  // Frameworks let these headers stand in for the method, so that method must be allowed too.
  const overrides = [headers['x-http-method-override'], headers['x-http-method'], headers['x-method-override']];
  if (!overrides.some(Boolean)) return decideMethod(policy, question);
  return decideEach(policy, question, [
    ...new Set(
      overrides
        .join()
        .toUpperCase()
        .match(/[A-Z-]+/g),
    ),
  ]);
}

async function decideEach(policy: Policy, question: AccessRequest, otherMethods: readonly string[]): Promise<Decision> {
  if (otherMethods.length > 1) return refuse(policy, 400, 'the request names several methods in override headers');
  const decision = await decideMethod(policy, question);
  const other = await decideMethod(policy, { ...question, method: otherMethods[0] ?? question.method });
  if (decision.kind !== 'allow') return decision;
  return other.kind === 'allow' ? { ...decision, restricted: decision.restricted || other.restricted } : other;
}

function decideMethod(policy: Policy, question: AccessRequest): Decision | Promise<Decision> {
  const { target } = question;
  const mount = mountFor(policy, target.path);
  if (target.hasEncodedSlash && !permitsEncodedSlash(policy, question, mount)) {
    return refuse(policy, 400, 'the path holds %2F, and encoded_slashes does not cover it');
  }
  const rules = rulesFor(policy, question);
  const denied = evaluateRules(rules, question, policy);
  if (denied) return mount ? withHandlers(denied, policy, mount, question) : denied;
  if (!mount) return refuse(policy, 404, 'nothing is mounted at this path');

  const firstRule = rules[0];
  if (!firstRule) throw new Error('the rule table gave no rule, not even its default');
  const allowed: Allowed = {
    kind: 'allow',
    because: firstRule.source,
    mount,
    restricted: rules.some((rule) => !rule.isPublic),
    optional: rules.some((rule) => rule.isOptional),
  };
  const { tree } = mount;
  if (!tree) return judgeVariants(allowed, [], policy, question);
  const verdict = tree.evaluate(treeRequest(question));
  return verdict instanceof Promise
    ? verdict.then((settled) => applyVerdict(tree, settled, allowed, policy, question))
    : applyVerdict(tree, verdict, allowed, policy, question);
}

function rulesFor({ rules }: Policy, { method, target }: AccessRequest): readonly Rule[] {
  const found = rules.rulesFor(method, target.path);
  return target.hasEncodedSlash ? [...found, ...rules.rulesFor(method, withSlashesEncoded(target))] : found;
}

function permitsEncodedSlash(policy: Policy, { target }: AccessRequest, mount: Mount | undefined): boolean {
  const literal = withSlashesEncoded(target);
  return (
    !mount?.root &&
    mountFor(policy, literal) === mount &&
    policy.encodedSlashes.some((glob) => glob(segmentsOf(literal)))
  );
}

function treeRequest({ method, target, origin, headers, address, person, trace }: AccessRequest): TreeRequest {
  const { path, rawPath, search } = target;
  return { method, path, rawPath, search, origin, headers, address, person, trace };
}

function applyVerdict(
  tree: Tree,
  verdict: TreeDecision,
  allowed: Allowed,
  policy: Policy,
  question: AccessRequest,
): Decision | Promise<Decision> {
  const tightened = tighten(allowed, verdict, verdict.alsoReached, policy, question);
  if (tightened.kind !== 'allow' || verdict.kind !== 'allow') return tightened;

  const located = verdict.resource && allowed.mount.root?.locate(verdict.resource);
  if (located?.why !== undefined) return refuse(policy, located.status ?? 404, located.why);
  const decision: Allowed = {
    kind: 'allow',
    because: verdict.restricted ? verdict.because : allowed.because,
    mount: allowed.mount,
    restricted: tightened.restricted,
    optional: tightened.optional,
    resource: located?.resource,
    responseDirectives: verdict.responseDirectives,
    userHeader: verdict.userHeader,
    usedBasic: verdict.usedBasic,
  };
  const realPath = located?.resource.path;
  if (realPath === undefined || realPath === verdict.resource?.path) {
    return judgeVariants(decision, verdict.alsoReached, policy, question);
  }
  return judgeRealPath(tree, decision, realPath, policy, question).then((real) =>
    real.kind === 'allow' ? judgeVariants(real, [realPath, ...verdict.alsoReached], policy, question) : real,
  );
}

/** Adds what a tree decided, and what the YAML rules say of the other paths that the request reaches. */
function tighten(
  allowed: Allowed,
  verdict: TreeDecision,
  paths: readonly string[],
  policy: Policy,
  question: AccessRequest,
): Decision {
  let { restricted, optional } = allowed;
  for (const path of paths) {
    const rules = policy.rules.rulesFor(question.method, path);
    const denied = evaluateRules(rules, question, policy);
    if (denied) return denied;
    restricted ||= rules.some((rule) => !rule.isPublic);
    optional ||= rules.some((rule) => rule.isOptional);
  }
  if (verdict.kind !== 'allow') return denial(verdict, policy, question);
  if (owesPassword(verdict, question)) return askForPassword(verdict);
  restricted ||= verdict.restricted || verdict.optional;
  optional ||= verdict.optional;
  const usedBasic = allowed.usedBasic || verdict.usedBasic;
  const isAsBefore = restricted === allowed.restricted && optional === allowed.optional && !verdict.usedBasic;
  return isAsBefore ? allowed : { ...allowed, restricted, optional, usedBasic };
}

/** A link inside the folder must not open what is closed under its real name. */
async function judgeRealPath(
  tree: Tree,
  decision: Allowed,
  path: string,
  policy: Policy,
  question: AccessRequest,
): Promise<Decision> {
  const verdict = await tree.evaluate({ ...treeRequest(question), path, rawPath: encodePath(path) });
  return tighten(decision, verdict, [path], policy, question);
}

/** Two mounts may lead to one app, so each tree that a path variant falls under must allow it too. */
function judgeVariants(
  decision: Allowed,
  reached: readonly string[],
  policy: Policy,
  question: AccessRequest,
): Decision | Promise<Decision> {
  const { target } = question;
  const { mountVariants } = policy;
  const others = mountVariants.treesFor([target.path, ...reached], decision.mount, decision.mount);
  const encoded = target.hasEncodedSlash ? mountVariants.treesFor([withSlashesEncoded(target)], decision.mount) : [];
  return others.length + encoded.length === 0
    ? decision
    : walkEach([...others, ...encoded], decision, policy, question);
}

async function walkEach(
  walks: TreePath[],
  allowed: Allowed,
  policy: Policy,
  question: AccessRequest,
): Promise<Decision> {
  let decision: Decision = allowed;
  // Walks that are added meanwhile get their turn too.
  for (const { mount, tree, path } of walks) {
    if (walks.length > MAX_OTHER_WALKS) {
      return refuse(policy, 403, `the path has over ${MAX_OTHER_WALKS} variants under other mounts`);
    }
    const verdict = await tree.evaluate({ ...treeRequest(question), path, rawPath: encodePath(path), isVariant: true });
    decision = tighten(decision, verdict, [path, ...verdict.alsoReached], policy, question);
    if (decision.kind !== 'allow') return decision;
    const further = policy.mountVariants.treesFor(verdict.alsoReached, allowed.mount, mount);
    walks.push(
      ...further.filter((next) => !walks.some((walk) => walk.mount === next.mount && walk.path === next.path)),
    );
  }
  return decision;
}

const owesPassword = ({ renew }: { renew: boolean }, { assurance }: AccessRequest): boolean =>
  renew && assurance.passwordAge === undefined;

const askForPassword = ({ because }: TreeDecision): Denied => ({ kind: 'sign-in', because, mode: { renew: true } });

const asksForHandlers = ({ site }: Policy): boolean => site.cas?.allow?.includes('htaccess') ?? false;

function denial(verdict: Exclude<TreeDecision, { kind: 'allow' }>, policy: Policy, question: AccessRequest): Denied {
  const { because } = verdict;
  if (verdict.kind === 'sign-in') {
    if (question.person && !verdict.renew) return { kind: 'refuse', status: 403, because };
    return { kind: 'sign-in', because, mode: { renew: verdict.renew, handlers: verdict.handlers } };
  }
  // SFU's CAS answers only the question it was asked, so another folder may deserve one more trip.
  const handlers = verdict.kind === 'refuse' && asksForHandlers(policy) ? verdict.handlers : undefined;
  const worthAsking = handlers?.length && handlers.join() !== question.assurance.askedHandlers?.join();
  return worthAsking ? { kind: 'sign-in', because, mode: { handlers } } : verdict;
}

/** Where the YAML demands the sign-in, the .htaccess files still say which of SFU's handlers to offer. */
function withHandlers(denied: Denied, policy: Policy, mount: Mount, question: AccessRequest): Denied | Promise<Denied> {
  if (denied.kind !== 'sign-in' || !mount.tree || !asksForHandlers(policy)) return denied;
  return Promise.resolve(mount.tree.evaluate({ ...treeRequest(question), person: undefined })).then((verdict) =>
    verdict.kind === 'sign-in' ? { ...denied, mode: { ...denied.mode, handlers: verdict.handlers } } : denied,
  );
}

const refuse = ({ site }: Policy, status: number, text: string): Refused => ({
  kind: 'refuse',
  status,
  because: { file: site.place.file, text },
});
