import { resolve } from 'node:path';
import type { Source } from '../../text/source.js';
import { proxiedPrefix, RUNS_IN_APACHE } from './denials.js';
import type { Context } from './context.js';
import type { Host } from './hosts.js';
import { regexMatch } from './paths/regex.js';
import {
  atOrBelow,
  coversAll,
  ignoringFinalSlash,
  EVERY_PATH,
  intersect,
  type PathPattern,
} from './paths/path-pattern.js';
import { parseWildcard } from './paths/wildcard.js';
import { readProxyTarget, type ProxyTarget } from './proxy-target.js';
import { lastOf, named, type Directive } from './read/directive.js';
import { kindOnDisk } from './read/read-text.js';
import { normaliseFolder } from './scope.js';
import type { Section } from './sections.js';
import { unreadFolders } from './unread-folders.js';

interface Paths {
  readonly source: Source;
  readonly patterns: readonly PathPattern[];
}

interface Mountable extends Paths {
  /** Empty, or like `/manual`. */
  readonly prefix: string;
  /** The path was written with a final slash, so the prefix alone stands for the root of the back end. */
  readonly hasFinalSlash: boolean;
}

export type FolderRoute = Mountable & { readonly kind: 'folder'; readonly folder: string };
export type ProxyRoute = Mountable & ProxyTarget & { readonly kind: 'proxy' };
/** A route that casgate can serve. */
export type ServedRoute = FolderRoute | ProxyRoute;

interface DeniedRoute extends Paths {
  readonly kind: 'denied';
  readonly why: string;
  /** Apache responds with a redirect, and not with a file. */
  readonly redirects?: boolean;
  /** The routes after it keep their roots and mounts, though it takes all their paths. */
  readonly keepsLaterRoutes?: boolean;
}

/** Where Apache sends a set of paths. */
export type Route = ServedRoute | DeniedRoute;

