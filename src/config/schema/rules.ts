import { z } from 'zod';
import { METHODS } from '../../http/node-http.js';
import type { Network } from '../../http/address.js';
import { describeError } from '../../text/describe-error.js';
import { compileGlob } from '../../text/glob.js';
import { suggestion } from '../../text/suggest.js';
import { ALWAYS } from './outbound.js';
import * as v from './values.js';

export interface Condition {
  users?: string[];
  groups?: string[];
  attributes?: Record<string, string[]>;
  ips?: Network[];
  all?: Condition[];
  any?: Condition[];
  not?: Condition;
  /** The word `authenticated` in a list. */
  signedIn?: true;
}

const condition: z.ZodType<Condition> = v
  .section({
    users: v.someNames.optional(),
    groups: v.someNames.optional(),
    attributes: z.record(v.text, v.someOf(v.text)).optional(),
    ips: v.someOf(v.network).optional(),
    all: z.lazy(() => conditions).optional(),
    any: z.lazy(() => conditions).optional(),
    not: z.lazy(() => condition).optional(),
  })
  .superRefine((map, context) => {
    const add = (message: string): void => context.addIssue({ code: 'custom', message });
    if (Array.isArray(map)) return;
    const keys = Object.keys(map);
    if (keys.length === 0 && context.issues.length === 0) add('is empty.');
    if (keys.length > 1 && keys.some((key) => key !== 'users' && key !== 'groups')) {
      add(`mixes ${keys.join(' and ')}. Put them in a list under "all" or "any", to say which is meant.`);
    }
    const names = Object.keys(map.attributes ?? {}).length;
    if (map.attributes && names === 0) add('names no attribute.');
    if (typeof map.attributes === 'object' && names > 1) {
      add('names several attributes. Put them in a list under "all" or "any", to say which is meant.');
    }
  }, ALWAYS);

const signedIn = v.oneOf(['authenticated']).transform((): Condition => ({ signedIn: true }));
const conditions = z.array(z.union([condition, signedIn])).min(1, 'is an empty list.');

const USERS_OR_GROUPS_HINT = ' To name people, write { users: [...] } or { groups: [...] }.';
export const allowSchema = z.union([
  condition,
  v.oneOf(['anyone', 'optional', 'authenticated', 'nobody'], USERS_OR_GROUPS_HINT),
]);
export type Allow = z.output<typeof allowSchema>;

export const pathPattern = v.parsed((value) => {
  if (!value.startsWith('/')) v.fail(`must start with a slash, as in /admin/**, not "${value}".`);
  if (/\/\/|\/\.\.?(\/|$)/.test(value)) v.fail('can never match: paths have no "//", "." or ".." when rules see them.');
  if (/%[0-9a-f]{2}/i.test(value)) v.fail('holds an escape, but rules see the decoded path. Write the character.');
  if (/\?\w*=/.test(value)) v.fail('holds a query, which rules never see.');
  if (/[^/{,]\*\*|\*\*[^/},]/.test(value)) v.fail('has "**" inside a name. It must stand between slashes.');
  if (/\s$/.test(value)) v.fail('ends in a space.');
  if (/[!@+?*]\(/.test(value)) v.fail('holds an extended glob, which is not supported. Use {a,b}, or an earlier rule.');
  if (value.length > 1000) v.fail('is over 1000 characters.');
  try {
    compileGlob(value);
  } catch (error) {
    v.fail(`is not a valid pattern: ${describeError(error)}.`);
  }
  return value;
});

const method = v.parsed((value) =>
  METHODS.includes(value.toUpperCase())
    ? value.toUpperCase()
    : v.fail(`is not an HTTP method: "${value}".${suggestion(value, METHODS)}`),
);

/** The maximum time since the password was entered, in milliseconds. `true` is "at any time in this session". */
const renew = v.parsed((value) => {
  const on = v.readFlag(value);
  if (on !== undefined) return on ? Infinity : undefined;
  return v.readDuration(value) || v.fail('must be above zero.');
});

export const ruleSchema = v
  .section({
    path: v.someOf(pathPattern),
    exact: v.flag.optional().describe('The path is meant as it is written, so `check` does not ask about it.'),
    methods: v.someOf(method).optional(),
    allow: allowSchema,
    renew: renew.optional().describe('true, or how recently the password must have been typed.'),
    authn_method: v.text.optional().describe('The multi-factor method to ask for, such as mfa-duo.'),
  })
  .superRefine(({ allow, renew, authn_method }, context) => {
    if ((allow === 'anyone' || allow === 'optional') && (renew || authn_method)) {
      context.addIssue({ code: 'custom', message: `cannot demand a stronger sign-in where it allows "${allow}".` });
    }
  });

export type RuleSettings = z.output<typeof ruleSchema>;
