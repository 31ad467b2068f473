import { detached } from '../../text/memoise.js';
import type { Source } from '../../text/source.js';
import { isWithin, withoutEndSlash } from '../htaccess/disk/confinement.js';
import { setVariable } from '../environment.js';
import { fail } from '../fault.js';
import { OPTION } from '../options.js';
import { urlPathOf } from '../htaccess/directory-walk.js';
import { queryOf, type EarlyResult, type RequestRecord } from '../request-record.js';
import { mergedRewriting, type PlacedRule, type Rewriting } from './merge.js';
import type { RewriteRule } from './rules.js';
import { expand, expandPart, type Context, type RewriteTemplate } from './template.js';
import { escapeGroup, escapeUrlPart, internalPath, redirectTo } from './urls.js';

const ABSOLUTE_URL = /^(?:(?:https?|wss?|ftp|gopher|ldap|nntp|ajp|fcgi|scgi|h2c?|balancer):\/\/|mailto:|news:)/i;

/** The last rule that changed the address. */
interface Change {
  readonly rule: RewriteRule;
  readonly because: Source;
}

/** mod_rewrite in a folder. An internal rewrite is left in `visit.rewrittenTo`, since `Redirect` may yet overrule it. */
export function rewrite(visit: RequestRecord): EarlyResult | undefined {
  const rewriting = mergedRewriting(visit);
  if (!rewriting || visit.rewritingEnded) return undefined;
  if (!(visit.options & (OPTION.followsymlinks | OPTION.symlinksifownermatch))) {
    visit.inquiry.failAt(rewriting.file, 'Rewriting needs Options FollowSymLinks or SymLinksIfOwnerMatch.');
  }
  const { rules } = rewriting;
  const { query } = visit;
  let change: Change | undefined;
  for (let index = 0, round = 1; index < rules.length; index++) {
    const placed = rules[index] as PlacedRule;
    const { rule } = placed;
    const { flags } = rule;
    visit.inquiry.budget.spend(10 + ((visit.filename.length + visit.pathInfo.length) >> 5));
    if (visit.role !== 'request' && (flags.has('ns') || flags.has('r'))) continue;
    const context = match(visit, placed, rewriting.folder);
    if (!context) {
      for (; rules[index]?.rule.flags.has('c'); index++) visit.inquiry.budget.spend(3);
      continue;
    }
    const because = visit.inquiry.cite(placed.layer, rule.at);
    if (rule.refusal) return visit.refuse(rule.refusal, because);
    if (flags.has('p')) fail('casgate never proxies by a rewrite rule.');
    apply(rule, context, rewriting.folder);
    if (rule.target) change = { rule, because };
    visit.rewritingEnded = flags.has('end');
    if (flags.has('l') || flags.has('end') || flags.has('pt')) break;
    if (flags.has('n') && ++round >= (Number(flags.get('n')) || Infinity)) fail('The flag N has reached its limit.');
    index = flags.has('n') ? -1 : index + Math.max(0, parseInt(flags.get('s') ?? '', 10) || 0);
  }
  return change && conclude(visit, rewriting, change, () => query ?? visit.inquiry.ask(queryOf));
}

function match(visit: RequestRecord, { rule, layer }: PlacedRule, folder: string): Context | undefined {
  const { inquiry } = visit;
  inquiry.reach(layer, rule.at);
  const whole = visit.filename + visit.pathInfo;
  const captures = rule.pattern.match(whole.startsWith(folder) ? whole.slice(folder.length) : whole, inquiry.budget);
  if ((captures === undefined) !== rule.negated) return undefined;
  const context: Context = { visit, rule: captures ?? [], condition: [] };
  let isSettled = false;
  for (const { holds, orNext, at } of rule.conditions) {
    if (isSettled) inquiry.reach(layer, at);
    else inquiry.cite(layer, at);
    isSettled ||= holds(context);
    if (!orNext && !isSettled) return undefined;
    isSettled &&= orNext;
  }
  return context;
}

