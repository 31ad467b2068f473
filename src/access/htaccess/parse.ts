import { foldCase } from '../readings.js';
import { addRule, newGroup } from './auth/require.js';
import type { TreeServices, TreeSettings } from './contract.js';
import { readerOf } from './directives.js';
import { parseCondition } from './expression/parse.js';
import { fail, Fault } from './fault.js';
import { Pattern, wildcard } from './pattern/pattern.js';
import { Section, type ParsedFile, type Reader } from './section.js';
import { guardHolds } from './guards.js';
import { ALL_METHODS, readMethods } from './syntax/methods.js';
import { readOutline, type Directive } from './syntax/outline.js';
import { splitWords, takeWords } from './syntax/words.js';

const MAX_WARNINGS = 100;

/** Reads the text of an .htaccess file. The result is the same wherever in the tree the file stands. */
export function parseFile(text: string, settings: TreeSettings, services: TreeServices): ParsedFile {
  const section = new Section();
  const { warnings } = section;
  const cursor = { at: { line: 1, text: '' } };
  const warn = (message: string): void => {
    if (warnings.length < MAX_WARNINGS) warnings.push({ line: cursor.at.line, text: message });
  };
  try {
    readAll(readOutline(text, cursor), {
      settings,
      services,
      cursor,
      section,
      methods: ALL_METHODS,
      group: undefined,
      warn,
    });
    return { section };
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    return { section: new Section(), fault: { line: cursor.at.line, text: error.message } };
  }
}

function readAll(directives: readonly Directive[], reader: Reader): void {
  for (const directive of directives) {
    const { name, args, at, unclosed, children } = directive;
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
    if (holds === undefined) (SECTIONS.get(name) ?? readPlain)(directive, reader);
    else if (holds) readAll(children, reader);
  }
}

const readPlain = (directive: Directive, reader: Reader): void => readerOf(directive)(directive.args, reader);

function readInner({ children, at }: Directive, reader: Reader): Section {
  if (reader.group || reader.methods !== ALL_METHODS) fail('This section cannot stand inside <Limit> or <Require…>.');
  const section = new Section();
  readAll(children, { ...reader, section });
  const [nested] = section.list('files');
  reader.cursor.at = nested?.at ?? at;
  if (nested) reader.warn('<Files> inside <Files> or <If> never applies, as under Apache.');
  return section;
}

function readFiles(directive: Directive, reader: Reader): void {
  const words = splitWords(directive.args);
  const isPattern = directive.name === '<filesmatch' || (words[0] === '~' && words.shift() !== undefined);
  const [name = fail('This section needs a file name.'), extra] = words;
  if (extra !== undefined) fail('This section takes one name. Quote a name that holds spaces.');
  const pattern = isPattern ? new Pattern(name) : wildcard(name);
  if (!isPattern && name.includes('/')) reader.warn('<Files> sees a name without its folder, so this never applies.');
  const folded = isPattern || foldCase(name) === name ? undefined : wildcard(foldCase(name));
  reader.section.add('files', { pattern, folded, section: readInner(directive, reader) }, directive.at);
}

function readIf(directive: Directive, reader: Reader): void {
  const { name, args, at } = directive;
  const continues = name !== '<if';
  if (continues && !reader.section.list('ifs').at(-1)?.value.condition)
    fail('This section must follow an <If> or <ElseIf>.');
  const [text] = takeWords(args, name === '<else' ? 0 : 1);
  const condition = name === '<else' ? undefined : parseCondition(text, reader);
  reader.section.add('ifs', { condition, continues, section: readInner(directive, reader) }, at);
}

function readLimit({ name, args, children }: Directive, reader: Reader): void {
  const words = takeWords(args, 1, Infinity);
  if (name === '<limit' && words.includes('TRACE')) fail('<Limit> cannot name TRACE.');
  const methods = reader.methods & (name === '<limit' ? readMethods(words) : ~readMethods(words));
  if (methods === 0 || methods === reader.methods) fail('Inside the section around it, this one makes no sense.');
  readAll(children, { ...reader, methods });
}

function readGroup({ name, args, children, at }: Directive, reader: Reader): void {
  takeWords(args, 0);
  const group = newGroup(name === '<requireall' ? 'all' : 'any', name === '<requirenone');
  readAll(children, { ...reader, group });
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
