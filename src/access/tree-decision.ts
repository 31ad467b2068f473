// Asks the Apache engine about a request that the YAML rules allow, and joins its decision with theirs.
import type { HtaccessTree, HtaccessRequest, HtaccessDecision } from '../apache/contract.js';
import type { ResourceOnDisk } from '../apache/resources.js';
import { holdsStrayByte } from '../http/latin1-path.js';
import { otherDecodingsOf, withSlashesEncoded } from '../http/path-variants.js';
import { encodePath } from '../http/target.js';
import type { Allowed, Decision, Denied, Mount, AccessRequest } from './decision.js';
import { keepsSlashesEncoded } from './encoded-slashes.js';
import { authenticationBy, evaluateRules } from './evaluate-rules.js';
import { withClientEscapes } from './latin1-redirect.js';
import type { TreePath } from './mount-variants.js';
import { mountFor, refuse, type Policy } from './policy.js';
import type { NotServed } from './served-root.js';

const MAX_OTHER_TREE_PATHS = 16;

export function authoriseInTrees(
  allowed: Allowed,
  policy: Policy,
  request: AccessRequest,
): Decision | Promise<Decision> {
  const { tree } = allowed.mount;
  if (!tree) return authoriseVariants(allowed, [], policy, request);
  const forTree = htaccessRequest(request);
  const htaccess = tree.evaluate(
    keepsSlashesEncoded(policy, request) ? { ...forTree, path: withSlashesEncoded(request.target) } : forTree,
  );
  return htaccess instanceof Promise
    ? htaccess.then((settled) => applyHtaccessDecision(tree, settled, allowed, policy, request))
    : applyHtaccessDecision(tree, htaccess, allowed, policy, request);
}

function htaccessRequest({
  method,
  target,
  origin,
  headers,
  address,
  person,
  trace,
  redirectStatus,
}: AccessRequest): HtaccessRequest {
  const { path, rawPath, search } = target;
  return { method, path, rawPath, search, origin, headers, address, person, trace, redirectStatus };
}

function applyHtaccessDecision(
  tree: HtaccessTree,
  htaccess: HtaccessDecision,
  allowed: Allowed,
  policy: Policy,
  request: AccessRequest,
): Decision | Promise<Decision> {
  const tightened = combineWithHtaccess(allowed, htaccess, htaccess.mappedPaths, policy, request);
  if (tightened.kind !== 'allow' || htaccess.kind !== 'allow') return tightened;

  // The bytes name another file than the UTF-8 one that the tree found.
  const { resource } = htaccess;
  const onDisk = resource?.kind === 'proxy' ? undefined : resource;
  if (onDisk && request.target.hasLatin1) return refuse(policy, 404, 'only names in UTF-8 are served');
  const located = onDisk && allowed.mount.root?.locate(onDisk);
  return located instanceof Promise
    ? located.then((settled) => applyLocation(tree, htaccess, settled, tightened, policy, request))
    : applyLocation(tree, htaccess, located, tightened, policy, request);
}

function applyLocation(
  tree: HtaccessTree,
  htaccess: Extract<HtaccessDecision, { kind: 'allow' }>,
  located: ResourceOnDisk | NotServed | undefined,
  allowed: Allowed,
  policy: Policy,
  request: AccessRequest,
): Decision | Promise<Decision> {
  const { resource } = htaccess;
  const onDisk = resource?.kind === 'proxy' ? undefined : resource;
  if (located?.kind === 'not-served') return refuse(policy, located.status, located.why);
  const owner = located?.kind === 'script' ? mountFor(policy, located.path) : undefined;
  if (owner && owner !== allowed.mount && (owner.settings.php ?? owner.settings.cgi))
    return refuse(
      policy,
      403,
      `the script belongs to the mount ${owner.settings.prefix}, and only a URL below that runs it`,
    );
  const decision: Allowed = {
    kind: 'allow',
    because: htaccess.restricted ? htaccess.because : allowed.because,
    mount: allowed.mount,
    restricted: allowed.restricted,
    optional: allowed.optional,
    resource: onDisk ? located : resource,
    requestDirectives: htaccess.requestDirectives,
    // Where a YAML rule has asked for the signed-in person, no password file can name another.
    authentication: allowed.authentication ?? htaccess.authentication,
    errorDocuments: htaccess.errorDocuments,
    responseDirectives: htaccess.responseDirectives,
    userHeader: htaccess.userHeader,
    usedBasic: htaccess.usedBasic,
  };
  const realPath = located?.path;
  if (realPath === undefined || realPath === onDisk?.path) {
    return authoriseVariants(decision, htaccess.mappedPaths, policy, request);
  }
  return authoriseRealPath(tree, decision, realPath, policy, request).then((real) =>
    real.kind === 'allow' ? authoriseVariants(real, [realPath, ...htaccess.mappedPaths], policy, request) : real,
  );
}

