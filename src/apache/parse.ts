import { foldCase } from '../http/path-variants.js';
import { bytesOf } from '../text/cache.js';
import { addRule } from './authz/require.js';
import { newGroup } from './authz/rules.js';
import { evaluateConditionalSection } from './conditional-sections.js';
import type { TreeServices, TreeSettings } from './contract.js';
import { FILES_SECTIONS } from './core-settings.js';
import type { DirectiveScope } from './directive-scope.js';
import { isDirective, parserOf } from './directives.js';
import { parseCondition } from './expr/parse.js';
import { fail, EngineError } from './errors.js';
import { bytesOfDirective } from './footprint.js';
import { MAX_PARSED_BYTES } from './limits.js';
import { Pattern, wildcard } from './pcre/pattern.js';
import { finish, type Job } from './scheduler.js';
import { IF_SECTIONS } from './section-walks.js';
import { Section, type ParsedFile } from './section.js';
import { mayOverride, type Overrides } from './server/overrides.js';
import { ALL_METHODS, readMethods } from './syntax/methods.js';
import { outlineInSlices, type Directive } from './syntax/outline.js';
import { splitWords, takeWords } from './syntax/words.js';

const MAX_WARNINGS = 100;
const FILE_BYTES = 1200;

/** Parses the text of an .htaccess file. The result does not depend on the file's folder. */
export const parseFile = (text: string, settings: TreeSettings, services: TreeServices): ParsedFile =>
  finish(parseInSlices(text, settings, services)).value;

/** As `parseFile`, but it can be interrupted, and it estimates the memory that the result takes. */
export function* parseInSlices(
  text: string,
  settings: TreeSettings,
  services: TreeServices,
  overrides?: Overrides,
): Job<{ value: ParsedFile; bytes: number }> {
  const section = new Section();
  const { warnings } = section;
  const cursor = { at: { line: 1, text: '' } };
  const used = { bytes: FILE_BYTES + bytesOf(text) };
  const warn = (message: string): void => {
    if (warnings.length === MAX_WARNINGS) return;
    warnings.push({ line: cursor.at.line, text: message });
    used.bytes += 200 + bytesOf(message);
  };
  try {
    yield* readDirectives(yield* outlineInSlices(text, cursor), {
      settings,
      services,
      cursor,
      section,
      methods: ALL_METHODS,
      group: undefined,
      warn,
      retain: memoryLimit(used),
      place: 'directory',
      overrides,
    });
    return { value: { section }, bytes: used.bytes };
  } catch (error) {
    if (!(error instanceof EngineError)) throw error;
    const invalid = { line: cursor.at.line, text: error.message };
    return {
      value: { section: new Section(), error: invalid },
      bytes: FILE_BYTES + bytesOf(text) + bytesOf(invalid.text),
    };
  }
}

/** Makes the `retain` of a scope, which counts into `used`. */
export const memoryLimit =
  (used: { bytes: number }): DirectiveScope['retain'] =>
  (item) =>
    (used.bytes += item.bytes) <= MAX_PARSED_BYTES
      ? item
      : fail(`The file needs over ${MAX_PARSED_BYTES / 2 ** 20} MiB of memory. Split it up.`);

export function* readDirectives(directives: readonly Directive[], scope: DirectiveScope): Job<void> {
  for (const directive of directives) {
    yield;
    try {
      yield* readDirective(directive, scope);
    } catch (error) {
      if (!scope.server || !(error instanceof EngineError)) throw error;
      scope.server.onError(error);
    }
  }
}

