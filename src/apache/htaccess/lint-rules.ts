import { ACCESS_COMPAT } from '../authz/access-compat.js';
import type { GroupFile } from '../authz/auth-files.js';
import { linesOf, REQUIRE_RULES, type Rule, type RuleGroup } from '../authz/rules.js';
import { AUTH_MERGING } from '../authz/settings.js';
import type { Section } from '../section.js';
import { ALL_METHODS, type Methods } from '../syntax/methods.js';
import type { Line } from '../syntax/outline.js';
import { COMMA_WARNING, composed } from '../syntax/words.js';

export const asksForUser = (rule: Rule | undefined): boolean =>
  rule !== undefined && linesOf(rule).some(({ provider, negated }) => provider.needsUser && !negated);

const warning = ({ line }: Line, text: string): Line => ({ line, text });

function* overriddenByWiderRule({ needs, rules }: RuleGroup): Generator<Line> {
  const wide = rules.flatMap((rule) => ('rules' in rule || rule.negated || !rule.provider.allows ? [] : [rule]));
  for (const rule of needs === 'any' ? wide.slice(0, 20) : []) {
    const others = rules.filter((other) => other !== rule && other.methods & rule.methods);
    if (rule.provider.allows === 'everyone' && others.some(asksForUser)) {
      yield warning(
        rule.at,
        'Any one Require line is enough, so this one opens the folder to everyone despite the login rule beside it.',
      );
    } else if (others.some((other) => asksForUser(other) && !wide.some((line) => line === other))) {
      yield warning(
        rule.at,
        'Any one Require line is enough, so this one allows everyone who can sign in, despite the narrower rule beside it.',
      );
    }
  }
  for (const rule of rules) if ('rules' in rule) yield* overriddenByWiderRule(rule);
}

function* exclusionsWithoutLogin(rules: RuleGroup): Generator<Line> {
  const asks = (rule: Rule): boolean => !rule.negated && ('rules' in rule ? rule.rules.some(asks) : asksForUser(rule));
  const excluded = asks(rules) ? undefined : linesOf(rules).find(({ provider }) => provider.needsUser);
  if (excluded)
    yield warning(
      excluded.at,
      'Nothing here asks anyone to sign in, so this line keeps nobody out. Add Require valid-user.',
    );
}

/** `<LimitExcept>` leaves open what its author named, and covers the methods that nobody thought of. */
function* openMethods(limited: readonly { methods: Methods; at: Line }[]): Generator<Line> {
  const covered = limited.reduce((all, { methods }) => all | methods, 0);
  if (limited[0] && covered > 0) {
    yield warning(
      limited[0].at,
      'This rule is inside <Limit>, so every other method is open to everyone. Remove <Limit>, or use <LimitExcept>.',
    );
  }
}

/** Lines that Apache accepts, and that rarely mean what their author thought. */
export function* lintSection(section: Section, loginAbove: string | undefined): Generator<Line> {
  const rules = section.get(REQUIRE_RULES);
  const accessCompat = section.get(ACCESS_COMPAT);
  const merging = section.get(AUTH_MERGING)?.value;
  if (rules) {
    yield* overriddenByWiderRule(rules);
    yield* exclusionsWithoutLogin(rules);
    yield* openMethods(linesOf(rules));
    const open = rules.rules.find((rule) => 'provider' in rule && rule.provider.allows === 'everyone');
    if (open && 'at' in open && loginAbove && merging !== 'and') {
      yield warning(open.at, `This line cancels the login rule of ${loginAbove}.`);
    }
  }
  if (accessCompat) {
    const { order, deny, satisfy } = accessCompat;
    const denying = [...deny.matchers, ...order.filter(({ value }) => value !== 'deny,allow')];
    yield* openMethods(denying);
    const any = satisfy.findLast(({ methods }) => methods === ALL_METHODS);
    if (any?.value === 'any' && denying.length === 0 && (loginAbove ?? asksForUser(rules))) {
      yield warning(any.at, 'With no Deny line beside it, Satisfy Any lets everyone in without signing in.');
    }
  }
}

/** Mismatches between a section's rules and the group file that it names in the line `at`. */
export function* lintGroups(section: Section, file: GroupFile, at: Line): Generator<Line> {
  const rules = section.get(REQUIRE_RULES);
  if (file.hasCommaList) yield warning(at, `The group file holds a comma. ${COMMA_WARNING}`);
  for (const rule of rules ? linesOf(rules) : []) {
    const unknown = rule.provider.groups?.find((group) => !file.has(composed(group.toLowerCase())));
    if (unknown !== undefined) yield warning(rule.at, `The group file has no group "${unknown}".`);
  }
}
