import { fail } from './fault.js';
import type { Directives, Layer } from './section.js';
import { keyword, listedWords } from './syntax/words.js';

export const OPTION = { indexes: 1, followsymlinks: 2, symlinksifownermatch: 4, multiviews: 8 } as const;
const ALL = OPTION.indexes | OPTION.followsymlinks;
const WORDS = {
  ...OPTION,
  execcgi: 0,
  includes: 0,
  includesnoexec: 0,
  runscripts: OPTION.multiviews,
  none: 0,
  all: ALL,
};
const NAMES = Object.keys(WORDS) as (keyof typeof WORDS)[];

export interface OptionChange {
  readonly clear: number;
  readonly set: number;
}

export const optionDirectives: Directives = {
  Options(args, { section, cursor }) {
    const words = listedWords(args);
    const isSigned = (word = ''): boolean => /^[+-]/.test(word);
    const startsWithAllOrNone = /^(all|none)$/i.test(words[0] ?? '');
    for (const [index, word] of words.entries()) {
      const name = keyword(word.replace(/^[+-]/, ''), NAMES);
      const isAllOrNone = name === 'all' || name === 'none';
      if (isAllOrNone && (index > 0 || isSigned(word))) fail('All and None must come first, with no + or -.');
      if (index > 0 && isSigned(word) !== isSigned(words[index - 1]) && !(startsWithAllOrNone && isSigned(word))) {
        fail('Either every option starts with + or -, or none does.');
      }
      const removes = word.startsWith('-');
      const clear = removes ? WORDS[name] : index === 0 && !isSigned(word) ? -1 : 0;
      section.add('options', { clear, set: removes ? 0 : WORDS[name] }, cursor.at);
    }
  },
};

export const rootOptions = (listing = false): number => OPTION.followsymlinks | (listing ? OPTION.indexes : 0);

export const withOptionsOf = (options: number, { section }: Layer): number =>
  section.list('options').reduce((bits, { value }) => (bits & ~value.clear) | value.set, options);
