import type { Directives, DirectiveScope } from '../directive-scope.js';
import { asText, parseTemplate } from '../expr/text.js';
import { fail } from '../errors.js';
import { fillCaptures, Pattern } from '../pcre/pattern.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { ListSetting, Setting } from '../section.js';
import { isUrl, takeWords } from '../syntax/words.js';
import { isRedirection, NAMED_STATUSES } from './rules.js';
import { escapeLocationPart, prefixTarget, redirectTo } from './urls.js';

export interface RedirectRule {
  readonly status: number;
  /** The URL to redirect to, if the rule applies. Empty for a refusal. */
  readonly target: (record: RequestRecord) => string | undefined;
}

const REDIRECTS = new ListSetting<RedirectRule>();
/** Those outside any section, which act before the access rules. */
const SERVER_REDIRECTS = new ListSetting<RedirectRule>();
/** A `Redirect` with no path. */
const REDIRECT_ALL = new Setting<RedirectRule>();

function readStatus(word: string): number | undefined {
  if (!/^\d/.test(word)) return word.toLowerCase() === 'gone' ? 410 : NAMED_STATUSES.get(word.toLowerCase());
  const status = parseInt(word, 10);
  return status >= 200 && status < 600 ? status : fail(`${word} is not an HTTP status.`);
}

function byPrefix(written: string, url: string): RedirectRule['target'] {
  const prefix = written.replace(/\/+/g, '/');
  return (record) => prefixTarget(prefix, url, record.path, (rest) => escapeLocationPart(record, rest));
}

function byPattern(source: string, url: string, scope: DirectiveScope): RedirectRule['target'] {
  const pattern = scope.retain(new Pattern(source));
  return (record) => {
    const { budget } = record.context;
    const captures = pattern.match(record.path, budget);
    if (!captures) return undefined;
    const groups = captures.slice(0, 10);
    budget.spend(groups.reduce((steps, { length }) => steps + length * 15, 0));
    return fillCaptures(
      url,
      groups.map((group) => escapeLocationPart(record, group)),
      budget,
    );
  };
}

const redirect =
  (usesPattern: boolean, defaultStatus = 302, [min, max] = [Number(usesPattern) + 1, 3]) =>
  (args: string, scope: DirectiveScope): void => {
    const { section, cursor } = scope;
    const words = takeWords(args, min, max);
    const configured = readStatus(words[0]);
    if (configured === undefined && words.length === 3) fail('The first of three arguments must be a status.');
    const status = configured ?? defaultStatus;
    const rest = configured === undefined ? words : words.slice(1);
    const needed = isRedirection(status) ? 2 : 1;
    const [from = '', url = ''] = rest;
    if (rest.length === needed - 1) {
      // With no path, it covers everything that its section does.
      return section.set(REDIRECT_ALL, { status, target: asText(parseTemplate(from)) }, cursor.at);
    }
    if (rest.length !== needed) fail(isRedirection(status) ? 'The URL is missing.' : `Status ${status} takes no URL.`);
    if (url && !usesPattern && !isUrl(url) && !url.startsWith('/'))
      fail('The URL must be whole, or start with a slash.');
    section.add(
      scope.place === 'server' ? SERVER_REDIRECTS : REDIRECTS,
      { status, target: (usesPattern ? byPattern : byPrefix)(from, url, scope) },
      cursor.at,
    );
  };

export const redirectDirectives: Directives = {
  Redirect: redirect(false),
  RedirectMatch: redirect(true),
  RedirectTemp: redirect(false, 302, [2, 2]),
  RedirectPermanent: redirect(false, 301, [2, 2]),
};

/** mod_alias. Inner sections come before outer ones. */
export function applyRedirects(record: RequestRecord, list = REDIRECTS): EarlyResult | undefined {
  const all = record.find(REDIRECT_ALL);
  for (const rule of all ? [all] : record.all(list, record.layers.toReversed())) {
    record.context.enterLine(rule.layer, rule.at);
    const { status, target } = rule.value;
    const url = target(record);
    if (url === undefined) continue;
    const because = record.cite(rule);
    if (!isRedirection(status)) return record.refuse(status, because);
    if (!url.startsWith('/') && !isUrl(url)) fail('The URL must be whole, or start with a slash.');
    return redirectTo(record, status, url, url.includes('?') ? '' : record.queryString, because);
  }
  return undefined;
}

export const applyServerRedirects = (record: RequestRecord): EarlyResult | undefined =>
  applyRedirects(record, SERVER_REDIRECTS);
