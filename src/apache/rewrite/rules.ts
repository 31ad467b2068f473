import { STATUS_CODES } from 'node:http';
import { fail } from '../fault.js';
import { Pattern } from '../pcre/pattern.js';
import type { Directives, Reader } from '../section.js';
import type { Line } from '../syntax/outline.js';
import { keyword, oneWord, onOrOff, takeWords } from '../syntax/words.js';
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
  /** Conditions that wait for their rule. */
  readonly pending: RewriteCondition[];
}

const settingsOf = ({ section }: Reader): RewriteSettings => (section.rewrite ??= { rules: [], pending: [] });

function readFlag(written: string): [Flag, string] {
  const [, name = '', value = ''] = /^([^=]*)=?(.*)$/s.exec(written) ?? [];
  return [FLAGS.get(name.toLowerCase()) ?? fail(`"${name}" is not a flag of RewriteRule.`), value];
}

function readStatus([flag, value]: [Flag, string]): number {
  if (flag !== 'r') return flag === 'f' ? 403 : 410;
  const status = /^\d/.test(value) ? parseInt(value, 10) : (NAMED_STATUSES.get(value.toLowerCase()) ?? 302);
  return status >= 200 && status in STATUS_CODES ? status : fail(`${value} is not an HTTP status.`);
}

function readRule(args: string, reader: Reader): RewriteRule {
  const [source, target, written] = splitRewriteLine(args);
  const pairs = written.map(readFlag);
  const flags = new Map(pairs);
  const statuses = pairs.filter(([flag]) => flag === 'f' || flag === 'g' || flag === 'r').map(readStatus);
  const refusal = statuses.findLast((status) => !isRedirection(status));
  const negated = source.startsWith('!');
  const conditions = settingsOf(reader).pending.splice(0);
  const type = flags.get('t');
  if (flags.has('p'))
    reader.warn('casgate never proxies by a rewrite rule: it refuses what this one matches. Use "mounts".');
  if (flags.has('co')) reader.warn('The flag CO is ignored: no cookie is set.');
  if (conditions.at(-1)?.orNext)
    reader.warn('The last RewriteCond has [OR], so this rule applies even when no condition holds.');
  return {
    pattern: reader.hold(new Pattern(source.slice(Number(negated)), flags.has('nc'))),
    negated,
    conditions,
    target: target === '-' || refusal ? undefined : parseRewriteTemplate(target, reader),
    flags,
    env: pairs.filter(([flag]) => flag === 'e').map(([, value]) => parseRewriteTemplate(value, reader)),
    type: type ? parseRewriteTemplate(type, reader) : undefined,
    status: statuses.at(-1) ?? 302,
    refusal,
    at: reader.cursor.at,
  };
}

export const rewriteDirectives: Directives = {
  RewriteEngine(args, reader) {
    settingsOf(reader).engine = onOrOff(args);
  },
  RewriteBase(args, reader) {
    const base = oneWord(args);
    settingsOf(reader).base = base.startsWith('/') ? base : fail('RewriteBase must start with a slash.');
  },
  RewriteOptions(args, reader) {
    const words = takeWords(args, 1, Infinity).filter((word) => !/^maxredirects=/i.test(word));
    settingsOf(reader).options = new Set(words.map((word) => keyword(word, OPTIONS)));
  },
  RewriteCond(args, reader) {
    settingsOf(reader).pending.push(readCondition(args, reader));
  },
  RewriteRule(args, reader) {
    settingsOf(reader).rules.push(readRule(args, reader));
  },
};
