// This folder is Apache's handler phase for files: whether one is sent, run, or refused because it is source code.
import type { TreeSettings } from '../contract.js';
import { setting, type Directives, type DirectiveScope } from '../directive-scope.js';
import { fail } from '../errors.js';
import { readAddress, splitProxyUrl } from '../proxy/proxy-url.js';
import { Setting, TableSetting } from '../section.js';
import { oneWord, takeWords, unlessKeyword } from '../syntax/words.js';

/** By lower-case extension, with its dot. `RemoveHandler` stores `undefined`. */
export const HANDLERS = new TableSetting<string, string | undefined>();
export const SET_HANDLER = new Setting<string | undefined>();

export type HandlerKind = 'php' | 'fastcgi' | 'cgi' | 'wsgi';

/** The names that mod_php, PHP-FPM's recipes and hosting panels use. `…-source` shows a script, and runs none. */
const PHP_HANDLER =
  /^(?!.*source)(?:(?:application\/)?x-(?:httpd-)?(?:ea-|alt-)?(?:ls|su|fast)?php[\w.-]*|(?:fcgid-|fastcgi-)?php[\d._-]*(?:-?(?:script|f?cgi|fastcgi|fpm))*)$/i;

export function kindOfHandler(handler: string): HandlerKind | undefined {
  if (/^proxy:(.*\|)?fcgi:\/\//i.test(handler)) return 'fastcgi';
  if (/^(cgi-script|application\/x-httpd-cgi)$/i.test(handler)) return 'cgi';
  if (handler.toLowerCase() === 'wsgi-script') return 'wsgi';
  return PHP_HANDLER.test(handler) ? 'php' : undefined;
}

/** Checks a handler that the operator names, and warns if its scripts have no runner. */
export function noteHandler(handler: string, scope: DirectiveScope): void {
  const { server, settings } = scope;
  const kind = kindOfHandler(handler);
  // Apache would ask the app for the file's name on disk.
  if (server && !kind && /^proxy:/i.test(handler)) fail('A handler can name only a FastCGI server. Use ProxyPass.');
  if (!server || !kind) return;
  server.handlers.add(kind);
  if (kind === 'fastcgi') return void readAddress(splitProxyUrl(handler.slice('proxy:'.length))[0]);
  const runsInHomes = kind !== 'wsgi' && settings.userDirs?.[kind];
  if (settings.serving && !settings.serving[kind] && !runsInHomes)
    scope.warn(
      `The scripts that this line covers are denied, since the site has no "${kind}". Set it to their runner.`,
    );
}

/** Whether the tree can run any script. */
export const hasRunner = ({ serving, userDirs, server }: TreeSettings): boolean =>
  serving !== undefined &&
  Boolean(serving.php ?? serving.cgi ?? serving.wsgi ?? userDirs?.php ?? userDirs?.cgi ?? server?.namesRunner);

export const extensionKey = (word: string): string => `.${word.replace(/^\./, '').toLowerCase()}`;

export const handlerDirectives: Directives = {
  SetHandler: setting(SET_HANDLER, (args, scope) => {
    const handler = unlessKeyword('none', oneWord(args));
    if (handler) noteHandler(handler, scope);
    return handler;
  }),
  AddHandler(args, scope) {
    const [handler, ...extensions] = takeWords(args, 2, Infinity);
    noteHandler(handler, scope);
    for (const word of extensions) scope.section.setIn(HANDLERS, extensionKey(word), handler, scope.cursor.at);
  },
  RemoveHandler(args, { section, cursor }) {
    for (const word of takeWords(args, 1, Infinity)) section.setIn(HANDLERS, extensionKey(word), undefined, cursor.at);
  },
};
