import { STATUS_CODES } from '../../http/node-http.js';
import type { Directives, DirectiveScope } from '../directive-scope.js';
import { warnIfProtected } from '../environment.js';
import { fail } from '../errors.js';
import { noteHandler } from '../handler/handler-directives.js';
import { checkServerTemplate } from '../proxy/server-choice.js';
import { Pattern } from '../pcre/pattern.js';
import type { Line } from '../syntax/outline.js';
import { keyword, oneWord, onOrOff, takeWords } from '../syntax/words.js';
import { Key } from '../typed-map.js';
import { readCondition, splitRewriteLine, type RewriteCondition } from './conditions.js';
import { parseRewriteTemplate, type RewriteTemplate } from './template.js';

const LONG_NAMES = {
  b: 'b',
  bctls: 'bctls',
  bne: 'bne',
  backrefnoplus: 'bnp',
  chain: 'c',
  cookie: 'co',
  discardpath: 'dpi',
  end: 'end',
  env: 'e',
  forbidden: 'f',
  gone: 'g',
  handler: 'h',
  last: 'l',
  next: 'n',
  nocase: 'nc',
  noescape: 'ne',
  nosubreq: 'ns',
  passthrough: 'pt',
  proxy: 'p',
  qsappend: 'qsa',
  qsdiscard: 'qsd',
  qslast: 'qsl',
  redirect: 'r',
  skip: 's',
  type: 't',
  unc: 'unc',
  unsafeallow3f: 'unsafeallow3f',
  unsafeprefixstat: 'unsafeprefixstat',
} as const;
type Flag = (typeof LONG_NAMES)[keyof typeof LONG_NAMES];
const FLAGS = new Map<string, Flag>(
  Object.entries(LONG_NAMES).flatMap(([long, short]) => [[long, short] as const, [short, short] as const]),
);

const OPTIONS = [
  'inherit',
  'inheritbefore',
  'inheritdown',
  'inheritdownbefore',
  'ignoreinherit',
  'allownoslash',
  'allowanyuri',
  'mergebase',
  'ignorecontextinfo',
  'legacyprefixdocroot',
  'longurloptimization',
  'unsafeprefixstat',
] as const;

export const NAMED_STATUSES = new Map([
  ['permanent', 301],
  ['temp', 302],
  ['seeother', 303],
]);
export const isRedirection = (status: number): boolean => status >= 300 && status < 400;

export interface RewriteRule {
  readonly pattern: Pattern;
  readonly negated: boolean;
  readonly conditions: readonly RewriteCondition[];
  /** Absent for `-`. */
  readonly target: RewriteTemplate | undefined;
  /** The target as it was written. */
  readonly written: string;
  /** By short name, with what follows the `=`. */
  readonly flags: ReadonlyMap<Flag, string>;
  readonly env: readonly RewriteTemplate[];
  readonly type: RewriteTemplate | undefined;
  /** Of a redirect. */
  readonly status: number;
  /** From `[F]`, `[G]` and `[R=404]`. */
  readonly refusal: number | undefined;
  readonly at: Line;
}

export interface RewriteSettings {
  engine?: boolean;
  base?: string;
  options?: ReadonlySet<(typeof OPTIONS)[number]>;
  readonly rules: RewriteRule[];
  /** Those outside any section, which act before the URL is mapped. The other settings count for the folders too. */
  readonly serverRules: RewriteRule[];
  /** The conditions read since the last rule, which belong to the next. */
  readonly pending: RewriteCondition[];
}

export const REWRITE_SETTINGS = new Key<RewriteSettings>();

const settingsOf = ({ section }: DirectiveScope): RewriteSettings =>
  section.getOrCreate(REWRITE_SETTINGS, () => ({ rules: [], serverRules: [], pending: [] }));

function readFlag(written: string): [Flag, string] {
  const [, name = '', value = ''] = /^([^=]*)=?(.*)$/s.exec(written) ?? [];
  return [FLAGS.get(name.toLowerCase()) ?? fail(`"${name}" is not a flag of RewriteRule.`), value];
}

function readStatus([flag, value]: [Flag, string]): number {
  if (flag !== 'r') return flag === 'f' ? 403 : 410;
  const status = /^\d/.test(value) ? parseInt(value, 10) : (NAMED_STATUSES.get(value.toLowerCase()) ?? 302);
  return status >= 200 && status in STATUS_CODES ? status : fail(`${value} is not an HTTP status.`);
}

function readRule(args: string, scope: DirectiveScope): RewriteRule {
  const [source, target, written] = splitRewriteLine(args);
  const pairs = written.map(readFlag);
  const flags = new Map(pairs);
  const statuses = pairs.filter(([flag]) => flag === 'f' || flag === 'g' || flag === 'r').map(readStatus);
  const refusal = statuses.findLast((status) => !isRedirection(status));
  const negated = source.startsWith('!');
  const conditions = settingsOf(scope).pending.splice(0);
  const type = flags.get('t');
  if (flags.has('p') && !scope.server)
    scope.warn('An .htaccess file cannot proxy: casgate refuses what this rule matches. Use "mounts".');
  if (flags.has('p') && scope.server && !refusal) checkServerTemplate(target);
  if (flags.has('h')) noteHandler(flags.get('h') ?? '', scope);
  for (const [flag, value] of pairs) if (flag === 'e') warnIfProtected(value.replace(/:.*/s, ''), scope);
  if (flags.has('co')) scope.warn('The flag CO is ignored: no cookie is set.');
  if (conditions.at(-1)?.orNext)
    scope.warn('The last RewriteCond has [OR], so this rule applies even when no condition holds.');
  return {
    pattern: scope.retain(new Pattern(source.slice(Number(negated)), flags.has('nc'))),
    negated,
    conditions,
    target: target === '-' || refusal ? undefined : parseRewriteTemplate(target, scope),
    written: target,
    flags,
    env: pairs.filter(([flag]) => flag === 'e').map(([, value]) => parseRewriteTemplate(value, scope)),
    type: type ? parseRewriteTemplate(type, scope) : undefined,
    status: statuses.at(-1) ?? 302,
    refusal,
    at: scope.cursor.at,
  };
}

export const rewriteDirectives: Directives = {
  RewriteEngine(args, scope) {
    settingsOf(scope).engine = onOrOff(args);
  },
  RewriteBase(args, scope) {
    const base = oneWord(args);
    settingsOf(scope).base = base.startsWith('/') ? base : fail('RewriteBase must start with a slash.');
  },
  RewriteOptions(args, scope) {
    const words = takeWords(args, 1, Infinity).filter((word) => !/^maxredirects=/i.test(word));
    settingsOf(scope).options = new Set(words.map((word) => keyword(word, OPTIONS)));
  },
  RewriteCond(args, scope) {
    settingsOf(scope).pending.push(readCondition(args, scope));
  },
  RewriteRule(args, scope) {
    settingsOf(scope)[scope.place === 'server' ? 'serverRules' : 'rules'].push(readRule(args, scope));
  },
};
