import { formatLocation, type Source } from '../../../text/source.js';
import { firstWord, splitWords } from '../../syntax/words.js';

/** A line or a section of the configuration, after includes, macros, variables and conditions. */
export interface Directive {
  /** In lower case. A section's starts with `<`. */
  readonly name: string;
  readonly args: readonly string[];
  /** What is copied: the whole line, or a section's opening tag. */
  readonly text: string;
  readonly children: readonly Directive[];
  readonly source: Source;
  /** It is in an `<IfModule>` or the like that may or may not apply. */
  readonly isInDoubt?: boolean;
}

export function directive(source: Source, text: string, children: readonly Directive[] = []): Directive {
  const [word, rest] = firstWord(text.startsWith('<') ? text.slice(0, -1) : text);
  return { name: word.toLowerCase(), args: splitWords(rest), text, children, source };
}

export const quote = (word: string): string => `"${word.replace(/"|\\(?=[\\"]|$)/g, '\\$&')}"`;

export const named = (directives: readonly Directive[], ...names: string[]): Directive[] =>
  directives.filter(({ name }) => names.includes(name));

export const lastOf = (directives: readonly Directive[], name: string): Directive | undefined =>
  directives.findLast((line) => line.name === name);

export const valueOf = (directives: readonly Directive[], name: string): string | undefined =>
  lastOf(directives, name)?.args[0];

export const isOn = (directives: readonly Directive[], name: string): boolean =>
  valueOf(directives, name)?.toLowerCase() === 'on';

export const withNested = (directives: readonly Directive[]): Directive[] =>
  directives.flatMap((line) => [line, ...withNested(line.children)]);

/** A file's name may hold any character. */
export const oneLine = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029]/gu, ' ');

/** Throws an error that names the line, for a configuration that Apache would not start with either. */
export function reject(source: Source, sentence: string): never {
  throw new Error(oneLine(`${formatLocation(source)}: ${sentence}`));
}
