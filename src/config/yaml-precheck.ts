import { CST, Lexer } from 'yaml';

export const MAX_DEPTH = 40;
/** The parser spends far more time and memory on each token than the lexer does, so they are counted first. */
const MAX_TOKENS = 1_000_000;

/** A problem at a character offset in the text. */
export interface YamlProblem {
  readonly offset: number;
  readonly message: string;
}

/** Characters that copy and paste leaves in unquoted text. YAML reads them as part of a name, which matches nobody. */
const PASTE_ARTEFACTS: readonly (readonly [RegExp, string])[] = [
  [/[\u00a0\u200b\u202f\u3000\ufeff]/, 'This is a no-break or invisible space. Type it again, or quote the value.'],
  [/^[‘’“”„]/, 'This is a curly quotation mark. Type a straight one.'],
  [/^```/m, 'This is a Markdown fence. Remove the line.'],
  [/[^\P{Cc}\t\r\n]/u, 'This is a control character. Remove it.'],
];

export const needsQuotes = (value: string): boolean => PASTE_ARTEFACTS.some(([pattern]) => pattern.test(value));

/** Finds the first reason to refuse the text before it is parsed: its depth, its size, or a pasted character. */
export function precheckYaml(text: string): YamlProblem | undefined {
  let [offset, tokens, depth] = [0, 0, 0];
  let previous = '';
  for (const lexeme of new Lexer().lex(text)) {
    const isScalar = previous === CST.SCALAR;
    previous = lexeme;
    // These three are the lexer's control tokens, and take up no source text.
    if (!isScalar && [CST.SCALAR, CST.DOCUMENT, CST.FLOW_END].includes(lexeme)) continue;
    if (lexeme === '[' || lexeme === '{') depth++;
    if (lexeme === ']' || lexeme === '}') depth--;
    if (depth > MAX_DEPTH) return { offset, message: `The file is nested more than ${MAX_DEPTH} deep.` };
    if (++tokens > MAX_TOKENS) return { offset, message: `The file holds over ${MAX_TOKENS} words and marks.` };
    // A block scalar, unlike a plain one, starts with its indentation.
    const isPlain = isScalar && !/^[ \n]/.test(lexeme);
    for (const [pattern, message] of isPlain ? PASTE_ARTEFACTS : []) {
      const index = lexeme.search(pattern);
      if (index >= 0) return { offset: offset + index, message };
    }
    offset += lexeme.length;
  }
  return undefined;
}
