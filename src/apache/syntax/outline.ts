// The syntax of Apache's configuration files: lines, sections, words and method names. It knows no directive.
import { fail } from '../errors.js';
import { MAX_LINE_LENGTH, MAX_NESTING } from '../limits.js';
import { finish, type Job } from '../scheduler.js';
import { firstWord } from './words.js';

/** A line without its file's name, since files with the same text share what was parsed. */
export interface Line {
  readonly line: number;
  readonly text: string;
}

export interface Directive {
  readonly at: Line;
  /** In lower case, with the `<` of a section. */
  readonly name: string;
  readonly args: string;
  readonly children: Directive[];
  /** Whether the file ends inside this section. */
  unclosed: boolean;
}

/** The line being parsed, which an error is reported against. */
export interface Cursor {
  at: Line;
}

/** Gives the number under which a line of the text is cited, by its index. */
type Numbering = (index: number) => number;

function* logicalLines(text: string, numberOf: Numbering): Generator<Line> {
  const lines = text.split('\n');
  for (let index = 0; index < lines.length; index++) {
    const line = numberOf(index);
    const parts = [lines[index] ?? ''];
    // Apache joins before it looks for a comment, so a comment can swallow the next line.
    while (lines[index]?.endsWith('\\') && index + 1 < lines.length) parts.push(lines[++index] ?? '');
    const joined = parts.map((part, at) => (at < parts.length - 1 ? part.slice(0, -1) : part)).join('');
    yield { line, text: joined.trim() };
  }
}

/** The file's directives, each section with its children. Arguments are left unparsed. */
export const readOutline = (text: string, cursor: Cursor, numberOf?: Numbering): Directive[] =>
  finish(outlineInSlices(text, cursor, numberOf));

export function* outlineInSlices(
  text: string,
  cursor: Cursor,
  numberOf: Numbering = (index) => index + 1,
): Job<Directive[]> {
  const top: Directive[] = [];
  const open: Directive[] = [];
  for (const at of logicalLines(text, numberOf)) {
    yield;
    cursor.at = at;
    if (at.text.length > MAX_LINE_LENGTH) fail(`The line is longer than ${MAX_LINE_LENGTH} characters.`);
    if (at.text === '' || at.text.startsWith('#')) continue;
    // Apache would take it as part of a name, and a negated rule that matches nobody allows everybody.
    if (/[\u00a0\u200b\ufeff]/.test(at.text)) fail('The line holds a no-break or invisible space. Type it again.');
    const [word, rest] = firstWord(at.text);
    const name = word.toLowerCase();
    if (name.startsWith('</')) {
      const section = open.pop() ?? fail('This line closes a section that is not open.');
      if (name !== `</${section.name.slice(1)}>`) fail(`This line must close the section of line ${section.at.line}.`);
      section.unclosed = false;
      continue;
    }
    const directive = name.startsWith('<') ? opening(at, name, rest) : { at, name, args: rest, ...noChildren() };
    (open.at(-1)?.children ?? top).push(directive);
    if (directive.unclosed && open.push(directive) > MAX_NESTING) {
      fail(`Sections are nested more than ${MAX_NESTING} deep.`);
    }
  }
  return top;
}

const noChildren = (unclosed = false): Pick<Directive, 'children' | 'unclosed'> => ({ children: [], unclosed });

function opening(at: Line, name: string, rest: string): Directive {
  const args = rest === '' && name.endsWith('>') ? '>' : rest;
  if (!args.includes('>')) fail('The section tag has no closing >.');
  return { at, name: name.replace(/>$/, ''), args: args.slice(0, args.lastIndexOf('>')).trim(), ...noChildren(true) };
}
