import type { Directives } from './directive-scope.js';
import { fail } from './errors.js';
import { OPTION, OPTION_CHANGES } from './options.js';
import { keyword, listedWords } from './syntax/words.js';

const NAMES = [
  'indexes',
  'followsymlinks',
  'symlinksifownermatch',
  'multiviews',
  'execcgi',
  'includes',
  'includesnoexec',
  'runscripts',
  'none',
  'all',
] as const;
const BITS: Record<(typeof NAMES)[number], number> = {
  ...OPTION,
  execcgi: 0,
  includes: 0,
  includesnoexec: 0,
  runscripts: OPTION.multiviews,
  none: 0,
  all: OPTION.indexes | OPTION.followsymlinks,
};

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
      const clear = removes ? BITS[name] : index === 0 && !isSigned(word) ? -1 : 0;
      section.add(OPTION_CHANGES, { clear, set: removes ? 0 : BITS[name] }, cursor.at);
    }
  },
};
