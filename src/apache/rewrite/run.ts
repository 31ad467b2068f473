// URL rewriting and redirects: mod_rewrite in a folder, and mod_alias's `Redirect` directives.
import { detached } from '../../text/memoise.js';
import type { Source } from '../../text/source.js';
import { addVary } from '../caching/vary.js';
import { setVariable } from '../environment.js';
import { fail } from '../errors.js';
import { urlPathOf } from '../htaccess/directory-walk.js';
import { isWithin, withoutEndSlash } from '../htaccess/disk/confinement.js';
import { OPTION } from '../options.js';
import { queryOf, type EarlyResult, type RequestRecord } from '../request-record.js';
import { mergedRewriting, type LayeredRule, type MergedRewriteConfig } from './merge.js';
import type { RewriteRule } from './rules.js';
import { expand, expandPart, type RewriteTemplate, type RuleMatch } from './template.js';
import { escapeGroup, escapeUrlPart, internalPath, redirectTo } from './urls.js';

const ABSOLUTE_URL = /^(?:(?:https?|wss?|ftp|gopher|ldap|nntp|ajp|fcgi|scgi|h2c?|balancer):\/\/|mailto:|news:)/i;

/** The last rule that changed the URL. */
interface LastSubstitution {
  readonly rule: RewriteRule;
  readonly because: Source;
}

/** mod_rewrite in a folder. An internal redirect is left in `record.rewrittenTo`, since `Redirect` may override it. */
export function rewrite(record: RequestRecord): EarlyResult | undefined {
  const rewriting = mergedRewriting(record);
  if (!rewriting || record.rewritingEnded) return undefined;
  if (!(record.options & (OPTION.followsymlinks | OPTION.symlinksifownermatch))) {
    record.context.failAt(rewriting.file, 'Rewriting needs Options FollowSymLinks or SymLinksIfOwnerMatch.');
  }
  const { rules } = rewriting;
  const { query } = record;
  let change: LastSubstitution | undefined;
  for (let index = 0, round = 1, layered; (layered = rules[index]); index++) {
    const { rule } = layered;
    const { flags } = rule;
    record.context.budget.spend(10 + ((record.filename.length + record.pathInfo.length) >> 5));
    if (record.role !== 'request' && (flags.has('ns') || flags.has('r'))) continue;
    const match = matchRule(record, layered, rewriting.folder);
    if (!match) {
      for (; rules[index]?.rule.flags.has('c'); index++) record.context.budget.spend(3);
      continue;
    }
    const because = record.context.cite(layered.layer, rule.at);
    if (rule.refusal) return record.refuse(rule.refusal, because);
    if (flags.has('p')) fail('casgate never proxies by a rewrite rule.');
    apply(rule, match, rewriting.folder);
    if (rule.target) change = { rule, because };
    record.rewritingEnded = flags.has('end');
    if (flags.has('l') || flags.has('end') || flags.has('pt')) break;
    if (flags.has('n') && ++round >= (Number(flags.get('n')) || Infinity)) fail('The flag N has reached its limit.');
    index = flags.has('n') ? -1 : index + Math.max(0, parseInt(flags.get('s') ?? '', 10) || 0);
  }
  return change && finishRewrite(record, rewriting, change, () => query ?? record.context.select(queryOf));
}

function matchRule(record: RequestRecord, { rule, layer }: LayeredRule, folder: string): RuleMatch | undefined {
  const { context } = record;
  context.enterLine(layer, rule.at);
  const whole = record.filename + record.pathInfo;
  const captures = rule.pattern.match(whole.startsWith(folder) ? whole.slice(folder.length) : whole, context.budget);
  if ((captures === undefined) !== rule.negated) return undefined;
  const match: RuleMatch = { record, rule: captures ?? [], condition: [] };
  let isSatisfied = false;
  for (const { holds, orNext, at } of rule.conditions) {
    if (isSatisfied) context.enterLine(layer, at);
    else context.cite(layer, at);
    isSatisfied ||= holds(match);
    if (!orNext && !isSatisfied) return undefined;
    isSatisfied &&= orNext;
  }
  addVary(context, match.vary);
  return match;
}

