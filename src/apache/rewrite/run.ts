// URL rewriting and redirects: mod_rewrite in a folder, and mod_alias's `Redirect` directives.
import { detached } from '../../text/memoise.js';
import type { Source } from '../../text/source.js';
import { addVary } from '../caching/vary.js';
import { setVariable } from '../request/variables.js';
import { fail } from '../errors.js';
import { urlPathOf } from '../htaccess/directory-walk.js';
import { withoutEndSlash } from '../htaccess/disk/confinement.js';
import { OPTION } from '../options.js';
import { checkServerChoice, type UrlPiece } from '../proxy/server-choice.js';
import { queryOf, type EarlyResult, type RequestRecord } from '../request-record.js';
import { mergedRewriting, type LayeredRule, type MergedRewriteConfig } from './merge.js';
import type { RewriteRule } from './rules.js';
import { expand, expandPart, isOperatorsPart, type RewriteTemplate, type RuleMatch } from './template.js';
import { escapeGroup, escapeLocationPart, internalPath, redirectTo } from './urls.js';

const ABSOLUTE_URL =
  /^(?:(?:https?|wss?|ftp|gopher|ldap|nntp|ajp|fcgi|scgi|uwsgi|h2c?|balancer):\/\/|mailto:|news:|unix:)/i;

/** The last rule that changed the URL. */
export interface LastSubstitution {
  readonly rule: RewriteRule;
  readonly because: Source;
  /** The query before the rules ran. Absent for the client's own. */
  readonly originalQuery: string | undefined;
}

/** mod_rewrite in a folder. An internal redirect is left in `record.rewrittenTo`, since `Redirect` may override it. */
export function rewrite(record: RequestRecord): EarlyResult | undefined {
  const rewriting = mergedRewriting(record);
  if (!rewriting || record.rewritingEnded) return undefined;
  if (!(record.options & (OPTION.followsymlinks | OPTION.symlinksifownermatch))) {
    record.context.failAt(rewriting.file, 'Rewriting needs Options FollowSymLinks or SymLinksIfOwnerMatch.');
  }
  const { filename } = record;
  const change = runRules(record, rewriting.rules, rewriting.folder);
  if (!change || 'kind' in change) return change;
  if (change.rule.flags.has('p')) return undefined;
  const redirect = redirectIfAbsolute(record, change, (name) => toUrlPath(record, rewriting, name));
  if (redirect || record.filename === filename) return redirect;
  if (!record.filename.startsWith('/'))
    fail('A rule inside <Files> or <If> must rewrite to a path that starts with a slash.');
  record.rewrittenTo = {
    path: internalPath(record, toUrlPath(record, rewriting, record.filename)),
    query: record.query,
  };
  return undefined;
}

/** Leaves the result in `record.filename`. `folder` is what patterns and targets are relative to. */
export function runRules(
  record: RequestRecord,
  rules: readonly LayeredRule[],
  folder: string,
): LastSubstitution | EarlyResult | undefined {
  const { query: originalQuery } = record;
  let change: LastSubstitution | undefined;
  for (let index = 0, round = 1, layered; (layered = rules[index]); index++) {
    const { rule } = layered;
    const { flags } = rule;
    record.context.budget.spend(10 + ((record.filename.length + record.pathInfo.length) >> 5));
    if (record.role !== 'request' && (flags.has('ns') || flags.has('r'))) continue;
    const match = matchRule(record, layered, folder);
    if (!match) {
      for (; rules[index]?.rule.flags.has('c'); index++) record.context.budget.spend(3);
      continue;
    }
    const because = record.context.cite(layered.layer, rule.at);
    if (rule.refusal) return record.refuse(rule.refusal, because);
    if (flags.has('p') && !layered.layer.isOperators) fail('An .htaccess file cannot proxy by a rewrite rule.');
    apply(layered, match, folder);
    if (rule.target) change = { rule, because, originalQuery };
    if (flags.has('p')) return toProxy(record, change?.rule === rule ? change : undefined);
    record.rewritingEnded = flags.has('end');
    if (flags.has('l') || flags.has('end') || flags.has('pt')) break;
    if (flags.has('n') && ++round >= (Number(flags.get('n')) || Infinity)) fail('The flag N has reached its limit.');
    index = flags.has('n') ? -1 : index + Math.max(0, parseInt(flags.get('s') ?? '', 10) || 0);
  }
  return change;
}

