// mod_alias's `Alias` and `ScriptAlias`, and mod_wsgi's `WSGIScriptAlias`.
import { posix } from 'node:path';
import { setting, type DirectiveParser, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { asText, parseTemplate } from '../expr/text.js';
import { noteHandler } from '../handler/handler-directives.js';
import { isWithin, withoutEndSlash } from '../htaccess/disk/confinement.js';
import type { Base, FileTranslation } from '../mapped-path.js';
import { fillCaptures, Pattern } from '../pcre/pattern.js';
import type { RequestRecord } from '../request-record.js';
import { ListSetting, Setting } from '../section.js';
import { onOrOff, takeWords } from '../syntax/words.js';
import { absolutePath } from './core-directives.js';
import { startsWithSegments } from './section-matching.js';

export interface Alias {
  readonly base: Base;
  readonly handler: string | undefined;
  /** The file's name, if the alias applies. */
  readonly filename: (record: RequestRecord) => string | undefined;
}

export const ALIASES = new ListSetting<Alias>();
/** mod_wsgi comes after mod_alias. */
const WSGI_ALIASES = new ListSetting<Alias>();
/** The form with one argument, in a `<Location>`. */
const LOCATION_ALIAS = new Setting<Alias>();

const PRESERVE_PATH = new Setting<boolean>();

const DOT_SEGMENT = /\/\.\.(?=\/|$)/g;

/** The folder that a name with `$1` or `%{…}` in it cannot leave. */
export const fixedFolderOf = (template: string): string =>
  withoutEndSlash(posix.normalize(template.replace(/[^/]*[$%].*/s, '') || '/'));

/** Resolves the dot segments that the operator wrote, and refuses any that came from the request. */
export function resolveFilename(filename: string, template: string): string {
  if (!filename.startsWith('/') || filename.includes('\0')) fail('The line does not lead to an absolute path.');
  if ((filename.match(DOT_SEGMENT)?.length ?? 0) > (template.match(DOT_SEGMENT)?.length ?? 0))
    fail('The request would lead out of the folder that this line names.');
  return posix.normalize(filename);
}

function byPrefix(written: string, target: string, handler: string | undefined): Alias {
  const prefix = written.replace(/\/+/g, '/');
  const base = {
    root: withoutEndSlash(posix.normalize(target)),
    urlPrefix: withoutEndSlash(prefix),
    written: [written, target] as const,
  };
  // mod_wsgi keeps the slash, so that `WSGIScriptAlias /` leaves the whole path as path info.
  const matched = handler === 'wsgi-script' && prefix === '/' ? 0 : prefix.length;
  return {
    base,
    handler,
    filename: ({ path }) =>
      startsWithSegments(path, prefix) ? resolveFilename(target + path.slice(matched), target) : undefined,
  };
}

const alias =
  (usesPattern: boolean, handler?: string): DirectiveParser =>
  (args, scope) => {
    const { section, cursor, place } = scope;
    const isWsgi = handler === 'wsgi-script';
    const takesOne = place === 'location' && !usesPattern && !isWsgi;
    if (place !== 'server' && !takesOne) fail('This directive cannot stand inside this section.');
    // What follows a WSGI script's name chooses mod_wsgi's processes, which are now the app server's.
    const [from, written = from] = takeWords(args, takesOne ? 1 : 2, isWsgi ? Infinity : takesOne ? 1 : 2);
    const target = absolutePath(written);
    if (handler) noteHandler(handler, scope);
    const base = { root: fixedFolderOf(target), urlPrefix: undefined };
    if (takesOne) {
      const text = asText(parseTemplate(target));
      const prefix = scope.enclosing?.pattern ? undefined : scope.enclosing?.path;
      const filename: Alias['filename'] = (record) => {
        const keepsRest = prefix !== undefined && record.value(PRESERVE_PATH);
        return resolveFilename(text(record) + (keepsRest ? record.path.slice(prefix.length) : ''), target);
      };
      return section.set(LOCATION_ALIAS, { base, handler, filename }, cursor.at);
    }
    const list = isWsgi ? WSGI_ALIASES : ALIASES;
    if (!usesPattern) return section.add(list, byPrefix(from, target, handler), cursor.at);
    const pattern = scope.retain(new Pattern(from));
    const filename: Alias['filename'] = ({ path, context: { budget } }) => {
      const captures = pattern.match(path, budget);
      return captures && resolveFilename(fillCaptures(target, captures, budget), target);
    };
    section.add(list, { base, handler, filename }, cursor.at);
  };

export const aliasDirectives: Directives = {
  Alias: alias(false),
  AliasPreservePath: setting(PRESERVE_PATH, onOrOff),
  AliasMatch: alias(true),
  ScriptAlias: alias(false, 'cgi-script'),
  ScriptAliasMatch: alias(true, 'cgi-script'),
  WSGIScriptAlias: alias(false, 'wsgi-script'),
  WSGIScriptAliasMatch: alias(true, 'wsgi-script'),
};

/** The host's aliases come before the main server's. */
export function translateAlias(record: RequestRecord): FileTranslation | undefined {
  const inLocation = record.find(LOCATION_ALIAS);
  const layers = record.layers.toReversed();
  const aliases = inLocation ? [inLocation] : [...record.all(ALIASES, layers), ...record.all(WSGI_ALIASES, layers)];
  for (const found of aliases) {
    record.context.enterLine(found.layer, found.at);
    const { base, handler } = found.value;
    const filename = found.value.filename(record);
    if (filename === undefined) continue;
    record.cite(found);
    // `Alias /a/ /srv/a` maps /a/b to /srv/ab.
    const holding = isWithin(base.root, filename) ? base : { root: posix.dirname(base.root), urlPrefix: undefined };
    return { kind: 'file', filename, base: holding, handler };
  }
  return undefined;
}