function apply(rule: RewriteRule, match: RuleMatch, folder: string): void {
  const { target, flags, env, type } = rule;
  const { record } = match;
  record.context.budget.spend(60 + rule.at.text.length + env.length * 30);
  const expanded = target && expandTarget(target, match, flags);
  for (const template of env) {
    const text = expand(template, match);
    record.context.budget.spend(text.length >> 2);
    const [, unset, name = '', value = ''] = /^(!?)([^:]*):?(.*)$/s.exec(text) ?? [];
    setVariable(record, name.toLowerCase(), unset ? undefined : value);
  }
  if (type) {
    record.forcedType = detached(expand(type, match).toLowerCase());
    record.context.budget.spend(record.forcedType.length);
  }
  record.forcedHandler = flags.get('h') ?? record.forcedHandler;
  if (expanded === undefined) return;

  if (flags.has('dpi')) record.pathInfo = '';
  record.context.budget.spend(expanded.length);
  const name = takeQuery(record, expanded, flags);
  record.filename = name.startsWith('/') || ABSOLUTE_URL.test(name) ? name : folder + name;
  if (flags.has('r')) {
    if (!ABSOLUTE_URL.test(record.filename)) record.filename = `${record.origin}/${record.filename.replace(/^\//, '')}`;
  } else if (ABSOLUTE_URL.test(name) && `${name.toLowerCase()}/`.startsWith(`${record.origin}/`)) {
    record.filename = name.slice(record.origin.length) || '/';
  }
}

function expandTarget(target: RewriteTemplate, match: RuleMatch, flags: RewriteRule['flags']): string {
  let isInQuery = flags.has('unsafeallow3f');
  const { budget } = match.record.context;
  return budget.join(target, (part) => {
    const text = expandPart(part, match, (group) => {
      if (flags.has('b') || flags.has('bctls')) budget.spend(group.length * 60);
      return escapeGroup(group, flags);
    });
    // A `?` that the client sent as `%3F` would cut the path short.
    if (!isInQuery && typeof part !== 'string' && text.includes('?') && match.record.path.includes('?')) {
      fail('The path holds %3F, which this rule would turn into a query.');
    }
    isInQuery ||= text.includes('?');
    return text;
  });
}

function takeQuery(record: RequestRecord, target: string, flags: RewriteRule['flags']): string {
  if (flags.has('qsd')) record.query = '';
  const mark = flags.has('qsl') ? target.lastIndexOf('?') : target.indexOf('?');
  if (mark < 0) return target;
  const parts = [target.slice(mark + 1), flags.has('qsa') ? record.queryString : ''].filter(Boolean);
  record.query = record.context.budget.join([parts.join('&').replace(/&$/, '')], String);
  return target.slice(0, mark);
}

/** Turns a name on disk back into a URL path. */
function toUrlPath({ context }: RequestRecord, { folder, base }: MergedRewriteConfig, name: string): string {
  if (base && name.startsWith(folder)) return `${withoutEndSlash(base)}/${name.slice(folder.length)}`;
  const moved = context.tree.disk.confinement.remap(name);
  return isWithin(context.tree.settings.root, moved) ? urlPathOf(context, moved) : name;
}

function finishRewrite(
  record: RequestRecord,
  rewriting: MergedRewriteConfig,
  change: LastSubstitution,
  originalQuery: () => string,
): EarlyResult | undefined {
  const { filename, query } = record;
  const { rule, because } = change;
  record.context.at = because;
  record.context.budget.spend(filename.length * 10);
  const scheme = ABSOLUTE_URL.exec(filename)?.[0];
  const escapes = scheme !== undefined && !rule.flags.has('ne');
  if (!escapes && /[\0- \x7f]/.test(query ?? '')) fail('The rewritten query holds a space or a control character.');
  if (scheme) {
    const pathAt = `${filename}/`.indexOf('/', scheme.length);
    const path = toUrlPath(record, rewriting, filename.slice(pathAt));
    const url = filename.slice(0, pathAt) + (escapes ? escapeUrlPart(path) : path);
    const isNew = escapes && record.queryString !== originalQuery();
    return redirectTo(
      record,
      rule.status,
      url,
      isNew ? escapeUrlPart(record.queryString) : record.queryString,
      because,
    );
  }
  if (!filename.startsWith('/')) fail('A rule inside <Files> or <If> must rewrite to a path that starts with a slash.');
  if (filename !== record.mapped.filename) {
    record.rewrittenTo = { path: internalPath(record, toUrlPath(record, rewriting, filename)), query };
  }
  return undefined;
}
