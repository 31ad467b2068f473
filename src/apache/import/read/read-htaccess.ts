import { readOutline, type Directive as RawDirective } from '../../syntax/outline.js';
import { splitWords } from '../../syntax/words.js';
import { Modules } from './conditions.js';
import type { Directive } from './directive.js';
import { readText } from './read-text.js';

/** An .htaccess file's lines as written. `undefined` if it cannot be read, in which case the gateway denies too. */
export function readHtaccess(file: string): Directive[] | undefined {
  const convert = ({ name, args, children, at }: RawDirective): Directive => ({
    name,
    args: splitWords(args),
    children: children.map(convert),
    source: { file, ...at },
  });
  try {
    return readOutline(readText(file), { at: { line: 1, text: '' } }).map(convert);
  } catch {
    return undefined;
  }
}

const ASSUMED_MODULES = new Modules();

/** Resolves `<IfModule>` for the common modules. Any other such section becomes an `<If>` that may or may not hold. */
export const withConditionsResolved = (lines: readonly Directive[]): Directive[] =>
  lines.flatMap((line) => {
    const [word = ''] = line.args;
    const children = withConditionsResolved(line.children);
    if (!/^<if./.test(line.name)) return [{ ...line, children }];
    const isLoaded = line.name === '<ifmodule' && ASSUMED_MODULES.has(word.replace(/^!/, ''));
    if (isLoaded) return word.startsWith('!') ? [] : children;
    return [{ ...line, name: '<if', args: [], children }];
  });
