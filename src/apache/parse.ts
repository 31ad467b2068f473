import { bytesOf } from '../text/cache.js';
import { foldCase } from '../http/path-variants.js';
import { addRule, newGroup } from './authz/require.js';
import type { TreeServices, TreeSettings } from './contract.js';
import { readerOf } from './directives.js';
import { parseCondition } from './expr/parse.js';
import { fail, Fault } from './fault.js';
import { bytesOfDirective } from './footprint.js';
import { MAX_PARSED_BYTES } from './limits.js';
import { finish, type Job } from './scheduler.js';
import { Pattern, wildcard } from './pcre/pattern.js';
import { Section, type ParsedFile, type Reader } from './section.js';
import { guardHolds } from './conditional-sections.js';
import { ALL_METHODS, readMethods } from './syntax/methods.js';
import { outlineInSlices, type Directive } from './syntax/outline.js';
import { splitWords, takeWords } from './syntax/words.js';

const MAX_WARNINGS = 100;
const FILE_BYTES = 1200;

/** Reads the text of an .htaccess file. The result is the same wherever in the tree the file stands. */
export const parseFile = (text: string, settings: TreeSettings, services: TreeServices): ParsedFile =>
  finish(parseInSlices(text, settings, services)).value;

export function* parseInSlices(
  text: string,
  settings: TreeSettings,
  services: TreeServices,
): Job<{ value: ParsedFile; bytes: number }> {
  const section = new Section();
  const { warnings } = section;
  const cursor = { at: { line: 1, text: '' } };
  let bytes = FILE_BYTES + bytesOf(text);
  const hold: Reader['hold'] = (held) => {
    bytes += held.bytes;
    return bytes <= MAX_PARSED_BYTES
      ? held
      : fail(`The file needs over ${MAX_PARSED_BYTES / 2 ** 20} MiB of memory. Split it up.`);
  };
  const warn = (message: string): void => {
    if (warnings.length === MAX_WARNINGS) return;
    warnings.push({ line: cursor.at.line, text: message });
    bytes += 200 + bytesOf(message);
  };
  try {
    yield* readAll(yield* outlineInSlices(text, cursor), {
      settings,
      services,
      cursor,
      section,
      methods: ALL_METHODS,
      group: undefined,
      warn,
      hold,
    });
    return { value: { section }, bytes };
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    const fault = { line: cursor.at.line, text: error.message };
    return { value: { section: new Section(), fault }, bytes: FILE_BYTES + bytesOf(text) + bytesOf(fault.text) };
  }
}

function* readAll(directives: readonly Directive[], reader: Reader): Job<void> {
  for (const directive of directives) {
    const { name, args, at, unclosed, children } = directive;
    yield;
    reader.cursor.at = at;
    const holds = guardHolds(directive, reader);
    // Apache lets the end of the file close an <IfModule> that applies.
    if (unclosed) {
      if (!holds) fail('This section is never closed.');
      reader.warn('This section is never closed. Is the end of the file missing?');
    }
    if (/^(require|authname|satisfy|order|allow|deny)$/.test(name) && /(^|\s)#/.test(args)) {
      reader.warn(
        'A # starts a comment only at the start of a line. Here, it and the words after it are part of the rule.',
      );
    }
    if (holds) yield* readAll(children, reader);
    if (holds !== undefined) continue;
    reader.hold({ bytes: bytesOfDirective(name, args) });
    const readSection = SECTIONS.get(name);
    if (readSection) yield* readSection(directive, reader);
    else readerOf(directive)(args, reader);
  }
}

function* readInner({ children, at }: Directive, reader: Reader): Job<Section> {
  if (reader.group || reader.methods !== ALL_METHODS) fail('This section cannot stand inside <Limit> or <Require…>.');
  const section = new Section();
  yield* readAll(children, { ...reader, section });
  const [nested] = section.list('files');
  reader.cursor.at = nested?.at ?? at;
  if (nested) reader.warn('<Files> inside <Files> or <If> never applies, as under Apache.');
  return section;
}

function* readFiles(directive: Directive, reader: Reader): Job<void> {
  const words = splitWords(directive.args);
  const isPattern = directive.name === '<filesmatch' || (words[0] === '~' && words.shift() !== undefined);
  const [name = fail('This section needs a file name.'), extra] = words;
  if (extra !== undefined) fail('This section takes one name. Quote a name that holds spaces.');
  const pattern = reader.hold(isPattern ? new Pattern(name) : wildcard(name));
  if (!isPattern && name.includes('/')) reader.warn('<Files> sees a name without its folder, so this never applies.');
  const folded = isPattern || foldCase(name) === name ? undefined : reader.hold(wildcard(foldCase(name)));
  reader.section.add('files', { pattern, folded, section: yield* readInner(directive, reader) }, directive.at);
}

function* readIf(directive: Directive, reader: Reader): Job<void> {
  const { name, args, at } = directive;
  const continues = name !== '<if';
  if (continues && !reader.section.list('ifs').at(-1)?.value.condition)
    fail('This section must follow an <If> or <ElseIf>.');
  const [text] = takeWords(args, name === '<else' ? 0 : 1);
  const condition = name === '<else' ? undefined : parseCondition(text, reader);
  reader.section.add('ifs', { condition, continues, section: yield* readInner(directive, reader) }, at);
}

function* readLimit({ name, args, children }: Directive, reader: Reader): Job<void> {
  const words = takeWords(args, 1, Infinity);
  if (name === '<limit' && words.includes('TRACE')) fail('<Limit> cannot name TRACE.');
  const methods = reader.methods & (name === '<limit' ? readMethods(words) : ~readMethods(words));
  if (methods === 0 || methods === reader.methods) fail('Inside the section around it, this one makes no sense.');
  yield* readAll(children, { ...reader, methods });
}

function* readGroup({ name, args, children, at }: Directive, reader: Reader): Job<void> {
  takeWords(args, 0);
  const group = newGroup(name === '<requireall' ? 'all' : 'any', name === '<requirenone');
  yield* readAll(children, { ...reader, group });
  reader.cursor.at = at;
  if (group.rules.length === 0) fail('This section holds no Require line.');
  addRule(group, reader);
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
