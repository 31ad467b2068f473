import type { Directives } from './directive-scope.js';
import { fail } from './errors.js';
import { OPTION_CHANGES, optionBits } from './options.js';
import { listedWords } from './syntax/words.js';

export const optionDirectives: Directives = {
  Options(args, { section, cursor, overrides }) {
    const words = listedWords(args);
    const isSigned = (word = ''): boolean => /^[+-]/.test(word);
    const startsWithAllOrNone = /^(all|none)$/i.test(words[0] ?? '');
    for (const [index, word] of words.entries()) {
      const name = word.replace(/^[+-]/, '');
      const bits = optionBits(name);
      if (/^(all|none)$/i.test(name) && (index > 0 || isSigned(word)))
        fail('All and None must come first, with no + or -.');
      if (index > 0 && isSigned(word) !== isSigned(words[index - 1]) && !(startsWithAllOrNone && isSigned(word))) {
        fail('Either every option starts with + or -, or none does.');
      }
      if (overrides && bits & ~overrides.options) fail(`AllowOverride does not permit the option ${name} here.`);
      const removes = word.startsWith('-');
      const clear = removes ? bits : index === 0 && !isSigned(word) ? -1 : 0;
      section.add(OPTION_CHANGES, { clear, set: removes ? 0 : bits }, cursor.at);
    }
  },
};
