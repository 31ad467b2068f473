// mod_proxy's directives, and its part in the translate phase.
import { setting, type DirectiveParser, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { noteHandler } from '../handler/handler-directives.js';
import type { Translation } from '../mapped-path.js';
import { fillCaptures, Pattern } from '../pcre/pattern.js';
import type { RequestRecord } from '../request-record.js';
import { ListSetting, Setting } from '../section.js';
import { fixedFolderOf, resolveFilename } from '../server/aliases.js';
import { startsWithSegments } from '../server/section-matching.js';
import { oneWord, onOrOff, takeWords } from '../syntax/words.js';
import { readSeconds, readWorker, splitProxyUrl, type Worker } from './workers.js';

interface ProxyPass {
  readonly path: string;
  readonly pattern: Pattern | undefined;
  /** Absent for `!`. */
  readonly worker: Worker | undefined;
}

type Pair = readonly [upstream: string, site: string];

export const PROXY_PASSES = new ListSetting<ProxyPass>();
export const LOCATION_PROXY_PASS = new Setting<ProxyPass>();
export const BALANCER_MEMBERS = new ListSetting<Worker>();
export const PRESERVE_HOST = new Setting<boolean>();
export const PROXY_TIMEOUT = new Setting<number>();
export const REVERSE_LOCATIONS = new ListSetting<Pair>();
export const REVERSE_COOKIE_PATHS = new ListSetting<Pair>();
export const REVERSE_COOKIE_DOMAINS = new ListSetting<Pair>();

const proxyPass =
  (usesPattern: boolean): DirectiveParser =>
  (args, scope) => {
    const { section, cursor, place, enclosing } = scope;
    if (place !== 'server' && place !== 'location') fail('This directive cannot stand inside this section.');
    const words: string[] = takeWords(args, enclosing ? 1 : 2, Infinity);
    const isRegex = enclosing?.isRegex ?? (usesPattern || (words[0] === '~' && words.shift() !== undefined));
    const path = enclosing?.path ?? words.shift() ?? '';
    const [url = fail('The URL is missing.'), ...parameters] = words;
    const pattern = isRegex || usesPattern ? scope.retain(new Pattern(path)) : undefined;
    const worker = url === '!' ? undefined : readWorker(url, parameters);
    if (worker?.isFastCgi) noteHandler(`proxy:${url}`, scope);
    if (enclosing) section.set(LOCATION_PROXY_PASS, { path, pattern, worker }, cursor.at);
    else section.add(PROXY_PASSES, { path, pattern, worker }, cursor.at);
  };

const reverse =
  (list: ListSetting<Pair>): DirectiveParser =>
  (args, { section, cursor }) => {
    const [upstream, site = ''] = takeWords(args, 2);
    section.add(list, [upstream, site], cursor.at);
  };

export const proxyDirectives: Directives = {
  ProxyPass: proxyPass(false),
  ProxyPassMatch: proxyPass(true),
  ProxyPassReverse(args, { section, cursor, enclosing }) {
    const [first, second] = takeWords(args, enclosing ? 1 : 2, 2);
    section.add(REVERSE_LOCATIONS, second ? [second, first] : [first, enclosing?.path ?? ''], cursor.at);
  },
  ProxyPassReverseCookiePath: reverse(REVERSE_COOKIE_PATHS),
  ProxyPassReverseCookieDomain: reverse(REVERSE_COOKIE_DOMAINS),
  ProxyPreserveHost: setting(PRESERVE_HOST, onOrOff),
  ProxyTimeout: setting(PROXY_TIMEOUT, (args) => readSeconds(oneWord(args))),
  ProxyRequests(args) {
    if (onOrOff(args)) fail('casgate is no forward proxy.');
  },
  BalancerMember(args, { section, cursor, place, enclosing }) {
    if (place !== 'proxy' || !/^balancer:/i.test(enclosing?.path ?? ''))
      fail('BalancerMember belongs inside a <Proxy balancer://NAME>.');
    const [url, ...parameters] = takeWords(args, 1, Infinity);
    section.add(BALANCER_MEMBERS, readWorker(url, parameters), cursor.at);
  },
};

function urlFor({ path, pattern, worker }: ProxyPass, record: RequestRecord): string | undefined {
  const url = worker?.url ?? '';
  if (!pattern) return startsWithSegments(record.path, path) ? url + record.path.slice(path.length) : undefined;
  const captures = pattern.match(record.path, record.context.budget);
  if (!captures) return undefined;
  return /\$\d/.test(url) ? fillCaptures(url, captures, record.context.budget) : url + record.path;
}

/** That of a `<Location>` comes first, then the main server's, then the host's. */
export function translateProxyPass(record: RequestRecord): Translation | undefined {
  const inLocation = record.find(LOCATION_PROXY_PASS);
  for (const found of [...(inLocation ? [inLocation] : []), ...record.all(PROXY_PASSES)]) {
    record.context.enterLine(found.layer, found.at);
    const url = urlFor(found.value, record);
    if (url === undefined) continue;
    record.cite(found);
    const { worker } = found.value;
    if (!worker) return undefined;
    if (!worker.isFastCgi) return { kind: 'proxy', filename: `proxy:${url}` };
    // The script is authorised as a file, which Apache leaves out.
    const [server, template] = splitProxyUrl(worker.url);
    const filename = resolveFilename(splitProxyUrl(url)[1], template);
    const { base = { root: fixedFolderOf(template), urlPrefix: undefined } } = record.context.tree;
    const holding = filename.startsWith(`${base.root}/`)
      ? base
      : { root: fixedFolderOf(template), urlPrefix: undefined };
    return { kind: 'file', filename, base: holding, handler: `proxy:${server}` };
  }
  return undefined;
}
