import { readDestination } from '../http/destination.js';
import { parseSameOriginUrl } from '../http/return-url.js';
import { isOwnPath, readTarget } from '../http/target.js';
import type { AccessRequest, Decision, Denied } from './decision.js';
import { mountFor, refuse, type Policy } from './policy.js';

type DecideTarget = (policy: Policy, request: AccessRequest) => Decision | Promise<Decision>;

const MAX_LOGGED_PATH = 200;

/** A WebDAV request writes to its `Destination`, so that must be allowed too: under the request's method, and PUT. */
export async function decideWithDestination(
  policy: Policy,
  request: AccessRequest,
  decideTarget: DecideTarget,
): Promise<Decision> {
  const decision = await decideTarget(policy, request);
  if (decision.kind !== 'allow' || decision.mount.root) return decision;
  const destination = readDestination(request.method, request.headers);
  if (!destination) return decision;
  if ('why' in destination) return refuse(policy, 400, `the Destination header ${destination.why}`);

  const { origin, target } = destination;
  const { url, aliases } = policy.site;
  const named = `the Destination ${((origin ?? '') + target.rawPath).slice(0, MAX_LOGGED_PATH)}`;
  // RFC 4918, section 9.8.5: 502 is for a destination on another server.
  if (origin !== undefined && ![url, ...aliases].some((own) => own.origin === origin)) {
    return refuse(policy, 502, `${named} is not on this site`);
  }
  if (isOwnPath(target.path)) return refuse(policy, 403, `${named} is a path of casgate's own`);
  if (mountFor(policy, target.path) !== decision.mount) return refuse(policy, 502, `${named} is on another mount`);

  let { restricted, usedBasic } = decision;
  for (const method of new Set([request.method, 'PUT'])) {
    const other = await decideFileOrFolder(policy, { ...request, method, target }, decideTarget);
    if (other.kind !== 'allow') return asDenialOfRequest(other, `${named}, under ${method}`);
    restricted ||= other.restricted;
    usedBasic ||= other.usedBasic;
  }
  return { ...decision, restricted, usedBasic, destination: target };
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
