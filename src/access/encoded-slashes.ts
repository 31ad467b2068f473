import { withSlashesEncoded } from '../http/path-variants.js';
import { segmentsOf } from '../text/glob.js';
import type { AccessRequest, Mount } from './decision.js';
import { mountFor, type Policy } from './policy.js';

export function permitsEncodedSlash(policy: Policy, { target }: AccessRequest, mount: Mount | undefined): boolean {
  const literal = withSlashesEncoded(target);
  if (mountFor(policy, literal) !== mount) return false;
  if (policy.allowEncodedSlashes === 'on' || policy.allowEncodedSlashes === 'nodecode') return true;
  return mount?.settings.root === undefined && policy.encodedSlashes.some((glob) => glob(segmentsOf(literal)));
}

/** Under `directives`, `%2F` stays in the path that is mapped, unless `AllowEncodedSlashes On` decodes it. */
export const keepsSlashesEncoded = ({ allowEncodedSlashes }: Policy, { target }: AccessRequest): boolean =>
  target.hasEncodedSlash && allowEncodedSlashes !== undefined && allowEncodedSlashes !== 'on';
