import { posix } from 'node:path';
import type { DirectivesText } from '../../config/settings.js';
import type { TreeServices, TreeSettings } from '../contract.js';
import type { DirectiveScope, Directives, SectionReader, ServerReader } from '../directive-scope.js';
import { EngineError, fail } from '../errors.js';
import { phpAdminDirectives } from '../handler/php.js';
import { EVERYWHERE, withoutEndSlash } from '../htaccess/disk/confinement.js';
import { memoryLimit, readDirectives } from '../parse.js';
import { proxyDirectives } from '../proxy/directives.js';
import { withSecretsHidden } from '../proxy/secrets.js';
import { rewriteMapDirectives } from '../rewrite/maps.js';
import { finish } from '../scheduler.js';
import { Section, type Layer, type ListSetting } from '../section.js';
import { ALL_METHODS } from '../syntax/methods.js';
import { readOutline, type Directive, type Line } from '../syntax/outline.js';
import { ALIASES, aliasDirectives } from './aliases.js';
import type { PathSection, ServerConfig } from './config.js';
import { ACCESS_FILE_NAMES, coreDirectives, DOCUMENT_ROOT, ENCODED_SLASHES } from './core-directives.js';
import { DIRECTORIES, LOCATIONS, pathSections, PROXIES, type WrittenSection } from './sections.js';
import { mergeUserDirs, userDirDirectives } from './user-dirs.js';

const MAX_PROBLEMS = 1000;

/** The directives that no .htaccess file may use. */
const DIRECTIVES: Directives = {
  ...coreDirectives,
  ...aliasDirectives,
  ...userDirDirectives,
  ...proxyDirectives,
  ...rewriteMapDirectives,
  ...phpAdminDirectives,
};

/** Reads a site's `directives`. It goes on after an error, so that all of them can be reported. */
export function parseServer(source: DirectivesText, settings: TreeSettings, services: TreeServices): ServerConfig {
  const [host, main] = [new Section(), new Section()];
  const errors: Line[] = [];
  const warnings: Line[] = [];
  const cursor = { at: { line: 1, text: '' } };
  const add = (problems: Line[], text: string): void => {
    if (problems.length < MAX_PROBLEMS) problems.push({ line: cursor.at.line, text });
  };
  let hasMainServer = false;
  const readMainServer: SectionReader = function* ({ children }, scope) {
    if (scope.section !== host || hasMainServer) fail('<MainServer> can stand once, outside any other section.');
    hasMainServer = true;
    yield* readDirectives(children, { ...scope, section: main });
  };
  const server: ServerReader = {
    directives: DIRECTIVES,
    sections: { ...pathSections, '<mainserver': readMainServer },
    onError: ({ message }) => add(errors, message),
    handlers: new Set(),
    requestHeaders: new Set(),
    // <IfModule> must know this before the handler's line is read.
    mentionsRunner: /^[^#\n]*\bfcgi:\/\//m.test(source.text),
  };
  const scope: DirectiveScope = {
    settings,
    services,
    cursor,
    server,
    section: host,
    place: 'server',
    methods: ALL_METHODS,
    group: undefined,
    warn: (message) => add(warnings, message),
    retain: memoryLimit({ bytes: 0 }),
  };
  try {
    finish(readDirectives(outlineOf(source, cursor), scope));
  } catch (error) {
    if (!(error instanceof EngineError)) throw error;
    server.onError(error);
  }
  const layers = (hasMainServer ? [main, host] : [host]).map((section) => layerOf(section, source.file, '/'));
  return {
    ...gather(layers, source.file),
    userDirs: mergeUserDirs(layers, settings.userDirs),
    hasMainServer,
    namesPhpHandler: server.handlers.has('php') || server.handlers.has('fastcgi'),
    namesRunner: server.mentionsRunner,
    namesPasswordFile: /^\s*AuthUserFile\s/im.test(source.text),
    requestHeaders: server.requestHeaders,
    errors,
    warnings,
  };
}

function outlineOf({ text, firstLine, isOneLine }: DirectivesText, cursor: { at: Line }): Directive[] {
  return readOutline(text, cursor, (index) => (isOneLine ? firstLine : firstLine + index)).map(withSecretsHidden);
}

const layerOf = (section: Section, file: string, folder: string | undefined): Layer => ({
  section,
  file,
  folder: folder ?? '/',
  inner: folder === undefined,
  isOperators: true,
  reach: EVERYWHERE,
});

const depthOf = ({ path }: PathSection): number => path.split('/').length - 1;

type Gathered = 'file' | 'layers' | 'documentRoot' | 'roots' | 'accessFileNames' | 'encodedSlashes';
type Sections = 'directories' | 'directoryPatterns' | 'locations' | 'proxies';

/** Puts the main server's sections before the host's, and sorts the `<Directory>` sections as Apache does. */
function gather(layers: readonly Layer[], file: string): Pick<ServerConfig, Gathered | Sections> {
  const sectionsOf = (list: ListSetting<WrittenSection>): PathSection[] =>
    layers
      .flatMap(({ section }) => section.list(list))
      .map(({ value: { path, pattern, isRegex, section }, at }) => {
        const folder = pattern || list === PROXIES ? undefined : `${withoutEndSlash(path)}/`;
        return { path, pattern, isRegex, at, layer: layerOf(section, file, folder) };
      });
  const written = sectionsOf(DIRECTORIES);
  const directories: PathSection[][] = [];
  for (const section of written) if (!section.isRegex) (directories[depthOf(section)] ??= []).push(section);
  const sections = layers.map(({ section }) => section).reverse();
  const innermost = <T>(read: (section: Section) => { value: T } | undefined): T | undefined =>
    sections.map(read).find(Boolean)?.value;
  const root = innermost((section) => section.get(DOCUMENT_ROOT));
  const documentRoot = root && posix.normalize(root);
  const aliased = sections.flatMap((section) => section.list(ALIASES).map(({ value }) => value.base.root));
  return {
    file,
    layers,
    documentRoot,
    roots: [documentRoot ?? '', ...aliased].map(withoutEndSlash).filter(Boolean),
    directories,
    directoryPatterns: written.filter(({ isRegex }) => isRegex).sort((one, other) => depthOf(one) - depthOf(other)),
    locations: sectionsOf(LOCATIONS),
    proxies: sectionsOf(PROXIES),
    accessFileNames: innermost((section) => section.get(ACCESS_FILE_NAMES)) ?? ['.htaccess'],
    encodedSlashes: innermost((section) => section.get(ENCODED_SLASHES)) ?? 'off',
  };
}