const MOUNT_PATH = /^(?!\/_casgate(\/|$))(\/(?!\.\.?(\/|$))[^/?#*%\\]+)*\/?$/;

const NO_PATTERNS = 'a mount is a plain path, not a pattern. Write a line with a plain path in its place';

const deniedRoute = (source: Source, patterns: readonly PathPattern[], why: string): DeniedRoute => ({
  kind: 'denied',
  source,
  patterns: ignoringFinalSlash(intersect(patterns, [EVERY_PATH])),
  why,
});

/** Apache matches a run of slashes in a prefix as one. */
const pathsBelow = (path: string): PathPattern[] => atOrBelow(path.replace(/\/{2,}/g, '/'));

function mountable(source: Source, path: string): Mountable {
  const patterns = ignoringFinalSlash(pathsBelow(path));
  return { source, patterns, prefix: path.replace(/\/$/, ''), hasFinalSlash: path.endsWith('/') };
}

function whyNoMount(path: string, target: string): string | undefined {
  if (!MOUNT_PATH.test(path)) return 'a mount cannot have this path';
  return path.endsWith('/') && !target.endsWith('/') ? 'the path ends in a slash, and its target does not' : undefined;
}

function folderRoute(source: Source, path: string, target: string, { config, options }: Context): Route {
  const folder = normaliseFolder(resolve(config.serverRoot, target));
  const kind = kindOnDisk(`${folder}/`) ?? kindOnDisk(folder);
  const why =
    whyNoMount(path, target) ??
    (kind ? undefined : `${folder} is not on this machine`) ??
    (kind === 'file' && !options.upstream ? 'a mount serves a folder, and not one file' : undefined);
  return why ? deniedRoute(source, pathsBelow(path), why) : { ...mountable(source, path), kind: 'folder', folder };
}

function redirectRoutes({ name, args, source }: Directive): Route {
  const [path = '/'] = /^(\d+|permanent|temp|seeother|gone)$/i.test(args[0] ?? '') ? args.slice(1) : args;
  const patterns = name === 'redirectmatch' ? regexMatch(path).possible : pathsBelow(path);
  return { ...deniedRoute(source, patterns, 'the YAML cannot redirect. An .htaccess file can'), redirects: true };
}

function aliasRoute({ name, args: [path = '/', target = ''], source }: Directive, context: Context): Route {
  if (name.endsWith('match'))
    return { ...deniedRoute(source, regexMatch(path).possible, NO_PATTERNS), keepsLaterRoutes: true };
  if (name === 'alias' || (name === 'scriptalias' && context.options.upstream))
    return folderRoute(source, path, target, context);
  const patterns =
    name === 'jkmount' ? [parseWildcard(path.replace(/\|.*/, '*'), { acrossSlashes: true })] : pathsBelow(path);
  return deniedRoute(
    source,
    patterns,
    name === 'scriptalias' ? RUNS_IN_APACHE : 'give this app an http address, and mount that',
  );
}

/** mod_alias tries every redirect before any alias, and the host's before the main server's. */
function fileRoutes(host: Host, context: Context): Route[] {
  const { own, main, directives, source } = host;
  const lines = [...own, ...main];
  const root = lastOf(directives, 'documentroot');
  return [
    ...named(lines, 'jkmount', 'wsgiscriptalias', 'wsgiscriptaliasmatch').map((line) => aliasRoute(line, context)),
    ...lines.filter(({ name }) => name.startsWith('redirect')).map(redirectRoutes),
    ...named(lines, 'alias', 'aliasmatch', 'scriptalias', 'scriptaliasmatch').map((line) => aliasRoute(line, context)),
    ...unreadFolders(host, context).map((unread) => ({
      ...deniedRoute(unread.source, unread.patterns, unread.why),
      keepsLaterRoutes: true,
    })),
    root ? folderRoute(root.source, '/', `${root.args[0]}/`, context) : deniedRoute(source, [EVERY_PATH], NO_ROOT),
  ];
}

export const NO_ROOT = 'no DocumentRoot or ProxyPass leads here';

/** `ProxyPass /path !` excludes a path from proxying, which leaves it to the aliases and the DocumentRoot. */
function excluded(source: Source, path: string, files: readonly Route[], context: Context): Route[] {
  const { patterns, prefix } = mountable(source, path);
  return files.flatMap((route): Route[] => {
    const shared = intersect(route.patterns, patterns);
    if (shared.length === 0) return [];
    if (route.kind !== 'folder' || route.prefix.length >= prefix.length) return [{ ...route, patterns: shared }];
    return [folderRoute(source, path, route.folder + path.slice(route.prefix.length), context)];
  });
}

/** The routes that a request can reach, in the order in which Apache tries them. */
export function readRoutes(host: Host, sections: readonly Section[], context: Context): Route[] {
  const files = fileRoutes(host, context);
  const inLocations = sections.toReversed().flatMap((section) => {
    const [path, line] = [proxiedPrefix(section), lastOf(section.lines, 'proxypass')];
    return path !== undefined && line ? [{ ...line, args: [path, ...line.args] }] : [];
  });
  const proxied = [...inLocations, ...named(host.directives, 'proxypass', 'proxypassmatch')].flatMap(
    (line): Route[] => {
      const { source, args } = line;
      const isPattern = line.name === 'proxypassmatch' || args[0] === '~';
      const [path = '/', url = '', ...parameters] = args[0] === '~' ? args.slice(1) : args;
      if (isPattern) return [deniedRoute(source, regexMatch(path).possible, NO_PATTERNS)];
      if (url === '!') return excluded(source, path, files, context);
      const target = readProxyTarget(url, path, parameters, host);
      if (typeof target === 'string') return [deniedRoute(source, pathsBelow(path), target)];
      const why = whyNoMount(path, /\/\/[^/]*$/.test(url) ? '/' : url);
      return [
        why ? deniedRoute(source, pathsBelow(path), why) : { ...mountable(source, path), ...target, kind: 'proxy' },
      ];
    },
  );

  const reachable: Route[] = [];
  for (const route of [...proxied, ...files]) {
    if (
      !coversAll(
        reachable.flatMap((earlier) => (earlier.kind === 'denied' && earlier.keepsLaterRoutes ? [] : earlier.patterns)),
        route.patterns,
      )
    )
      reachable.push(route);
    else if (!files.includes(route))
      context.notes.add('not-needed', route.source, 'an earlier line takes all its paths');
  }
  return reachable;
}
