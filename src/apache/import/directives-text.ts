import { formatLocation } from '../../text/source.js';
import { oneLine, type Directive } from './read/directive.js';

export interface DirectivesText {
  readonly text: string;
  /** What each line of the text stands for. The first is at index 0. */
  readonly origins: readonly Directive[];
}

/** So many lines that are not copied become blank ones, which keeps the count right. */
const MAX_GAP = 1;

/** Writes the lines, with a comment that names their file and line wherever they stop being consecutive. */
export function writeDirectives(directives: readonly Directive[]): DirectivesText {
  const lines: string[] = [];
  const origins: Directive[] = [];
  let [file, next] = ['', 0];
  const write = (line: Directive, indent: string): void => {
    const add = (text: string): void => void (lines.push(text), origins.push(line));
    const { source, name, text, children } = line;
    if (source.line !== undefined) {
      const gap = source.file === file ? source.line - next : -1;
      if (gap < 0 || gap > MAX_GAP) add(`${indent}# ${oneLine(formatLocation(source))}`);
      else for (let blank = 0; blank < gap; blank++) add('');
      [file, next] = [source.file, source.line + 1];
    }
    // A final backslash would join the next line to this one.
    add(indent + text.replace(/\\$/, '\\ '));
    if (!name.startsWith('<')) return;
    for (const child of children) write(child, `${indent}  `);
    add(`${indent}</${text.slice(1, name.length)}>`);
    next++;
  };
  for (const line of directives) write(line, '');
  return { text: `${lines.join('\n')}\n`, origins };
}
