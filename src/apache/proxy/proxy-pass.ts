// `ProxyPass` and `ProxyPassMatch`, and their part in the translate phase.
import type { DirectiveParser, Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { envVariable } from '../expr/variables.js';
import { noteHandler } from '../handler/handler-directives.js';
import type { Translation } from '../mapped-path.js';
import { fillCaptures, Pattern } from '../pcre/pattern.js';
import type { RequestRecord } from '../request-record.js';
import { ListSetting, Setting } from '../section.js';
import { fixedFolderOf, resolveFilename } from '../server/aliases.js';
import { startsWithSegments } from '../server/section-matching.js';
import { takeWords } from '../syntax/words.js';
import { hasScheme, splitProxyUrl } from './proxy-url.js';
import { withoutInterpolate } from './reverse.js';
import { checkServerChoice, checkServerTemplate, type UrlPiece } from './server-choice.js';
import { defineWorker } from './workers.js';

interface ProxyPass {
  readonly path: string;
  readonly pattern: Pattern | undefined;
  /** Absent for `!`. */
  readonly url: string | undefined;
  /** `nocanon`. */
  readonly keepsEscapes: boolean;
}

const PROXY_PASSES = new ListSetting<ProxyPass>();
const LOCATION_PROXY_PASS = new Setting<ProxyPass>();

const proxyPass =
  (isMatch: boolean): DirectiveParser =>
  (args, scope) => {
    const { section, cursor, place, enclosing } = scope;
    if (place !== 'server' && place !== 'location') fail('This directive cannot stand inside this section.');
    const words = withoutInterpolate(takeWords(args, enclosing ? 1 : 2, Infinity));
    // As in Apache, a plain `ProxyPass` takes the pattern of a `<LocationMatch>` for a prefix.
    const isRegex = isMatch || (words[0] === '~' && words.shift() !== undefined);
    const path = enclosing?.path ?? words.shift() ?? '';
    const [url = fail('The URL is missing.'), ...rest] = words;
    const parameters = rest.filter((word) => !/^no(canon|query)$/i.test(word));
    if (isRegex) checkServerTemplate(url);
    if (url !== '!') defineWorker(url, parameters, scope);
    if (hasScheme(url, ['fcgi'])) noteHandler(`proxy:${url}`, scope);
    const pass = {
      path: isRegex ? path : path.replace(/\/{2,}/g, '/'),
      pattern: isRegex ? scope.retain(new Pattern(path)) : undefined,
      url: url === '!' ? undefined : url,
      keepsEscapes: rest.some((word) => word.toLowerCase() === 'nocanon'),
    };
    if (enclosing) section.set(LOCATION_PROXY_PASS, pass, cursor.at);
    else section.add(PROXY_PASSES, pass, cursor.at);
  };

export const proxyPassDirectives: Directives = { ProxyPass: proxyPass(false), ProxyPassMatch: proxyPass(true) };

/** Gives nothing if the request's path does not match. */
function piecesFor({ path, pattern, url = '' }: ProxyPass, record: RequestRecord): UrlPiece[] | undefined {
  const { budget } = record.context;
  const followedBy = (text: string): UrlPiece[] => [
    { text: url, from: 'template' },
    { text, from: 'client' },
  ];
  if (!pattern) return startsWithSegments(record.path, path) ? followedBy(record.path.slice(path.length)) : undefined;
  const captures = pattern.match(record.path, budget);
  if (!captures) return undefined;
  if (!/\$\d/.test(url)) return followedBy(record.path);
  return url.split(/(?<!\\)(\$\d)/).map((part, index): UrlPiece => ({
    text: fillCaptures(part, captures, budget),
    from: index % 2 ? 'client' : 'template',
  }));
}

/** The script is authorised as a file, which Apache leaves out. */
function toScript(record: RequestRecord, url: string, template: string): Translation {
  const [server, templatePath] = splitProxyUrl(template);
  const filename = resolveFilename(splitProxyUrl(url)[1], templatePath);
  const { base } = record.context.tree;
  const isInBase = base && filename.startsWith(`${base.root}/`);
  const holding = isInBase ? base : { root: fixedFolderOf(templatePath), urlPrefix: undefined };
  return { kind: 'file', filename, base: holding, handler: `proxy:${server.replace(/\$\d$/, '')}` };
}

/** That of a `<Location>` comes first, then the main server's, then the host's. */
export function translateProxyPass(record: RequestRecord): Translation | undefined {
  const inLocation = record.find(LOCATION_PROXY_PASS);
  for (const found of [...(inLocation ? [inLocation] : []), ...record.all(PROXY_PASSES)]) {
    record.context.enterLine(found.layer, found.at);
    const pieces = piecesFor(found.value, record);
    if (!pieces) continue;
    const because = record.cite(found);
    const { url: template, keepsEscapes } = found.value;
    if (template === undefined) record.excludedFromProxy = because;
    if (template === undefined || envVariable(record, 'no-proxy') !== undefined) return undefined;
    const isComputed = checkServerChoice(pieces);
    const url = record.context.budget.join(pieces, ({ text }) => text);
    if (hasScheme(template, ['fcgi'])) return toScript(record, url, template);
    record.proxyOptions = { isComputed, escaping: keepsEscapes ? 'client' : 'canonical' };
    return { kind: 'proxy', filename: `proxy:${url}` };
  }
  return undefined;
}