function* readDirective(directive: Directive, scope: DirectiveScope): Job<void> {
  const { name, args, at, unclosed, children } = directive;
  const { server, overrides } = scope;
  scope.cursor.at = at;
  const holds = evaluateConditionalSection(directive, scope);
  // Apache lets the end of the file close an <IfModule> that applies.
  if (unclosed) {
    if (!holds) fail('This section is never closed.');
    scope.warn('This section is never closed. Is the end of the file missing?');
  }
  if (/^(require|authname|satisfy|order|allow|deny)$/.test(name) && /(^|\s)#/.test(args)) {
    scope.warn(
      'A # starts a comment only at the start of a line. Here, it and the words after it are part of the rule.',
    );
  }
  if (holds) yield* readDirectives(children, scope);
  if (holds !== undefined) return;
  const readSection = SECTIONS.get(name) ?? (name.startsWith('<') ? server?.sections[name] : undefined);
  if (overrides && (readSection || isDirective(name, scope) ? !mayOverride(name, overrides) : overrides.skipsUnknown))
    return;
  scope.retain({ bytes: bytesOfDirective(name, args) });
  if (readSection) yield* readSection(directive, scope);
  else parserOf(directive, scope)(args, scope);
}

function* readNestedSection({ children, at }: Directive, scope: DirectiveScope): Job<Section> {
  if (scope.group || scope.methods !== ALL_METHODS) fail('This section cannot stand inside <Limit> or <Require…>.');
  const section = new Section();
  const place = scope.place === 'location' ? 'location' : 'files';
  yield* readDirectives(children, { ...scope, section, place });
  const [nested] = section.list(FILES_SECTIONS);
  scope.cursor.at = nested?.at ?? at;
  if (nested) scope.warn('<Files> inside <Files> or <If> never applies, as under Apache.');
  return section;
}

function* readFiles(directive: Directive, scope: DirectiveScope): Job<void> {
  if (scope.place === 'location' || scope.place === 'proxy') fail('<Files> cannot stand inside <Location> or <Proxy>.');
  const words = splitWords(directive.args);
  const isPattern = directive.name === '<filesmatch' || (words[0] === '~' && words.shift() !== undefined);
  const [name = fail('This section needs a file name.'), extra] = words;
  if (extra !== undefined) fail('This section takes one name. Quote a name that holds spaces.');
  const pattern = scope.retain(isPattern ? new Pattern(name) : wildcard(name));
  if (!isPattern && name.includes('/')) scope.warn('<Files> sees a name without its folder, so this never applies.');
  const folded = isPattern || foldCase(name) === name ? undefined : scope.retain(wildcard(foldCase(name)));
  scope.section.add(
    FILES_SECTIONS,
    { pattern, folded, section: yield* readNestedSection(directive, scope) },
    directive.at,
  );
}

function* readIf(directive: Directive, scope: DirectiveScope): Job<void> {
  const { name, args, at } = directive;
  const continues = name !== '<if';
  if (continues && !scope.section.list(IF_SECTIONS).at(-1)?.value.condition)
    fail('This section must follow an <If> or <ElseIf>.');
  const [text] = takeWords(args, name === '<else' ? 0 : 1);
  const condition = name === '<else' ? undefined : parseCondition(text, scope);
  scope.section.add(IF_SECTIONS, { condition, continues, section: yield* readNestedSection(directive, scope) }, at);
}

function* readLimit({ name, args, children }: Directive, scope: DirectiveScope): Job<void> {
  const words = takeWords(args, 1, Infinity);
  if (name === '<limit' && words.includes('TRACE')) fail('<Limit> cannot name TRACE.');
  const methods = scope.methods & (name === '<limit' ? readMethods(words) : ~readMethods(words));
  if (methods === 0 || methods === scope.methods) fail('Inside the section around it, this one makes no sense.');
  yield* readDirectives(children, { ...scope, methods });
}

function* readGroup({ name, args, children, at }: Directive, scope: DirectiveScope): Job<void> {
  takeWords(args, 0);
  const group = newGroup(name === '<requireall' ? 'all' : 'any', name === '<requirenone');
  yield* readDirectives(children, { ...scope, group });
  scope.cursor.at = at;
  if (group.rules.length === 0) fail('This section holds no Require line.');
  addRule(group, scope);
}

const SECTIONS = new Map(
  Object.entries({
    '<files': readFiles,
    '<filesmatch': readFiles,
    '<if': readIf,
    '<elseif': readIf,
    '<else': readIf,
    '<limit': readLimit,
    '<limitexcept': readLimit,
    '<requireall': readGroup,
    '<requireany': readGroup,
    '<requirenone': readGroup,
  }),
);