/** Adds what a tree decided, and what the YAML rules say of the other paths that the request reaches. */
function combineWithHtaccess(
  allowed: Allowed,
  htaccess: HtaccessDecision,
  paths: readonly string[],
  policy: Policy,
  request: AccessRequest,
): Decision {
  let { restricted, optional, authentication } = allowed;
  for (const path of paths) {
    const rules = policy.rules.rulesFor(request.method, path);
    const denied = evaluateRules(rules, request, policy);
    if (denied) return denied;
    restricted ||= rules.some((rule) => !rule.isPublic);
    optional ||= rules.some((rule) => rule.isOptional);
    authentication = authenticationBy(rules, policy, request) ?? authentication;
  }
  // Where the tree was given the client's bytes, its redirect has them already.
  if (htaccess.kind === 'redirect' && request.target.hasLatin1 && !paths.some(holdsStrayByte)) {
    return { ...htaccess, location: withClientEscapes(htaccess.location, request) };
  }
  if (htaccess.kind !== 'allow') return denial(htaccess, policy, request);
  if (needsRenew(htaccess, request)) return signInWithRenew(htaccess);
  restricted ||= htaccess.restricted || htaccess.optional;
  optional ||= htaccess.optional;
  const usedBasic = allowed.usedBasic || htaccess.usedBasic;
  const isUnchanged = restricted === allowed.restricted && optional === allowed.optional && !htaccess.usedBasic;
  return isUnchanged && authentication === allowed.authentication
    ? allowed
    : { ...allowed, restricted, optional, usedBasic, authentication };
}

/** A symbolic link inside the folder must not give access to a file that is denied under its real path. */
async function authoriseRealPath(
  tree: HtaccessTree,
  decision: Allowed,
  path: string,
  policy: Policy,
  request: AccessRequest,
): Promise<Decision> {
  const htaccess = await tree.evaluate({ ...htaccessRequest(request), path, rawPath: encodePath(path) });
  if (decision.resource?.kind === 'file' && htaccess.kind === 'allow' && htaccess.resource?.kind === 'script')
    return refuse(policy, 404, 'a link leads to a script, whose source is never served');
  // The link's owner can put any name in their password file, so the target's own rules say who the user is.
  const own = htaccess.kind === 'allow' ? htaccess.authentication : undefined;
  const linked = decision.authentication?.account === undefined ? decision : { ...decision, authentication: own };
  return combineWithHtaccess(linked, htaccess, [path], policy, request);
}

/** Two mounts may lead to one app, so each tree that a path variant falls under must allow it too. */
function authoriseVariants(
  decision: Allowed,
  mappedPaths: readonly string[],
  policy: Policy,
  request: AccessRequest,
): Decision | Promise<Decision> {
  const { target } = request;
  const { mountVariants } = policy;
  const others = mountVariants.treesFor([target.path, ...mappedPaths], decision.mount, decision.mount);
  const otherDecodings = otherDecodingsOf(target, decision.mount.settings.prefix);
  const decodings = keepsSlashesEncoded(policy, request) ? [target.path, ...otherDecodings] : otherDecodings;
  const decoded = decodings.length === 0 ? [] : mountVariants.treesFor(decodings, decision.mount);
  return others.length + decoded.length === 0
    ? decision
    : evaluateOtherTrees([...others, ...decoded], decision, policy, request);
}

async function evaluateOtherTrees(
  treePaths: TreePath[],
  allowed: Allowed,
  policy: Policy,
  request: AccessRequest,
): Promise<Decision> {
  let decision: Decision = allowed;
  // The loop also reaches the entries that it appends.
  for (const { mount, tree, path } of treePaths) {
    if (treePaths.length > MAX_OTHER_TREE_PATHS) {
      return refuse(policy, 403, `the path has over ${MAX_OTHER_TREE_PATHS} variants under other mounts`);
    }
    const htaccess = await tree.evaluate({
      ...htaccessRequest(request),
      path,
      rawPath: encodePath(path),
      isVariant: true,
    });
    decision = combineWithHtaccess(decision, htaccess, [path, ...htaccess.mappedPaths], policy, request);
    if (decision.kind !== 'allow') return decision;
    const further = policy.mountVariants.treesFor(htaccess.mappedPaths, allowed.mount, mount);
    treePaths.push(
      ...further.filter(
        (next) => !treePaths.some((queued) => queued.mount === next.mount && queued.path === next.path),
      ),
    );
  }
  return decision;
}

const needsRenew = ({ renew }: { renew: boolean }, { assurance }: AccessRequest): boolean =>
  renew && assurance.passwordAge === undefined;

const signInWithRenew = ({ because }: HtaccessDecision): Denied => ({
  kind: 'sign-in',
  because,
  mode: { renew: true },
});

const asksForSfuHandlers = ({ site }: Policy): boolean => site.cas?.allow?.includes('htaccess') ?? false;

function denial(
  htaccess: Exclude<HtaccessDecision, { kind: 'allow' }>,
  policy: Policy,
  request: AccessRequest,
): Denied {
  const { because } = htaccess;
  if (htaccess.kind === 'sign-in') {
    if (request.person && !htaccess.renew) return { kind: 'refuse', status: 403, because };
    return { kind: 'sign-in', because, mode: { renew: htaccess.renew, handlers: htaccess.handlers } };
  }
  // SFU's CAS reports only on the handlers that the login asked for, so a folder that names others needs a new login.
  const handlers = htaccess.kind === 'refuse' && asksForSfuHandlers(policy) ? htaccess.handlers : undefined;
  const needsNewLogin = handlers?.length && handlers.join() !== request.assurance.askedHandlers?.join();
  return needsNewLogin ? { kind: 'sign-in', because, mode: { handlers } } : htaccess;
}

/** Where the YAML demands the sign-in, the .htaccess files still say which of SFU's handlers to offer. */
export function withSfuHandlers(
  denied: Denied,
  policy: Policy,
  mount: Mount,
  request: AccessRequest,
): Denied | Promise<Denied> {
  if (denied.kind !== 'sign-in' || !mount.tree || !asksForSfuHandlers(policy)) return denied;
  return Promise.resolve(mount.tree.evaluate({ ...htaccessRequest(request), person: undefined })).then((htaccess) =>
    htaccess.kind === 'sign-in' ? { ...denied, mode: { ...denied.mode, handlers: htaccess.handlers } } : denied,
  );
}
