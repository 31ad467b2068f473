// mod_macro.
import type { Directive as RawDirective } from '../../syntax/outline.js';
import { firstWord } from '../../syntax/words.js';

export interface Macro {
  readonly file: string;
  readonly parameters: readonly string[];
  readonly body: readonly RawDirective[];
}

/** Replaces the parameters as plain text. The longest name wins, and the value of an `@name` is put in quotes. */
export function expandMacro({ parameters, body }: Macro, values: readonly string[]): readonly RawDirective[] {
  if (parameters.length === 0) return body;
  const longestFirst = parameters.toSorted((a, b) => b.length - a.length);
  const pattern = new RegExp(longestFirst.map((name) => name.replace(/\W/g, '\\$&')).join('|'), 'g');
  const fill = (text: string): string =>
    text.replace(pattern, (name) => {
      const value = values[parameters.indexOf(name)] ?? '';
      return name.startsWith('@') ? `"${value.replaceAll('"', '\\"')}"` : value;
    });
  const expand = (raw: RawDirective): RawDirective[] => {
    const text = fill(raw.at.text).trim();
    if (text === '' || text.startsWith('#')) return [];
    const [word, args] = firstWord(raw.name.startsWith('<') ? text.slice(0, text.lastIndexOf('>')) : text);
    return [
      { ...raw, name: word.toLowerCase(), args, at: { ...raw.at, text }, children: raw.children.flatMap(expand) },
    ];
  };
  return body.flatMap(expand);
}