function apply(rule: RewriteRule, context: Context, folder: string): void {
  const { target, flags, env, type } = rule;
  const { visit } = context;
  visit.inquiry.budget.spend(60 + rule.at.text.length + env.length * 30);
  const expanded = target && expandTarget(target, context, flags);
  for (const template of env) {
    const text = expand(template, context);
    visit.inquiry.budget.spend(text.length >> 2);
    const [, unset, name = '', value = ''] = /^(!?)([^:]*):?(.*)$/s.exec(text) ?? [];
    setVariable(visit, name.toLowerCase(), unset ? undefined : value);
  }
  if (type) {
    visit.forcedType = detached(expand(type, context).toLowerCase());
    visit.inquiry.budget.spend(visit.forcedType.length);
  }
  visit.forcedHandler = flags.get('h') ?? visit.forcedHandler;
  if (expanded === undefined) return;

  if (flags.has('dpi')) visit.pathInfo = '';
  visit.inquiry.budget.spend(expanded.length);
  const name = takeQuery(visit, expanded, flags);
  visit.filename = name.startsWith('/') || ABSOLUTE_URL.test(name) ? name : folder + name;
  if (flags.has('r')) {
    if (!ABSOLUTE_URL.test(visit.filename)) visit.filename = `${visit.origin}/${visit.filename.replace(/^\//, '')}`;
  } else if (ABSOLUTE_URL.test(name) && `${name.toLowerCase()}/`.startsWith(`${visit.origin}/`)) {
    visit.filename = name.slice(visit.origin.length) || '/';
  }
}

function expandTarget(target: RewriteTemplate, context: Context, flags: RewriteRule['flags']): string {
  let isInQuery = flags.has('unsafeallow3f');
  const { budget } = context.visit.inquiry;
  return budget.join(target, (part) => {
    const text = expandPart(part, context, (group) => {
      if (flags.has('b') || flags.has('bctls')) budget.spend(group.length * 60);
      return escapeGroup(group, flags);
    });
    // A `?` that the client sent as `%3F` would cut the path short.
    if (!isInQuery && typeof part !== 'string' && text.includes('?') && context.visit.path.includes('?')) {
      fail('The path holds %3F, which this rule would turn into a query.');
    }
    isInQuery ||= text.includes('?');
    return text;
  });
}

function takeQuery(visit: RequestRecord, target: string, flags: RewriteRule['flags']): string {
  if (flags.has('qsd')) visit.query = '';
  const mark = flags.has('qsl') ? target.lastIndexOf('?') : target.indexOf('?');
  if (mark < 0) return target;
  const parts = [target.slice(mark + 1), flags.has('qsa') ? visit.queryString : ''].filter(Boolean);
  visit.query = visit.inquiry.budget.join([parts.join('&').replace(/&$/, '')], String);
  return target.slice(0, mark);
}

/** Turns a name on disk back into a URL path. */
function toUrlPath({ inquiry }: RequestRecord, { folder, base }: Rewriting, name: string): string {
  if (base && name.startsWith(folder)) return `${withoutEndSlash(base)}/${name.slice(folder.length)}`;
  const moved = inquiry.tree.disk.confinement.remap(name);
  return isWithin(inquiry.tree.settings.root, moved) ? urlPathOf(inquiry, moved) : name;
}

function conclude(
  visit: RequestRecord,
  rewriting: Rewriting,
  change: Change,
  originalQuery: () => string,
): EarlyResult | undefined {
  const { filename, query } = visit;
  const { rule, because } = change;
  visit.inquiry.at = because;
  visit.inquiry.budget.spend(filename.length * 10);
  const scheme = ABSOLUTE_URL.exec(filename)?.[0];
  const escapes = scheme !== undefined && !rule.flags.has('ne');
  if (!escapes && /[\0- \x7f]/.test(query ?? '')) fail('The rewritten query holds a space or a control character.');
  if (scheme) {
    const pathAt = `${filename}/`.indexOf('/', scheme.length);
    const path = toUrlPath(visit, rewriting, filename.slice(pathAt));
    const url = filename.slice(0, pathAt) + (escapes ? escapeUrlPart(path) : path);
    const isNew = escapes && visit.queryString !== originalQuery();
    return redirectTo(visit, rule.status, url, isNew ? escapeUrlPart(visit.queryString) : visit.queryString, because);
  }
  if (!filename.startsWith('/')) fail('A rule inside <Files> or <If> must rewrite to a path that starts with a slash.');
  if (filename !== visit.place.filename) {
    visit.rewrittenTo = { path: internalPath(visit, toUrlPath(visit, rewriting, filename)), query };
  }
  return undefined;
}
