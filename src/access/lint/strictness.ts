import type { Allow, Condition, RuleSettings } from '../../config/schema/rules.js';

export type Requirements = Pick<RuleSettings, 'allow' | 'renew' | 'authn_method'>;

/** Whether `rule` allows nobody whom `other` refuses. False when unsure. */
export function isAsStrict(rule: Requirements, other: Requirements): boolean {
  if (rule.allow === 'nobody') return true;
  if (other.renew !== undefined && (rule.renew === undefined || rule.renew > other.renew)) return false;
  if (other.authn_method !== undefined && rule.authn_method !== other.authn_method) return false;
  if (isOpen(other.allow)) return true;
  const [condition, otherCondition] = [conditionOf(rule.allow), conditionOf(other.allow)];
  return condition !== undefined && otherCondition !== undefined && implies(condition, otherCondition);
}

export const isOpen = (allow: Allow): boolean => allow === 'anyone' || allow === 'optional';

function conditionOf(allow: Allow): Condition | undefined {
  if (typeof allow !== 'string') return allow;
  return allow === 'authenticated' ? { signedIn: true } : undefined;
}

function implies(one: Condition, other: Condition): boolean {
  if (other.all) return other.all.every((part) => implies(one, part));
  if (one.any) return one.any.every((part) => implies(part, other));
  if (one.all?.some((part) => implies(part, other)) || other.any?.some((part) => implies(one, part))) return true;
  if (one.all || other.any) return false;
  if (other.signedIn) return !mentionsAddress(one);
  if (one.not || other.not) return one.not !== undefined && other.not !== undefined && implies(other.not, one.not);
  const allowed = new Set(itemsOf(other));
  return !one.signedIn && itemsOf(one).every((item) => allowed.has(item));
}

const mentionsAddress = ({ ips, not, all, any }: Condition): boolean =>
  ips !== undefined || (not ? [not] : (all ?? any ?? [])).some(mentionsAddress);

/** Any one of these allows a visitor. */
const itemsOf = ({ users = [], groups = [], attributes = {}, ips = [] }: Condition): string[] => [
  ...users.map((user) => `user ${user}`),
  ...groups.map((group) => `group ${group}`),
  ...Object.entries(attributes).flatMap(([name, values]) => values.map((value) => JSON.stringify([name, value]))),
  ...ips.map(([base, prefix]) => `ip ${base.toString()}/${prefix}`),
];
