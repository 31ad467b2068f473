import type { TriState } from '../../identity/sources.js';
import type { RequestRecord } from '../request-record.js';
import type { Layer } from '../section.js';
import type { Methods } from '../syntax/methods.js';
import type { Line } from '../syntax/outline.js';
import { Key } from '../typed-map.js';

/** What one `Require` line tests, compiled with its arguments. */
export interface AuthzProvider {
  readonly holds: (record: RequestRecord) => TriState;
  /** `always`: it cannot hold without a user. `to-deny`: it may hold without one, but denying needs one. */
  readonly needsUser?: 'always' | 'to-deny';
  /** For `casgate check`: whom it always allows. */
  readonly allows?: 'everyone' | 'any-user';
  /** For `casgate check`: the groups that it names, unless they come from variables. */
  readonly groups?: readonly string[];
  /** What it adds to SFU's `allow=`. */
  readonly handlers?: (record: RequestRecord) => readonly string[];
}

/** A `Require` line. */
export interface RuleLine {
  readonly provider: AuthzProvider;
  readonly negated: boolean;
  readonly methods: Methods;
  readonly at: Line;
}

/** `<RequireAll>`, `<RequireAny>` or `<RequireNone>`. */
export interface RuleGroup {
  readonly needs: 'all' | 'any';
  readonly negated: boolean;
  methods: Methods;
  readonly rules: Rule[];
  /** Set where the group stands for a whole section in a merged rule. */
  readonly layer?: Layer;
}

export type Rule = RuleLine | RuleGroup;

/** A section's `Require` lines and groups, in the `<RequireAny>` that Apache implies around them. */
export const REQUIRE_RULES = new Key<RuleGroup>();

export const newGroup = (needs: RuleGroup['needs'], negated = false): RuleGroup => ({
  needs,
  negated,
  methods: 0,
  rules: [],
});

export function linesOf(rule: Rule): RuleLine[] {
  return 'rules' in rule ? rule.rules.flatMap(linesOf) : [rule];
}
