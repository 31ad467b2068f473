// `JSON.parse` names no place for many errors, words them differently in each Node, and quotes the file.
import { createScanner, printParseErrorCode, visit } from 'jsonc-parser';
import { AccountError } from '../account.js';

/** jsonc-parser recurses. An account needs four levels. */
const MAX_DEPTH = 100;
const ENDS_EARLY = 'the file ends before every bracket is closed';

const CAUSES: Partial<Record<ReturnType<typeof printParseErrorCode>, string>> = {
  InvalidSymbol: 'names and text need straight double quotes; only numbers, true, false and null go without',
  PropertyNameExpected: 'a name in double quotes is expected',
  ValueExpected: 'a value is expected',
  ColonExpected: 'a colon is expected after the name',
  CommaExpected: 'a comma or the closing bracket is missing before this',
  EndOfFileExpected: 'more follows the end of the data. Put all accounts in one list: [{ … }, { … }]',
  InvalidCommentToken: 'JSON has no comments. Remove this one',
  UnexpectedEndOfString: 'this text has no closing quotation mark on its line',
  UnexpectedEndOfNumber: 'this number is incomplete',
  InvalidUnicode: 'this text has a \\u without four hex digits. Write a backslash as \\\\',
  InvalidEscapeCharacter: 'this text has an unknown escape. Write a backslash as \\\\',
  InvalidCharacter: 'this text holds a tab or another control character. Remove it, or write a tab as \\t',
};

/** Throws for the first syntax error, with its line and column and none of the file's text. */
export function throwSyntaxError(text: string): never {
  const fail = (offset: number, cause: string): never => {
    const lineStart = offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
    const place = `line ${text.slice(0, lineStart).split('\n').length}, column ${offset - lineStart + 1}`;
    throw new AccountError(`The file is not valid JSON at ${place}: ${cause}.`);
  };
  let depth = 0;
  const enter = (offset: number): void => {
    if (++depth > MAX_DEPTH) fail(offset, `brackets are nested over ${MAX_DEPTH} deep`);
  };
  const leave = (): void => void depth--;
  const onError: Parameters<typeof visit>[1]['onError'] = (code, offset) => {
    const [name, before] = [printParseErrorCode(code), text.slice(0, offset).trimEnd()];
    if (offset >= text.length) fail(before.length, ENDS_EARLY);
    if (before.endsWith(',') && /[\]}]/.test(text.charAt(offset))) {
      fail(offset, 'a comma stands before this closing bracket. Remove the comma');
    }
    if (text.startsWith('```', offset)) fail(offset, 'this is a Markdown fence. Remove it');
    if (/\s/.test(text.charAt(offset))) fail(offset, 'this is not a plain space. Type it again');
    fail(offset, CAUSES[name] ?? 'this does not belong here');
  };
  const visitor = { onObjectBegin: enter, onArrayBegin: enter, onObjectEnd: leave, onArrayEnd: leave, onError };
  visit(text, visitor, { disallowComments: true });
  throw new AccountError('The file is not valid JSON.');
}

/** The line on which each item of a valid JSON list begins. */
export function* itemLines(text: string): Generator<number, undefined> {
  const scanner = createScanner(text, true);
  let [depth, isItemNext] = [0, false];
  for (scanner.scan(); scanner.getTokenOffset() < text.length; scanner.scan()) {
    const token = text.charAt(scanner.getTokenOffset());
    if (isItemNext && token !== ']') yield scanner.getTokenStartLine() + 1;
    if (token === '[' || token === '{') depth++;
    else if (token === ']' || token === '}') depth--;
    isItemNext = depth === 1 && (token === '[' || token === ',');
  }
}
