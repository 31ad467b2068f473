import { STRANGER_ADDRESSES } from '../apache/caching/stranger.js';
import type { Place } from '../config/problem.js';
import type { Allow } from '../config/schema/rules.js';
import { compileCondition, isSignedIn, type ConditionTest } from './condition.js';
import type { Source } from '../text/source.js';

export interface Rule {
  readonly source: Source;
  readonly allows: ConditionTest;
  /** It allows `anyone`, or all but a block list of addresses, so shared caches may store the response. */
  readonly isPublic: boolean;
  readonly isOptional: boolean;
  /** How old the typed password may be, in milliseconds. */
  readonly renew: number | undefined;
  readonly authnMethod: string | undefined;
}

const KEYWORDS: Record<Extract<Allow, string>, ConditionTest> = {
  anyone: () => true,
  optional: () => true,
  authenticated: isSignedIn,
  nobody: () => false,
};

export interface RuleRequirements {
  readonly allow: Allow;
  readonly renew?: number;
  readonly authn_method?: string;
}

function testsOnlyAddresses(allow: Allow): boolean {
  if (typeof allow === 'string') return false;
  const parts = allow.all ?? allow.any ?? (allow.not && [allow.not]);
  return parts ? parts.every(testsOnlyAddresses) : allow.ips !== undefined;
}

export function compileRule(
  { allow, renew, authn_method }: RuleRequirements,
  { file, line }: Place,
  text: string,
): Rule {
  const allows = typeof allow === 'string' ? KEYWORDS[allow] : compileCondition(allow);
  const isBlockList =
    testsOnlyAddresses(allow) &&
    (renew ?? authn_method) === undefined &&
    STRANGER_ADDRESSES.every((address) => allows(undefined, address) === true);
  return {
    source: { file, line, text },
    allows,
    isPublic: allow === 'anyone' || isBlockList,
    isOptional: allow === 'optional',
    renew,
    authnMethod: authn_method,
  };
}

/** An `allow` value much as it was written. */
export function describeAllow(allow: Allow): string {
  if (typeof allow === 'string') return allow;
  if (allow.signedIn) return 'authenticated';
  const { users, groups, attributes = {}, ips, all, any, not } = allow;
  const list = (name: string, items: readonly string[] | undefined): string[] =>
    items ? [`${name}: [${items.slice(0, 10).join(', ')}${items.length > 10 ? ', …' : ''}]`] : [];
  const parts = [
    ...list('users', users),
    ...list('groups', groups),
    ...Object.entries(attributes).map(([name, values]) => `attributes: { ${list(name, values).join()} }`),
    ...list(
      'ips',
      ips?.map(([base, prefix]) => `${base.toString()}/${prefix}`),
    ),
    ...list('all', all?.map(describeAllow)),
    ...list('any', any?.map(describeAllow)),
    ...(not ? [`not: ${describeAllow(not)}`] : []),
  ];
  return `{ ${parts.join(', ')} }`;
}