function toProxy(record: RequestRecord, change: LastSubstitution | undefined): LastSubstitution {
  if (!change || !ABSOLUTE_URL.test(record.filename)) return fail('The flag P needs a whole URL.');
  checkQuery(record.query);
  record.filename = `proxy:${record.filename}`;
  return change;
}

function checkQuery(query: string | undefined): void {
  if (/[\0- \x7f]/.test(query ?? '')) fail('The rewritten query holds a space or a control character.');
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

function apply({ rule, layer }: LayeredRule, match: RuleMatch, folder: string): void {
  const { target, flags, env, type } = rule;
  const { record } = match;
  record.context.budget.spend(60 + rule.at.text.length + env.length * 30);
  const expanded = target && expandTarget(target, match, flags);
  for (const template of env) {
    const text = expand(template, match);
    record.context.budget.spend(text.length >> 2);
    const [, unset, name = '', value = ''] = /^(!?)([^:]*):?(.*)$/s.exec(text) ?? [];
    setVariable(record, name, unset ? undefined : value, layer);
  }
  if (type) {
    record.forcedType = detached(expand(type, match).toLowerCase());
    record.context.budget.spend(record.forcedType.length);
  }
  const handler = flags.get('h');
  if (handler) record.forcedHandler = { name: handler, isOperators: layer.isOperators === true };
  if (expanded === undefined) return;

  if (flags.has('dpi')) record.pathInfo = '';
  record.context.budget.spend(expanded.length);
  const name = takeQuery(record, expanded, flags);
  record.filename = name.startsWith('/') || ABSOLUTE_URL.test(name) ? name : (folder || '/') + name;
  if (flags.has('r')) {
    if (!ABSOLUTE_URL.test(record.filename)) record.filename = `${record.origin}/${record.filename.replace(/^\//, '')}`;
  } else if (!flags.has('p') && ABSOLUTE_URL.test(name) && `${name.toLowerCase()}/`.startsWith(`${record.origin}/`)) {
    record.filename = name.slice(record.origin.length) || '/';
  }
}

function expandTarget(target: RewriteTemplate, match: RuleMatch, flags: RewriteRule['flags']): string {
  let isInQuery = flags.has('unsafeallow3f');
  const { budget } = match.record.context;
  const pieces: UrlPiece[] | undefined = flags.has('p') ? [] : undefined;
  const url = budget.join(target, (part) => {
    const text = expandPart(part, match, (group) => {
      if (flags.has('b') || flags.has('bctls')) budget.spend(group.length * 60);
      return escapeGroup(group, flags);
    });
    // A `?` that the client sent as `%3F` would cut the path short.
    if (!isInQuery && typeof part !== 'string' && text.includes('?') && match.record.path.includes('?')) {
      fail('The path holds %3F, which this rule would turn into a query.');
    }
    isInQuery ||= text.includes('?');
    pieces?.push({
      text,
      from: typeof part === 'string' ? 'template' : isOperatorsPart(part, match.record) ? 'operator' : 'client',
    });
    return text;
  });
  if (pieces) {
    match.record.proxyOptions = {
      isComputed: checkServerChoice(pieces),
      escaping: flags.has('ne') ? 'none' : 'canonical',
    };
  }
  return url;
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
function toUrlPath({ context, mapped }: RequestRecord, { folder, base }: MergedRewriteConfig, name: string): string {
  if (base && name.startsWith(folder)) return `${withoutEndSlash(base)}/${name.slice(folder.length)}`;
  return urlPathOf(context, mapped.translation?.base, context.tree.disk.confinement.remap(name)) ?? name;
}

/** The redirect that the rules have asked for, if they have. `toUrl` maps the path of its URL. */
export function redirectIfAbsolute(
  record: RequestRecord,
  { rule, because, originalQuery }: LastSubstitution,
  toUrl: (path: string) => string,
): EarlyResult | undefined {
  const { filename, context } = record;
  context.at = because;
  context.budget.spend(filename.length * 10);
  const scheme = ABSOLUTE_URL.exec(filename)?.[0];
  const escapes = scheme !== undefined && !rule.flags.has('ne');
  if (!escapes) checkQuery(record.query);
  if (!scheme) return undefined;
  const pathAt = `${filename}/`.indexOf('/', scheme.length);
  const path = toUrl(filename.slice(pathAt));
  const url = filename.slice(0, pathAt) + (escapes ? escapeLocationPart(record, path) : path);
  const isNew = escapes && record.queryString !== (originalQuery ?? context.select(queryOf));
  return redirectTo(
    record,
    rule.status,
    url,
    isNew ? escapeLocationPart(record, record.queryString) : record.queryString,
    because,
  );
}
