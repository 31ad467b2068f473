import { isWildcard } from '../config/origins.js';
import { readDestination } from '../http/destination.js';
import { HttpError } from '../http/http-error.js';
import { parseSameOriginUrl } from '../http/return-url.js';
import { isOwnPath, readTarget, type Target } from '../http/target.js';
import type { AccessRequest, Allowed, Decision, Denied } from './decision.js';
import { mountFor, refuse, type Policy } from './policy.js';
import { pathsFromUpstreamTop, pathsInMount } from './relative-destination.js';

type DecideTarget = (policy: Policy, request: AccessRequest) => Decision | Promise<Decision>;

const MAX_LOGGED_PATH = 200;
const MAX_RELATIVE_DEPTH = 16;

/** A WebDAV request writes to its `Destination`, so that must be allowed too: under the request's method, and PUT. */
export async function decideWithDestination(
  policy: Policy,
  request: AccessRequest,
  decideTarget: DecideTarget,
): Promise<Decision> {
  const decision = await decideTarget(policy, request);
  if (decision.kind !== 'allow') return decision;
  const destination = readDestination(request.method, request.headers);
  if (!destination) return decision;
  if ('why' in destination) return refuse(policy, 400, `the Destination header ${destination.why}`);
  if ('reference' in destination)
    return authoriseRelative(destination.reference, decision, policy, request, decideTarget);

  const { origin, target } = destination;
  const { url, aliases } = policy.site;
  // Another name under a wildcard may be another site's.
  const origins = [request.origin, url, ...aliases.filter((alias) => !isWildcard(alias))];
  // RFC 4918, section 9.8.5: 502 is for a destination on another server.
  if (origin !== undefined && !origins.some((own) => own.origin === origin)) {
    return refuse(policy, 502, `${nameOf(origin + target.rawPath)} is not on this site`);
  }
  const allowed = await authoriseInMount(target, decision, policy, request, decideTarget);
  return allowed.kind === 'allow' ? { ...allowed, destination: target } : allowed;
}

const nameOf = (url: string): string => `the Destination ${url.slice(0, MAX_LOGGED_PATH)}`;

/** The header is passed on unchanged, so each path that the app may resolve it to must be allowed. */
async function authoriseRelative(
  reference: Target,
  allowed: Allowed,
  policy: Policy,
  request: AccessRequest,
  decideTarget: DecideTarget,
): Promise<Decision> {
  if (request.target.rawPath.split('/').length > MAX_RELATIVE_DEPTH + 1) {
    return refuse(policy, 400, `the Destination is relative to a path of over ${MAX_RELATIVE_DEPTH} segments`);
  }
  const inMount = pathsInMount(reference, request.target, allowed.mount);
  let decision: Decision = allowed;
  for (const path of new Set([...inMount, ...pathsFromUpstreamTop(reference, allowed.mount, policy)])) {
    const target = tryReading(path);
    if (!target) return refuse(policy, 400, `${nameOf(path)} is not a valid path`);
    const authorise = inMount.includes(path) ? authoriseInMount : authorisePath;
    decision = await authorise(target, decision, policy, request, decideTarget);
    if (decision.kind !== 'allow') break;
  }
  return decision;
}

function tryReading(path: string): Target | undefined {
  try {
    return readTarget(path);
  } catch (error) {
    if (error instanceof HttpError) return undefined;
    throw error;
  }
}

function authoriseInMount(
  target: Target,
  allowed: Allowed,
  policy: Policy,
  request: AccessRequest,
  decideTarget: DecideTarget,
): Decision | Promise<Decision> {
  return isOwnPath(target.path) || mountFor(policy, target.path) === allowed.mount
    ? authorisePath(target, allowed, policy, request, decideTarget)
    : refuse(policy, 502, `${nameOf(target.rawPath)} is on another mount`);
}

async function authorisePath(
  target: Target,
  allowed: Allowed,
  policy: Policy,
  request: AccessRequest,
  decideTarget: DecideTarget,
): Promise<Decision> {
  const named = nameOf(target.rawPath);
  if (isOwnPath(target.path)) return refuse(policy, 403, `${named} is a path of casgate's own`);
  const mount = mountFor(policy, target.path);
  // Where the site has no app at the path, its rules count, but not that there is no file to write.
  const hasNoApp = mount !== allowed.mount && (!mount || mount.root !== undefined);
  let { restricted, usedBasic } = allowed;
  for (const method of new Set([request.method, 'PUT'])) {
    const other = await decideFileOrFolder(policy, { ...request, method, target }, decideTarget);
    if (other.kind === 'allow') {
      restricted ||= other.restricted;
      usedBasic ||= other.usedBasic;
    } else if (hasNoApp && other.kind === 'refuse' && [404, 405].includes(other.status)) restricted = true;
    else return asDenialOfRequest(other, `${named}, under ${method}`);
  }
  const decision = { ...allowed, restricted, usedBasic };
  // Some apps decode the header first, and then cut off what looks like a query or a fragment.
  const cutAt = target.rawPath.search(/%3f|%23/i);
  if (cutAt < 0) return decision;
  const cut = tryReading(target.rawPath.slice(0, cutAt));
  return cut
    ? authorisePath(cut, decision, policy, request, decideTarget)
    : refuse(policy, 400, `${named} is not a valid path`);
}

/** Clients name a folder without its slash, and cannot be redirected to add it. */
async function decideFileOrFolder(
  policy: Policy,
  request: AccessRequest,
  decideTarget: DecideTarget,
): Promise<Decision> {
  const decision = await decideTarget(policy, request);
  const { target, origin } = request;
  const addsSlash =
    decision.kind === 'redirect' && parseSameOriginUrl(decision.location, origin)?.path === `${target.path}/`;
  return addsSlash ? decideTarget(policy, { ...request, target: readTarget(`${target.rawPath}/`) }) : decision;
}

/** A redirect, a 404 or an error document would be taken for the response of the request's own path. */
function asDenialOfRequest(denied: Denied, named: string): Denied {
  const because = { ...denied.because, text: `${named}: ${denied.because.text}` };
  if (denied.kind === 'sign-in' || denied.kind === 'ask-password') return { ...denied, because };
  const keepsStatus = denied.kind === 'refuse' && [400, 429, 503].includes(denied.status);
  return { kind: 'refuse', status: keepsStatus ? denied.status : 403, because };
}
